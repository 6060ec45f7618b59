"""From a drawing or a list of points to a shape."""

import codecs
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._files import FilePath
from ..geometry import Domain, domain_from_loops
from ..geometry.planar.loops import segments
from .drawing import MOST_BYTES, MOST_DEPTH
from .point_lists import read_points

_WKT = re.compile(
    r"(SRID=\d+;)?\s*\"?(MULTI|CURVE|GEOMETRYCOLL|POLYGON|LINE(AR|STRING)|POINT\s*\()\w*[\sZM]*[(E\d-]",
    re.I,
)


def read_outline(path: FilePath, *, layer: str | None = None) -> Domain:
    """The shape in a point list (CSV, text, airfoil .dat), WKT, GeoJSON, SVG or DXF file.

    Loops may run either way; one inside another is a hole. Curves stay curves, and coordinates
    stay in the file's own units. `layer` picks one layer of a DXF drawing.
    """
    path = Path(path)
    with open(path, "rb") as file:
        content = file.read(MOST_BYTES + 1)
    try:
        if len(content) > MOST_BYTES:
            raise ValueError(
                f"the file is larger than {MOST_BYTES // 10**6} MB; simplify the outline"
            )
        return _read(path, content, layer)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _read(path: Path, content: bytes, layer: str | None) -> Domain:
    suffix, text = path.suffix.lower(), _decoded(content).strip()
    if suffix == ".dxf" or re.match(r"(999\s.*\s+)*0\s+SECTION|AutoCAD Binary DXF", text[:2000]):
        from .dxf import read_dxf

        return read_dxf(path, text, layer)
    if layer is not None:
        raise ValueError("only DXF drawings have layers")
    if "\0" in text.rstrip("\0"):
        raise ValueError(
            "this is no text file. Save a spreadsheet as CSV; use read_image for a picture"
        )
    if suffix == ".svg" or text.startswith("<"):
        from .svg import read_svg

        return read_svg(text)
    if suffix in (".geojson", ".json") or text.startswith("{"):
        return _from_geojson(text)
    if suffix == ".wkt" or _WKT.match(text):
        return _from_wkt(text)
    return read_points(text)


def _decoded(content: bytes) -> str:
    """Only digits and names of keywords matter, so a legacy code page need not be guessed."""
    marks = (
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    )
    encoding = next((name for mark, name in marks if content.startswith(mark)), "utf-8")
    head = content[:200]
    for name, high in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if encoding == "utf-8" and high.count(0) > 0.8 * len(high):
            encoding = name
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\x1a", "")


def _require_shallow(text: str, opening: bytes, closing: bytes) -> None:
    """Parsers recurse, and GEOS does so without a guard."""
    codes = np.frombuffer(text.encode("ascii", "ignore"), dtype=np.uint8)
    steps = np.zeros(256, dtype=np.int8)
    steps[list(opening)], steps[list(closing)] = 1, -1
    changes = steps[codes]
    if changes[changes != 0].cumsum().max(initial=0) > MOST_DEPTH:
        raise ValueError(f"brackets are nested more than {MOST_DEPTH} deep")


def _from_wkt(text: str) -> Domain:
    import shapely

    _require_shallow(text, b"(", b")")
    text = re.sub(r"(?im)SRID=\d+;|^\s*#.*|\"", "", text).replace("\u00a0", " ")
    # Several geometries may follow each other, as a database lists them.
    texts = re.split(r"(?<=\))[\s;]+(?=[A-Za-z])", text.strip().rstrip(";"))
    try:
        return _from_geometries(
            [
                shapely.from_wkt(
                    re.sub(r"\(([^()]*)\)", _closed_ring, t) if "POLYGON" in t.upper() else t
                )
                for t in texts
            ]
        )
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise ValueError(f"this is no WKT of straight-sided polygons ({error})") from error


def _closed_ring(ring: re.Match[str]) -> str:
    return f"({ring[1]}, {ring[1].split(',', 1)[0]})" if ring[1].count(",") >= 2 else ring[0]


def _from_geojson(text: str) -> Domain:
    import shapely

    _require_shallow(re.sub(r'"[^"\\]*(?:\\.[^"\\]*)*"?', "", text), b"[{", b"]}")
    try:
        return _from_geometries(
            [shapely.geometry.shape(item) for item in _geometries(json.loads(text))]
        )
    except json.JSONDecodeError as error:
        raise ValueError(f"this is no valid JSON ({error})") from error
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"this is no valid GeoJSON ({error!r})") from error


def _geometries(item: Any) -> Iterator[Any]:
    if isinstance(item, list):
        for member in item:
            yield from _geometries(member)
    elif item is not None:
        inner = {
            "FeatureCollection": "features",
            "Feature": "geometry",
            "GeometryCollection": "geometries",
        }.get(item["type"])
        yield from [item] if inner is None else _geometries(item[inner])


def _from_geometries(geometries: list[Any]) -> Domain:
    import shapely

    parts = np.array(geometries, dtype=object)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    if len(polygons) > 1 and shapely.is_valid(polygons).all():
        polygons = list(shapely.get_parts(shapely.union_all(polygons)))  # neighbours share edges
    rings = [ring for polygon in polygons for ring in shapely.get_rings(polygon)]
    rings = rings or [
        part for part in parts if part.geom_type in ("LineString", "LinearRing") and part.is_closed
    ]
    if not rings:
        raise ValueError("it holds no polygon and no closed line")
    return domain_from_loops([segments(shapely.get_coordinates(ring)) for ring in rings])
