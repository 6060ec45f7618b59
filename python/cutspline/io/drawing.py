"""What the readers of drawings share: limits, the user's choices, and curves as polynomials."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import scipy

from .._arrays import Floats
from ..geometry.planar._polynomials import sign_changes

MOST_BYTES = 100_000_000
MOST_DEPTH = 100
MOST_ELEMENTS = 200_000  # after blocks and references are expanded
MOST_PIECES = 2_000_000  # of curves, likewise
_LARGEST = 1e100  # coordinate: products of three must not overflow
_STRAIGHT = 1e-12  # an arc that turns by less is its chord, to the shapes' tolerance
_LISTED = 8  # names in one message
_TERMS = 12
_WIDEST_ARC = math.pi / 8  # over which that many terms of the series are exact

# A path is an array (piece, power) of complex coefficients, for s from 0 to 1.
Path = np.ndarray


@dataclass
class Request:
    """What the user chose, and the warnings that the reader has for them."""

    layers: tuple[str, ...] | None = None
    take: str | None = None
    notes: list[str] = field(default_factory=list)


def listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _LISTED
    return ", ".join(distinct[:_LISTED]) + (f" and {more} more" if more > 0 else "")


def place(point: complex) -> str:
    return f"({point.real + 0:.6g}, {point.imag + 0:.6g})"


def line(start: complex, end: complex) -> Path:
    return np.array([[start, end - start]], dtype=complex)


def polygon(corners: Iterable[complex]) -> Path:
    points = np.array(list(corners), dtype=complex)
    return np.column_stack([points, np.roll(points, -1) - points])


def rectangle(lower: complex, upper: complex) -> Path:
    return polygon([lower, complex(upper.real, lower.imag), upper, complex(lower.real, upper.imag)])


def bezier(*control: complex) -> Path:
    degree, differences = len(control) - 1, np.array(control, dtype=complex)
    piece = []
    for k in range(degree + 1):
        piece.append(math.comb(degree, k) * differences[0])
        differences = np.diff(differences)
    return np.array([piece])


def ellipse_arc(
    center: complex, first: complex, second: complex, start: float, sweep: float
) -> Path:
    """Of center + first cos t + second sin t."""
    if not abs(sweep) < 7:
        raise ValueError(f"an arc has the angle {sweep}")
    count = max(math.ceil(abs(sweep) / _WIDEST_ARC), 1)
    k = np.arange(_TERMS)
    turn = np.exp(1j * (start + sweep * np.arange(count)[:, None] / count))
    series = turn * (1j * sweep / count) ** k / scipy.special.factorial(k)
    pieces = first * series.real + second * series.imag
    pieces[:, 0] += center
    return pieces  # type: ignore[no-any-return]


def circular_arc(start: complex, end: complex, sweep: float) -> Path:
    """Turning left by `sweep`. The centre is not used: that of a flat arc is too far away."""
    if abs(sweep) < _STRAIGHT:
        return line(start, end)
    radius = (end - start) / np.expm1(1j * sweep)
    pieces = ellipse_arc(0, radius, 1j * radius, 0, sweep)
    pieces[:, 0] = start + radius * np.expm1(1j * sweep * np.arange(len(pieces)) / len(pieces))
    return pieces


def mapped(path: Path, origin: complex, first: complex, second: complex) -> Path:
    """Under the affine map of x + iy to origin + x first + y second."""
    result: Path = path.real * first + path.imag * second
    result[:, 0] += origin
    if not np.abs(result).max() < _LARGEST:
        raise ValueError("a coordinate is NaN, infinite or too large; mend or remove that curve")
    return result


def extent(paths: list[Path]) -> tuple[complex, complex]:
    """The lower and upper corner of the smallest box around the paths."""
    path = joined(paths)
    k, ranges = np.arange(path.shape[1]), []
    for c in path.real, path.imag:
        values = [c[:, 0], c.sum(axis=1)]
        if len(k) > 2:
            piece, s = sign_changes((c * k)[:, 1:].T)
            values.append((c[piece] * s[:, None] ** k).sum(axis=1))
        ranges.append(np.concatenate(values))
    x, y = ranges
    return complex(x.min(), y.min()), complex(x.max(), y.max())


def is_rectangle(path: Path) -> bool:
    """Whether a closed path is straight, and runs once around its own box."""
    if path[:, 2:].any():
        return False
    lower, upper = extent([path])
    area = abs(((path[:, 0] - lower).conj() * path[:, 1]).imag.sum()) / 2
    return area > 0 and math.isclose(area, (upper - lower).real * (upper - lower).imag)


def closed(path: Path) -> Path:
    return joined([path, line(path[-1].sum(), path[0, 0])])


def joined(paths: list[Path]) -> Path:
    terms = max(path.shape[1] for path in paths)
    result, at = np.zeros((sum(map(len, paths)), terms), dtype=complex), 0
    for path in paths:
        result[at : at + len(path), : path.shape[1]] = path
        at += len(path)
    return result


def as_loop(path: Path) -> Floats:
    return np.stack((path.real, path.imag), axis=-1)


def as_path(loop: Floats) -> Path:
    return loop[..., 0] + 1j * loop[..., 1]


def backwards(path: Path) -> Path:
    k = np.arange(path.shape[1])
    return path[::-1] @ (scipy.special.comb(k[:, None], k) * (-1.0) ** k)  # type: ignore[no-any-return]
