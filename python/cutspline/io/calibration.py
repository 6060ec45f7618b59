"""The size of a pixel, wherever a file's writer put it."""

import contextlib
import math
import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from ..geometry.planar.phases import Calibration

# Programs write these densities, in pixels per inch, when they know of none.
_SCREENS = (1, 72, 96)
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
_METRES["inch"] = 0.0254
_SPELLINGS = dict.fromkeys(("micron", "microns", "um", "μm"), "µm") | {"pixel": "", "pixels": ""}


def from_density(x: float, y: float, unit: str) -> Calibration | None:
    """From pixels per `unit`. With no unit, they tell only the shape of a pixel."""
    if not (x > 0 and y > 0):
        return None
    per_inch = x * _METRES["inch"] / _METRES.get(unit, math.inf)
    if x == y and (not unit or any(math.isclose(per_inch, d, rel_tol=1e-3) for d in _SCREENS)):
        return None
    return _checked(1 / x, 1 / y, unit) if unit else _checked(1, x / y, "")


def of_tiff(file: Any, page: Any) -> Calibration | None:
    """An instrument's own record comes first, as its resolution tags are often a printer's."""
    readers: list[Callable[[Any, Any], Calibration | None]] = [_ome, _fei, _zeiss, _imagej, _tags]
    for reader in readers:
        # Missing or odd metadata says nothing against the pixels.
        with contextlib.suppress(ArithmeticError, LookupError, SyntaxError, TypeError, ValueError):
            if (found := reader(file, page)) is not None:
                return found
    return None


def _checked(x: float, y: float, unit: str, y_unit: str | None = None) -> Calibration | None:
    unit = _spelled(unit)
    if y_unit is not None and _spelled(y_unit) != unit:
        y *= _METRES[_spelled(y_unit)] / _METRES[unit]
    return Calibration((x, y), unit) if 0 < x < math.inf and 0 < y < math.inf else None


def _spelled(unit: str) -> str:
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda m: chr(int(m[1], 16)), unit)  # ImageJ's escapes
    return _SPELLINGS.get(unit, unit if unit.isprintable() else "")


def _ome(file: Any, page: Any) -> Calibration | None:
    if not file.is_ome:
        return None
    images = ElementTree.fromstring(file.ome_metadata).findall(".//{*}Pixels")
    series = file.series if len(images) > 1 else []
    holds = [any(p is not None and p.offset == page.offset for p in s) for s in series]
    found = images[holds.index(True) if holds else 0].attrib
    x, y = (float(found[f"PhysicalSize{axis}"]) for axis in "XY")
    return _checked(x, y, *(found.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XY"))


def _fei(file: Any, page: Any) -> Calibration | None:
    scan = file.fei_metadata["Scan"]
    return _checked(float(scan["PixelWidth"]), float(scan["PixelHeight"]), "m")


def _zeiss(file: Any, page: Any) -> Calibration | None:
    _, size, unit = file.sem_metadata["ap_image_pixel_size"]
    return _checked(float(size), float(size), unit)


def _imagej(file: Any, page: Any) -> Calibration | None:
    found, (x, y) = file.imagej_metadata, _density(page)
    unit = str(found["unit"])
    return _checked(1 / x, 1 / y, unit, found.get("yunit")) if _spelled(unit) else None


def _tags(file: Any, page: Any) -> Calibration | None:
    units = {1: "", 2: "inch", 3: "cm", 4: "mm", 5: "µm"}
    return from_density(*_density(page), units[page.tags.valueof("ResolutionUnit", 2)])


def _density(page: Any) -> tuple[float, float]:
    (a, b), (c, d) = (page.tags[f"{axis}Resolution"].value for axis in "XY")
    return a / b, c / d
