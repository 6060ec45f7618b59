"""What a CAD program shows of a layout: layers, linetypes, and blocks with their clips."""

import math
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import ezdxf.xclip
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44, Vec3

from ...geometry import Domain
from ...geometry.planar.overlay import filled
from .. import drawing, linework
from ..drawing import MOST_DEPTH, MOST_ELEMENTS, MOST_PIECES, Request
from ..linework import Curve
from . import curves

# Entities that may bound or hide material, but whose outline is not read. Others are annotation.
_UNREAD = {"REGION", "BODY", "3DSOLID", "3DFACE", "MESH", "MLINE", "WIPEOUT", "ACAD_PROXY_ENTITY"}
_UNREAD |= {"SURFACE", "PLANESURFACE", "IMAGE", "PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY"}
_DASHED = "center", "dash", "dot", "hidden", "phantom", "divide", "border", "acad_iso"
_WIDE = 0.01  # of a polyline's size: a greater width is material rather than a pen's


def key(name: str) -> str:
    """Names in DXF do not depend on case."""
    return unicodedata.normalize("NFC", decode_dxf_unicode(name)).lower()


class _Within(NamedTuple):
    """What the entities of a block take from the reference to it."""

    matrix: Matrix44
    layer: str = "0"
    dashed: bool = False


class View:
    """The curves and the filled areas of a layout, on the layers that are shown or chosen."""

    def __init__(self, document: Any, layout: Any, request: Request) -> None:
        self.request, self.name = request, layout.name
        self.chosen = None if request.layers is None else set(map(key, request.layers))
        self.table = {key(entry.dxf.name): entry for entry in document.layers}
        self.patterns = {key(entry.dxf.name): entry for entry in document.linetypes}
        self.layers: set[str] = set()  # all that hold curves, shown or not
        self.unread: list[str] = []
        self.areas: list[list[Curve]] = []
        self.pieces = 0
        if _expanded_size(layout, {}, 0) > MOST_ELEMENTS:
            raise ValueError(f"it expands to more than {MOST_ELEMENTS:,} entities")
        self.curves = self._shown(layout, _Within(Matrix44()))

    def _shown(self, entities: Iterable[Any], within: _Within) -> list[Curve]:
        found = []
        for entity in entities:
            kind, dxf = entity.dxftype(), entity.dxf
            if not dxf.is_supported("layer") or dxf.get("invisible", 0):
                continue
            layer = within.layer if dxf.layer == "0" else decode_dxf_unicode(dxf.layer)
            entry = self.table.get(key(layer))
            asked = self.chosen is not None and key(layer) in self.chosen
            frozen = entry is not None and entry.is_frozen()
            here = _Within(within.matrix, layer, self._is_dashed(dxf.linetype, entry, within))
            if kind == "INSERT":
                # Freezing hides a whole block; switching off, only what is drawn on that layer.
                found += self._block(entity, here) if asked or not frozen else []
                continue
            if kind in curves.CURVES + curves.AREAS:
                self.layers.add(layer)
            hidden = frozen or (entry is not None and entry.is_off())
            if asked or (self.chosen is None and not hidden):
                found += self._entity(entity, here)
        return found

    def _is_dashed(self, linetype: str, layer: Any, within: _Within) -> bool:
        name = key(linetype)
        if name == "byblock":
            return within.dashed
        if name == "bylayer":
            name = "" if layer is None else key(layer.dxf.linetype)
        if name in self.patterns:
            return any(
                tag.code == 49 and tag.value < 0 for tag in self.patterns[name].pattern_tags.tags
            )
        return name.startswith(_DASHED)

    def _entity(self, entity: Any, here: _Within) -> list[Curve]:
        kind, where = entity.dxftype(), f"on layer {here.layer!r}"
        if kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
            kind = "MESH"
        if kind in _UNREAD:
            self.unread.append(f"{kind} {where}")
        if kind not in curves.CURVES + curves.AREAS:
            return []
        paths = (curves.boundaries if kind in curves.AREAS else curves.curves)(entity, here.matrix)
        self.pieces += sum(map(len, paths))
        if self.pieces > MOST_PIECES:
            raise ValueError(f"it expands to more than {MOST_PIECES:,} pieces of curves")
        if kind in curves.AREAS:
            self.areas.append([Curve(path, here.layer) for path in paths])
            return []
        if kind == "ELLIPSE" and not paths:  # some programs show it whole
            self.unread.append(f"an ELLIPSE that ends where it starts {where}")
        if kind.endswith("POLYLINE") and paths and entity.has_width:
            lower, upper = drawing.extent(paths)
            if _width(entity) * here.matrix.ux.magnitude > _WIDE * abs(upper - lower):
                self.unread.append(f"the width of a polyline {where}")
        return [Curve(path, here.layer, here.dashed) for path in paths]

    def _block(self, insert: Any, here: _Within) -> list[Curve]:
        block, dxf = insert.block(), insert.dxf
        if block is None or (block.block.is_xref and not len(block)):
            self.unread.append(f"the block {dxf.name!r}, which is not in this file")
            return []
        found, first_area, placed = [], len(self.areas), insert.matrix44()
        rows, columns = _array(dxf)
        for row in range(rows):
            for column in range(columns):
                # The array turns with the reference, but is not scaled.
                step = Vec3(column * dxf.column_spacing, row * dxf.row_spacing)
                step = insert.ocs().to_wcs(step.rotate(math.radians(dxf.rotation)))
                matrix = placed * Matrix44.translate(*step) * here.matrix
                found += self._shown(block, here._replace(matrix=matrix))
        clip = ezdxf.xclip.XClip(insert)
        if not (clip.has_clipping_path and clip.is_clipping_enabled):
            return found
        areas = self.areas[first_area:]
        content = [curve.path for group in (found, *areas) for curve in group]
        region = _clip_region(clip, placed * here.matrix, content) if content else None
        self.areas[first_area:] = [linework.clipped(area, region, Request()) for area in areas]
        return linework.clipped(found, region, self.request)


def _array(dxf: Any) -> tuple[int, int]:
    """The rows and columns of a reference. Copies in one place count once."""
    return (
        max(dxf.row_count, 1) if dxf.row_spacing else 1,
        max(dxf.column_count, 1) if dxf.column_spacing else 1,
    )


def _width(polyline: Any) -> float:
    dxf = polyline.dxf
    if polyline.dxftype() == "LWPOLYLINE":
        return float(max(dxf.const_width, *map(max, polyline.get_points("se"))))
    own = (max(v.dxf.start_width, v.dxf.end_width) for v in polyline.vertices)
    return float(max(dxf.default_start_width, dxf.default_end_width, *own))


def _clip_region(clip: Any, matrix: Matrix44, content: list[drawing.Path]) -> Domain | None:
    boundary = clip.get_block_clipping_path()
    corners = boundary.inner_polygon() if clip.is_inverted_clip else boundary.vertices
    loops = [drawing.polygon(complex(v.x, v.y) for v in matrix.transform_vertices(corners))]
    if clip.is_inverted_clip:  # what is outside shows
        lower, upper = drawing.extent(content + loops)
        loops.append(drawing.rectangle(2 * lower - upper, 2 * upper - lower))
    arcs = filled([drawing.as_loop(loop) for loop in loops])
    return None if arcs is None else Domain(arcs)


def _expanded_size(entities: Iterable[Any], sizes: dict[str, int], depth: int) -> int:
    if depth > MOST_DEPTH:
        raise ValueError(f"blocks are nested more than {MOST_DEPTH} deep, or in a circle")
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            dxf = entity.dxf
            if dxf.name not in sizes:
                sizes[dxf.name] = _expanded_size(entity.block() or (), sizes, depth + 1)
            total += math.prod(_array(dxf)) * (1 + sizes[dxf.name])
    return total
