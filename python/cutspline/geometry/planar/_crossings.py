"""Where pairs of arcs cross, touch or run together.

Two arcs that turn by at most 45° are both graphs over the bisector of their chords. Their gap is
then a function of one variable, whose zeros are crossings and whose extrema may be touches.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ._polynomials import TINY, invert, jet
from ._search import least
from .arcs import Arcs

_CHUNK = 1 << 14
_NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2


class Meetings(NamedTuple):
    """Places where arc `i` at `s` meets arc `j` at `t`, away from the ends of both."""

    i: Ints
    s: Floats
    j: Ints
    t: Floats
    crossing: Bools  # the arcs change sides
    shared: Floats  # the length over which they coincide, or zero for a single point


def meetings(a: Arcs, i: Ints, b: Arcs, j: Ints, tolerance: float) -> Meetings:
    """All meetings in the pairs of arcs (a[i], b[j])."""
    keep = _reaches(a, i, b, j, tolerance) & _reaches(b, j, a, i, tolerance)
    i, j = i[keep], j[keep]
    if not len(i):
        return Meetings(i, np.empty(0), j, np.empty(0), np.empty(0, dtype=bool), np.empty(0))
    parts = [
        _meet(a, i[at : at + _CHUNK], b, j[at : at + _CHUNK], tolerance)
        for at in range(0, len(i), _CHUNK)
    ]
    return Meetings(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _reaches(a: Arcs, i: Ints, b: Arcs, j: Ints, tolerance: float) -> Bools:
    """Whether the strip around b[j] reaches into the one around a[i]."""
    x0, y0, nx, ny, low, high = a.band.take(i, axis=1)
    first, last = ((p[:, 0] - x0) * nx + (p[:, 1] - y0) * ny for p in (b.start[j], b.end[j]))
    slack = 2 * (b.band[5, j] - b.band[4, j]) + tolerance
    result: Bools = (np.minimum(first, last) - slack <= high) & (
        np.maximum(first, last) + slack >= low
    )
    return result


class _Gap:
    """The height of a[i] above b[j], over the part [low, high] of the bisector under both."""

    def __init__(self, a: Arcs, i: Ints, b: Arcs, j: Ints) -> None:
        na, nb = a.band[2:4, i], b.band[2:4, j]
        normal = na + np.where((na * nb).sum(axis=0) < 0, -nb, nb)
        nx, ny = normal / (np.hypot(*normal) + TINY)
        self.graphs = []
        for c in (a.coefficients[i], b.coefficients[j]):
            c[:, 0] -= a.start[i]
            x, y = c.transpose(2, 1, 0)
            self.graphs.append((y * nx - x * ny, x * nx + y * ny))
        ends = np.array([[u[0], u.sum(axis=0)] for u, _ in self.graphs])
        self.low, self.high = ends.min(axis=1).max(axis=0), ends.max(axis=1).min(axis=0)

    def __call__(self, pair: Ints, at: Floats) -> Floats:
        """The rows: gap, its first and second derivative, s on a, and s on b."""
        sides = []
        for along, across in self.graphs:
            c = along[:, pair]
            s = invert(c, at)
            (_, du, ddu), (v, dv, ddv) = jet(c, s), jet(across[:, pair], s)
            sides.append(np.array([v, dv / du, (ddv - ddu * dv / du) / (du * du), s]))
        return np.vstack([sides[0][:3] - sides[1][:3], sides[0][3], sides[1][3]])


def _meet(a: Arcs, i: Ints, b: Arcs, j: Ints, tolerance: float) -> Meetings:
    gap = _Gap(a, i, b, j)
    width = gap.high - gap.low
    nodes = _NODES if max(a.degree, b.degree) > 1 else np.array([0.0, 1.0])
    live = np.flatnonzero(width > 0.25 * tolerance)
    pair = live.repeat(len(nodes))
    at = (gap.low[live, None] + width[live, None] * nodes).ravel()
    values = gap(pair, at)

    together = (np.abs(values[0]).reshape(-1, len(nodes)) <= tolerance).all(axis=1)
    same = live[together]
    middle = gap(same, gap.low[same] + width[same] / 2)
    rest = ~together.repeat(len(nodes))
    pair, at, values = pair[rest], at[rest], values[:, rest]

    # Adding inflections, then extrema, leaves the gap monotone between neighbouring nodes.
    for order in (2, 1, 0):
        f = values[order]
        k = np.flatnonzero((pair[1:] == pair[:-1]) & (np.sign(f[1:]) * np.sign(f[:-1]) < 0))
        if len(k):
            root, found = _root(gap, order, pair[k], at[k], at[k + 1], f[k], f[k + 1])
            pair, at = np.insert(pair, k + 1, pair[k]), np.insert(at, k + 1, root)
            if order == 0:
                found[0] = 0.0
            values = np.insert(values, k + 1, found, axis=1)

    # Each run of nodes within tolerance is one meeting. A run that reaches the end of the range
    # is a vertex lying on the other arc, which the caller finds.
    zero = np.abs(values[0]) <= tolerance
    clear = np.flatnonzero(~zero)
    k = np.flatnonzero(zero)
    run = clear.searchsorted(k)
    bounded = (run > 0) & (run < len(clear))
    k, run = k[bounded], run[bounded]
    inner = pair[clear[run - 1]] == pair[clear[run]]
    k, run = k[inner], run[inner]
    crossing = (values[0, clear[run - 1]] > 0) != (values[0, clear[run]] > 0)
    best = least(run, np.abs(np.where(crossing, values[0, k], values[1, k])))
    k = k[best]

    met = np.concatenate([pair[k], same])
    s, t = np.concatenate([values[3:, k], middle[3:]], axis=1)
    crossing = np.concatenate([crossing[best], np.zeros(len(same), dtype=bool)])
    return Meetings(i[met], s, j[met], t, crossing, np.concatenate([np.zeros(len(k)), width[same]]))


def _root(
    gap: Callable[[Ints, Floats], Floats],
    order: int,
    pair: Ints,
    low: Floats,
    high: Floats,
    f_low: Floats,
    f_high: Floats,
) -> tuple[Floats, Floats]:
    """The zero of a derivative of the gap in each bracket, and the gap's values there."""
    at = low + (high - low) * f_low / (f_low - f_high)
    values = gap(pair, at)
    if order == 2:  # an inflection only has to separate two extrema
        return at, values
    small = 1e-14 * (np.abs(low) + np.abs(high))
    for _ in range(40):
        f = values[order]
        before = (f < 0) == (f_low < 0)
        low, high = np.where(before, at, low), np.where(before, high, at)
        with np.errstate(all="ignore"):
            new = np.where(f == 0, at, at - f / values[order + 1])
        new = np.where((new >= low) & (new <= high), new, 0.5 * (low + high))
        moving = np.flatnonzero(np.abs(new - at) > small)
        if not len(moving):
            break
        at[moving] = new[moving]
        values[:, moving] = gap(pair[moving], at[moving])
    return at, values
