"""Path data and the basic shapes, as polynomial pieces in user units."""

import cmath
import math
import re
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from .. import drawing
from ..drawing import MOST_PIECES, Path
from .context import Context
from .styles import local_name
from .values import NUMBER, turn

_ARGUMENTS = {"m": "nn", "l": "nn", "h": "n", "v": "n", "c": "nnnnnn", "s": "nnnn", "q": "nnnn"}
_ARGUMENTS |= {"t": "nn", "a": "nnnffnn", "z": ""}
# A flag is one digit, and needs no separator after it.
_TOKENS = {"n": re.compile(rf"[\s,]*({NUMBER})"), "f": re.compile(r"[\s,]*([01])")}
_COMMAND = re.compile(r"[\s,]*([mlhvcsqtaz])", re.I | re.A)
# Radii that span the chord but for round-off make half an ellipse. The centre moves by the root
# of the difference, which would cost half of the digits.
_SPANS = 1 - 1e-14


def geometry(element: Element, at: Context) -> list[Path]:
    """The subpaths of a path or a basic shape."""

    def point(x: str, y: str) -> complex:
        return complex(at.length(element, x), at.length(element, y))

    def damaged(rest: str) -> None:
        at.ignored(element, f"data from {rest!r} on")

    tag = local_name(element)
    if tag == "path":
        styled = re.fullmatch(r"""path\(\s*["'](.*)["']\s*\)|none""", at.style.get("d", ""), re.S)
        return _path_data(styled[1] or "" if styled else element.get("d", ""), damaged)
    if tag in ("polyline", "polygon"):
        points = element.get("points", "").strip()
        found = _path_data(points and f"M{points}", damaged)
        return [drawing.closed(path) for path in found] if tag == "polygon" else found
    if tag == "line":
        return [drawing.line(point("x1", "y1"), point("x2", "y2"))]
    if tag == "circle":
        return _ellipse(point("cx", "cy"), *[at.length(element, "r")] * 2)
    # A radius that is missing or negative is the other one.
    radii = [r for k in ("rx", "ry") if (r := at.length(element, k, "auto")) >= 0] or [0.0]
    if tag == "ellipse":
        return _ellipse(point("cx", "cy"), radii[0], radii[-1])
    size = point("width", "height")
    return _rounded(point("x", "y"), size.real, size.imag, radii[0], radii[-1])


def _commands(text: str, damaged: Callable[[str], None]) -> Iterator[tuple[str, list[float]]]:
    """Up to the first error, which is as far as renderers draw."""
    at, letter = 0, ""
    while True:
        start = at
        if match := _COMMAND.match(text, at):
            if not letter and match[1] not in "mM":
                break
            letter, at = match[1], match.end()
        elif letter in "zZ":
            break
        else:
            letter = {"m": "l", "M": "L"}.get(letter, letter)
        kinds, numbers = _ARGUMENTS[letter.lower()], []
        for kind in kinds:
            if not (match := _TOKENS[kind].match(text, at)):
                break
            numbers.append(float(match[1]))
            at = match.end()
        if len(numbers) < len(kinds) or not all(map(math.isfinite, numbers)):
            break
        yield letter, numbers
    if text[start:].replace(",", "").strip() not in ("", "none"):
        damaged(text[start:].strip()[:24])


def _path_data(text: str, damaged: Callable[[str], None]) -> list[Path]:
    """The subpaths. `damaged` is told the text from which on the data are in error."""
    groups: list[list[Path]] = [[]]
    here = first = control = 0j
    previous, count = "", 0
    for letter, numbers in _commands(text, damaged):
        kind, base = letter.lower(), here if letter.islower() else 0j
        pairs = numbers[5:] if kind == "a" else numbers
        points = [base + complex(x, y) for x, y in zip(pairs[::2], pairs[1::2], strict=False)]
        if kind == "h":
            points = [complex(base.real + numbers[0], here.imag)]
        elif kind == "v":
            points = [complex(here.real, base.imag + numbers[0])]
        elif kind == "z":
            points = [first]
        elif kind in "st":
            # Only a curve of the same degree has a control point to reflect.
            smooth = previous in (("c", "s") if kind == "s" else ("q", "t"))
            points.insert(0, 2 * here - control if smooth else here)
        if kind == "m":
            first = points[0]
        elif any(point != here for point in points):
            if kind == "a":
                piece = _arc(here, points[0], *numbers[:5])
            else:
                piece = drawing.bezier(here, *points) if points[1:] else drawing.line(here, *points)
            groups[-1].append(piece)
            if (count := count + len(piece)) > MOST_PIECES:
                raise ValueError(f"a path has more than {MOST_PIECES:,} pieces; simplify it")
        if kind in "mz":
            groups.append([])
        here, control, previous = points[-1], points[-2:][0], kind
    return [drawing.joined(group) for group in groups if group]


def _arc(
    start: complex, end: complex, rx: float, ry: float, angle: float, large: float, positive: float
) -> Path:
    """An arc of the unit circle, stretched to the ellipse. Radii that are too small grow."""
    if not rx or not ry:
        return drawing.line(start, end)
    axis, rx, ry = turn(angle), abs(rx), abs(ry)
    local = (end - start) / axis
    chord = complex(local.real / rx, local.imag / ry)
    if not chord or not cmath.isfinite(chord):
        return drawing.line(start, end)
    sweep = math.pi if abs(chord) > 2 * _SPANS else 2 * math.asin(abs(chord) / 2)
    sign = 1 if positive else -1
    if large and sweep < math.pi:
        # Nearly a full turn is how many programs write a circle; its chord says little.
        centre = chord / 2 - sign * 1j * chord / abs(chord) * math.cos(sweep / 2)
        unit = drawing.ellipse_arc(centre, -centre, -1j * centre, 0, sign * (math.tau - sweep))
    else:
        unit = drawing.circular_arc(0, chord, sign * sweep)
    return drawing.mapped(unit, start, rx * axis, 1j * ry * axis)


def _ellipse(centre: complex, rx: float, ry: float) -> list[Path]:
    return [drawing.ellipse_arc(centre, rx, 1j * ry, 0, math.tau)] if min(rx, ry) > 0 else []


def _rounded(corner: complex, width: float, height: float, rx: float, ry: float) -> list[Path]:
    """A rectangle, whose radii reach the middle of its sides at most."""
    if min(width, height) <= 0:
        return []
    rx, ry = min(rx, width / 2), min(ry, height / 2)
    if min(rx, ry) <= 0:
        return [drawing.rectangle(corner, corner + complex(width, height))]
    left, right, top, bottom = rx, width - rx, ry, height - ry
    centres = [(right, bottom), (left, bottom), (left, top), (right, top)]
    parts = []
    for k, centre in enumerate(centres):
        parts.append(
            drawing.ellipse_arc(
                corner + complex(*centre), rx, 1j * ry, k * math.pi / 2, math.pi / 2
            )
        )
        if side := complex(*centres[(k + 1) % 4]) - complex(*centre):
            tip = corner + complex(*centre) + (1j * ry, -rx, -1j * ry, rx)[k]
            parts.append(drawing.line(tip, tip + side))
    return [drawing.joined(parts)]
