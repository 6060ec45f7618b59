"""The values of attributes and properties: lengths, colours, transforms and viewports."""

import functools
import math
import re

import numpy as np
import tinycss2.color4

from ..._arrays import Floats
from .. import drawing

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_QUANTITY = re.compile(rf"({NUMBER})(%|[a-zA-Z]*)")
_FUNCTION = re.compile(r"[\s,]*([a-zA-Z3]+)\s*\(([^()]*)\)")
_REFERENCE = re.compile(r"""url\(\s*["']?([^"')]*)["']?\s*\)(.*)""", re.I | re.S)
_PIXELS = {"": 1, "px": 1, "in": 96, "cm": 96 / 2.54, "mm": 9.6 / 2.54, "q": 2.4 / 2.54}
_PIXELS |= {"pt": 96 / 72, "pc": 16}
_DEGREES = {"": 1, "deg": 1, "grad": 0.9, "rad": 180 / math.pi, "turn": 360}
_WHITE_AT = {"lab": 100, "lch": 100, "oklab": 1, "oklch": 1}  # the lightness of white
_ALIGN = {"Min": 0.0, "Mid": 0.5, "Max": 1.0}
FONT_SIZE = 16.0  # browsers' default

Colour = tuple[float, float, float, float]  # red, green, blue and opacity, from 0 to 1
Box = tuple[float, float, float, float]  # x, y, width and height


class Invalid(ValueError):
    """A value that breaks the grammar, and that renderers therefore ignore."""


def _quantities(text: str) -> list[tuple[float, str]]:
    if _QUANTITY.sub("", text).replace(",", "").strip():
        raise Invalid(text)
    found = [(float(number), unit.lower()) for number, unit in _QUANTITY.findall(text)]
    if not all(math.isfinite(number) for number, _ in found):
        raise ValueError(f"{text[:40]!r} holds a number that is too large; mend it")
    return found


def _pixels(number: float, unit: str, whole: float, font: float) -> float:
    if unit == "%":
        if number and math.isnan(whole):
            raise ValueError("it uses percentages, but its page has no size; give it a viewBox")
        return number and number * whole / 100
    if unit in ("em", "ex"):
        return number * font / (1 if unit == "em" else 2)
    if unit in _PIXELS:
        return number * _PIXELS[unit]
    if unit in ("rem", "ch", "vw", "vh", "vmin", "vmax"):
        raise ValueError(f"it uses the unit {unit}, which depends on the viewer; use px")
    raise Invalid(unit)


def length(text: str, whole: float, font: float = FONT_SIZE) -> float:
    """In user units. `whole` is what 100% means."""
    if "calc(" in text:
        raise ValueError("it uses calc(), which is not evaluated; write the number")
    found = _quantities(text)
    if len(found) != 1:
        raise Invalid(text)
    return _pixels(*found[0], whole, font)


def fraction(text: str) -> float:
    return min(max(length(text, 1.0), 0.0), 1.0)


def reference(text: str) -> tuple[str, str] | None:
    """The address in url(...), and the text after it."""
    match = _REFERENCE.fullmatch(text)
    return (match[1].strip(), match[2].strip()) if match else None


@functools.lru_cache(maxsize=1024)
def colour(text: str) -> Colour:
    # Where a colour names a profile, renderers use the sRGB value before it.
    parsed = tinycss2.color4.parse_color(text.partition("icc-color")[0])
    if parsed is None or isinstance(parsed, str):
        raise Invalid(text)
    if parsed.space in ("hsl", "hwb"):
        parsed = parsed.to("srgb")
    channels = [value or 0.0 for value in parsed.coordinates]
    if parsed.space in _WHITE_AT:  # only how far it is from white matters
        channels = [channels[0] / _WHITE_AT[parsed.space]] * 3
    red, green, blue = (min(max(value, 0.0), 1.0) for value in channels)
    return red, green, blue, parsed.alpha


def affine(a: float, b: float, c: float, d: float, e: float, f: float) -> Floats:
    return np.array([[a, c, e], [b, d, f], [0.0, 0.0, 1.0]])


def shift(x: float, y: float) -> Floats:
    return affine(1, 0, 0, 1, x, y)


def applied(matrix: Floats, path: drawing.Path) -> drawing.Path:
    first, second, origin = matrix[0] + 1j * matrix[1]
    return drawing.mapped(path, origin, first, second)


def outline(box: Box) -> drawing.Path:
    x, y, width, height = box
    return drawing.rectangle(complex(x, y), complex(x + width, y + height))


def turn(degrees: float) -> complex:
    """Exact for right angles, so that upright edges stay upright."""
    quarters, rest = divmod(degrees, 90)
    angle = math.radians(rest)
    return complex(math.cos(angle), math.sin(angle)) * (1, 1j, -1, -1j)[int(quarters) % 4]


def transform(text: str, size: tuple[float, float], font: float) -> Floats:
    """A list of transforms, in the syntax of the attribute or of CSS."""
    matrix, at = np.eye(3), 0
    while match := _FUNCTION.match(text, at):
        matrix, at = (
            matrix @ _step(match[1].lower(), _quantities(match[2]), size, font),
            match.end(),
        )
    if text[at:].replace(",", "").strip() not in ("", "none"):
        raise Invalid(text)
    return matrix


def _step(
    name: str, arguments: list[tuple[float, str]], size: tuple[float, float], font: float
) -> Floats:
    if name.endswith("3d") or name in ("perspective", "rotatex", "rotatey"):
        raise ValueError(f"it uses the transform {name}(), which is not plane; flatten it")
    if name[-1] in "xy" and len(arguments) == 1:
        idle = (float(name.startswith("scale")), "")
        name, arguments = name[:-1], [*arguments, idle] if name[-1] == "x" else [idle, *arguments]
    numbers, count = [n / 100 if unit == "%" else n for n, unit in arguments], len(arguments)
    angles = [n * _DEGREES[unit] for n, unit in arguments if unit in _DEGREES]
    if name == "matrix" and count == 6:
        return affine(*numbers)
    if name == "translate" and count in (1, 2):
        x, y = [*arguments, (0.0, "")][:2]
        return shift(_pixels(*x, size[0], font), _pixels(*y, size[1], font))
    if name == "scale" and count in (1, 2):
        return affine(numbers[0], 0, 0, numbers[-1], 0, 0)
    if name == "skew" and len(angles) == count in (1, 2):
        across, up = (math.tan(math.radians(angle)) for angle in [*angles, 0][:2])
        return affine(1, up, across, 1, 0, 0)
    if name == "rotate" and len(angles) == count in (1, 3):
        z, centre = turn(angles[0]), complex(*numbers[1:])
        offset = centre - z * centre
        return affine(z.real, z.imag, -z.imag, z.real, offset.real, offset.imag)
    raise Invalid(name)


def origin(text: str, box: Box, font: float) -> tuple[float, float]:
    """The point that transform-origin names."""
    words = [*text.lower().split()[:2], "center", "center"][:2]
    if words[0] in ("top", "bottom") or words[1] in ("left", "right"):
        words.reverse()
    named = {"left": "0", "top": "0", "center": "50%", "right": "100%", "bottom": "100%"}
    x, y = (box[k] + length(named.get(w, w), box[k + 2], font) for k, w in enumerate(words))
    return x, y


def view_box(text: str | None) -> Box | None:
    if text is None or not text.strip():
        return None
    try:
        x, y, width, height = (number for number, _ in _quantities(text))
    except ValueError:
        raise ValueError(f"its viewBox {text[:40]!r} is not four numbers; mend it") from None
    return (x, y, width, height) if min(width, height) >= 0 else None


def fitted(box: Box, port: Box, aspect: str) -> Floats:
    """The transform that places a viewBox in a viewport, as preserveAspectRatio says."""
    scales = [port[2] / box[2], port[3] / box[3]]
    if "none" not in aspect:
        scales = [max(scales) if "slice" in aspect else min(scales)] * 2
    match = re.search(r"x(Min|Mid|Max)Y(Min|Mid|Max)", aspect)
    x, y = (
        port[k] - scales[k] * box[k] + _ALIGN[side] * (port[k + 2] - scales[k] * box[k + 2])
        for k, side in enumerate(match.groups() if match else ("Mid", "Mid"))
    )
    return affine(scales[0], 0, 0, scales[1], x, y)
