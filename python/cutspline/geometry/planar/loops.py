"""From closed loops of arbitrary polynomial pieces to the arcs of a region."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..._arrays import Bools, Floats, Ints, offsets
from ._joints import weld
from ._polynomials import bernstein, pad, powers, sign_changes
from ._scanlines import odd_crossings
from ._search import least
from ._validity import check_simple, resolve_touches
from .arcs import Arcs

_DIRECTIONS = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]])
_CHUNK = 1 << 14
_EMPTY = "the shape is empty: its boundary encloses no area; give points that are not on one line"


def segments(vertices: Floats) -> Floats:
    """The pieces (n, 2, 2) of the closed polygon through `vertices`."""
    pieces = np.empty((len(vertices), 2, 2))
    pieces[:, 0] = vertices
    pieces[:, 1] = np.concatenate([vertices[1:], vertices[:1]]) - vertices
    return pieces


def arcs_from_loops(loops: Sequence[Floats], check: bool = True) -> Arcs:
    """The boundary made of closed loops, each an array (pieces, degree + 1, 2) of power series.

    Loops may run either way: nesting decides which are holes. Each piece is made to end where the
    next one starts. `check` refuses loops that cross or run together.
    """
    loops = [loop for loop in loops if len(loop)]
    if not loops:
        raise ValueError(_EMPTY)
    arcs = linked(loops)
    if arcs.degree > 1:
        arcs = monotone(arcs)[0]
    arcs = without_points(arcs)
    if abs(arcs.areas.sum()) <= arcs.tolerance * arcs.size and _collinear(arcs):
        raise ValueError(_EMPTY)
    if check:
        index, s = check_simple(arcs)
        if len(index):
            touches = arcs.point(index, s)
            return resolve_touches(_oriented(arcs.split(index, s)[0], False), touches)
    return _oriented(arcs, len(loops) == 1)


def linked(loops: Sequence[Floats]) -> Arcs:
    """The pieces as they are, each made to end where the next of its loop starts."""
    count = max(2, *(loop.shape[1] for loop in loops))
    c = np.concatenate([pad(loop, count) for loop in loops], dtype=np.float64)
    if not np.isfinite(c).all():
        piece = np.isfinite(c).all(axis=(1, 2)).argmin()
        raise ValueError(f"piece {piece} of the boundary holds NaN or infinity; remove that point")
    following = np.arange(1, len(c) + 1)
    bounds = offsets(np.array([len(loop) for loop in loops]))
    following[bounds[1:] - 1] = bounds[:-1]

    arcs = Arcs(c, following)
    if np.abs(c[:, 1:].sum(axis=1) - (arcs.end - arcs.start)).max() > 8 * arcs.roundoff:
        arcs = weld(c, following)
    return arcs


def _collinear(arcs: Arcs) -> bool:
    x0, y0, nx, ny, _, _ = arcs.band[:, arcs.lengths.argmax()]
    return bool(np.abs((arcs.start - (x0, y0)) @ (nx, ny)).max() <= arcs.tolerance)


def without_points(arcs: Arcs) -> Arcs:
    """Drop the arcs that have no length."""
    keep = np.abs(arcs.end - arcs.start).max(axis=1) > arcs.tolerance
    if keep.all():
        return arcs
    if not keep.any():
        raise ValueError(_EMPTY)
    onward = np.where(keep, np.arange(len(arcs)), arcs.following)
    for _ in range(len(arcs).bit_length()):
        onward = onward[onward]
    return weld(arcs.coefficients[keep], (keep.cumsum() - 1)[onward[arcs.following[keep]]])


def _oriented(arcs: Arcs, single: bool) -> Arcs:
    """Turn every loop so that the interior, by the even-odd rule, is on its left."""
    if single:
        return arcs if arcs.areas.sum() > 0 else arcs.reversed()
    rise = arcs.end[:, 1] - arcs.start[:, 1]
    tallest = least(arcs.loop, -np.abs(rise))
    x, y = arcs.point(tallest, np.full(len(tallest), 0.4371)).T
    # A rising arc has the exterior on its +x side.
    wrong = odd_crossings(arcs, x, y, skip=tallest) == (rise[tallest] > 0)
    return arcs.reversed(wrong[arcs.loop]) if wrong.any() else arcs


@cache
def _slopes(degree: int) -> Floats:
    return powers(np.linspace(0, 1, 17), degree).T * np.arange(1, degree + 1)


def _survey(c: Floats) -> tuple[Bools, Bools]:
    """Which pieces may turn by more than 45°, and which vary much in speed."""
    bent, uneven = np.empty(len(c), dtype=bool), np.empty(len(c), dtype=bool)
    for at in range(0, len(c), _CHUNK):
        part = slice(at, at + _CHUNK)
        dx, dy = _slopes(c.shape[1] - 1) @ c[part, 1:].transpose(2, 1, 0)
        angle = np.arctan2(dy * dx[8] - dx * dy[8], dx * dx[8] + dy * dy[8])
        square = dx * dx + dy * dy
        bent[part] = angle.max(axis=0) - angle.min(axis=0) > 0.72  # a margin for the sampling
        uneven[part] = 25 * square.min(axis=0) < square.max(axis=0)
    return bent, uneven


def _turning_points(arcs: Arcs, bent: Bools) -> tuple[Ints, Floats]:
    """Where the tangent passes an axis or, on bent pieces, a diagonal."""
    count = arcs.degree
    heights = (arcs.coefficients[:, 1:] @ _DIRECTIONS.T).transpose(1, 0, 2).copy()
    heights[:, ~bent, 2:] = 0.0
    heights = heights.reshape(count, -1)
    column, s = sign_changes(heights * np.arange(1.0, count + 1)[:, None])
    # An extremum within round-off of an end would only cut off a sliver.
    c = heights[:, column]
    height = (c * powers(s, count + 1)[1:]).sum(axis=0)
    excursion = np.abs(np.where(s < 0.5, height, height - c.sum(axis=0)))
    keep = excursion > 2 * arcs.roundoff + 5e-14 * np.abs(heights).max()
    return column[keep] // 4, s[keep]


def monotone(arcs: Arcs) -> tuple[Arcs, Ints]:
    """Cut pieces until they meet the conditions on arcs; also give each one's piece."""
    bent, uneven = _survey(arcs.coefficients)
    arcs, parent = arcs.cut(*_turning_points(arcs, bent))
    origin, suspects = parent, uneven[parent].nonzero()[0]
    # No polynomial passes a cusp at non-zero speed. Halve towards it until a chord will do.
    for _ in range(60):
        if len(suspects):
            suspects = suspects[_survey(arcs.coefficients[suspects])[1]]
        if not len(suspects):
            break
        c = arcs.coefficients.copy()
        chord = c[suspects, 1:].sum(axis=1)
        across = c[suspects, 1:, 0] * chord[:, 1:] - c[suspects, 1:, 1] * chord[:, :1]
        bulge = np.abs(across @ bernstein(arcs.degree + 1)[:, 1:].T).max(axis=1)
        flat = bulge <= 0.2 * arcs.tolerance * np.hypot(*chord.T)
        c[suspects[flat], 1], c[suspects[flat], 2:] = chord[flat], 0.0
        suspects = suspects[~flat]
        arcs, parent = Arcs(c, arcs.following).cut(suspects, np.full(len(suspects), 0.5))
        origin, suspects = origin[parent], np.flatnonzero(np.isin(parent, suspects))
    return arcs, origin


def loops_of(arcs: Arcs) -> list[Floats]:
    """The pieces of each loop, in order."""
    return [arcs.coefficients[order] for order in arcs_in_order(arcs)]


def arcs_in_order(arcs: Arcs) -> list[list[int]]:
    """The numbers of each loop's arcs, as they follow each other."""
    loops, following = [], arcs.following.tolist()
    for first in np.unique(arcs.loop, return_index=True)[1].tolist():
        order = [first]
        while (arc := following[order[-1]]) != first:
            order.append(arc)
        loops.append(order)
    return loops
