"""The crossing test: how often a ray in the +x direction meets the boundary."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Bools, Floats, Ints, expand_ranges
from ._polynomials import invert, powers

if TYPE_CHECKING:
    from .arcs import Arcs

_PAIRS = 1 << 20  # the most crossings held at once


def odd_crossings(arcs: Arcs, x: Floats, y: Floats, skip: Ints | None = None) -> Bools:
    """Whether the ray from each point crosses an odd number of arcs, arc `skip` aside."""
    order = y.argsort()
    x, y = x[order], y[order]
    fresh = np.ones(len(y), dtype=bool)
    np.not_equal(y[1:], y[:-1], out=fresh[1:])
    if skip is None and len(y) > 8 * np.count_nonzero(fresh):
        odd = _by_rows(arcs, x, y, fresh)
    else:
        # Half-open ranges count a vertex once, and leave out NaN, which sorts last.
        first, stop = y.searchsorted(arcs.box[1]), y.searchsorted(arcs.box[3])
        odd = _by_points(arcs, x, y, first, stop, None if skip is None else skip[order])
    result = np.empty(len(y), dtype=bool)
    result[order] = odd & (x == x)
    return result


def batches(first: Ints, stop: Ints, count: int) -> Iterator[tuple[int, int, Ints, Ints]]:
    """Ranges of lines, each with its pairs (arc, line)."""
    if (stop - first).sum() <= _PAIRS:
        yield 0, count, *expand_ranges(first, stop)
        return
    change = np.bincount(first, minlength=count + 1) - np.bincount(stop, minlength=count + 1)
    total = change.cumsum().cumsum()
    edges = np.unique([0, *total.searchsorted(np.arange(_PAIRS, total[-1], _PAIRS)), count])
    for low, high in pairwise(edges):
        arc = np.flatnonzero((first < high) & (stop > low))
        owner, line = expand_ranges(np.maximum(first[arc], low), np.minimum(stop[arc], high))
        yield low, high, arc[owner], line


def crossing(arcs: Arcs, arc: Ints, y: Floats) -> Floats:
    """The x at which each arc reaches its y."""
    cx, cy = arcs.planes.take(arc, axis=2)
    s = invert(cy, y)
    result: Floats = cx[0] + np.einsum("dk,dk->k", cx[1:], powers(s, len(cx))[1:])
    return result


def _by_rows(arcs: Arcs, x: Floats, y: Floats, fresh: Bools) -> Bools:
    """For points that share lines: find each line's crossings once, and search among them."""
    rows = y[fresh]
    begin = np.append(np.flatnonzero(fresh), len(y))
    # Complex numbers sort by real part, then imaginary part: here by row, then x.
    keys = np.empty(len(y), dtype=np.complex128)
    keys.real, keys.imag = fresh.cumsum() - 1, x
    odd = np.zeros(len(y), dtype=bool)
    first, stop = rows.searchsorted(arcs.box[1]), rows.searchsorted(arcs.box[3])
    for low, high, arc, row in batches(first, stop, len(rows)):
        crossings = np.sort(row + 1j * crossing(arcs, arc, rows[row]))
        part = slice(begin[low], begin[high])
        # Every row has an even number of crossings, so earlier rows do not change the parity.
        odd[part] = crossings.searchsorted(keys[part], side="right") & 1
    return odd


def _by_points(
    arcs: Arcs, x: Floats, y: Floats, first: Ints, stop: Ints, skip: Ints | None
) -> Bools:
    """For scattered points: solve for a crossing only where the point is close to the arc."""
    odd = np.zeros(len(y), dtype=bool)
    for low, high, arc, point in batches(first, stop, len(y)):
        at = x[point]
        crosses = at < arcs.box[0][arc]
        close = ((at < arcs.box[2][arc]) ^ crosses).nonzero()[0]
        near, at, level = arc[close], at[close], y[point[close]]
        x0, y0, nx, ny, below, above = arcs.band.take(near, axis=1)
        offset = (at - x0) * nx + (level - y0) * ny
        crosses[close] = offset * nx < 0
        unsure = ((offset >= below) & (offset <= above)).nonzero()[0]
        if len(unsure):
            crosses[close[unsure]] = at[unsure] < crossing(arcs, near[unsure], level[unsure])
        if skip is not None:
            crosses &= arc != skip[point]
        odd[low:high] = np.bincount(point[crosses] - low, minlength=high - low) & 1
    return odd
