"""Many figures laid over each other, whose loops may cross, touch and run together.

All loops are cut where they meet, and coinciding parts become one edge. Each figure then has one
winding number on either side of each edge, so any region made of the figures is a choice of sides.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ..._arrays import Bools, Floats, Ints, offsets
from ._crossings import meetings
from ._joints import cluster, pair_up, weld
from ._polynomials import restrict
from ._scanlines import batches, crossing
from ._search import box_pairs, boxes, components
from ._validity import close_pairs
from .arcs import Arcs
from .contact import contact_tolerance
from .loops import linked, loops_of, monotone, without_points

# For each figure, the sides around which it winds, ascending, and how many times.
Windings = list[tuple[Ints, Ints]]

_MOST_PAIRS = 10_000_000  # of boxes that overlap: about a gigabyte of work arrays
_MOST_CROSSINGS = 300_000  # far more corners than a grid can resolve
_SAMPLED = 200  # boxes, from which the number of pairs is estimated
_PROBE = 0.4371  # a place on an edge that symmetric drawings do not single out
# A gap about as wide as the tolerance can be closed from one side and open from the other. The
# loops then fail to close, and another multiple of the tolerance settles the matter.
_FACTORS = 1.0, 0.1, 10.0, 100.0, 1000.0
_TANGLED = "its curves overlap each other too often; simplify the drawing or read a part of it"


def overlay(
    figures: Sequence[Sequence[Floats]], choose: Callable[[Windings, int], Bools]
) -> Arcs | None:
    """The boundary of a region made of figures, or None if it is empty.

    A figure is a list of loops, as `arcs_from_loops` takes them. `choose(windings, count)` says
    which of the `count` sides of edges lie in the region.
    """
    loops = [loop for figure in figures for loop in figure]
    if not loops:
        return None
    owner = np.repeat(np.arange(len(figures)), [sum(map(len, figure)) for figure in figures])
    arcs = linked(loops)
    if arcs.degree > 1:
        arcs, parent = monotone(arcs)
        owner = owner[parent]
    long = np.abs(arcs.end - arcs.start).max(axis=1) > arcs.tolerance
    if not long.any():
        return None
    arcs, owner = without_points(arcs), owner[long]
    for factor in _FACTORS:
        tolerance = factor * contact_tolerance(arcs, arcs)
        parts, parent = _cut_at_meetings(arcs, tolerance)
        edges = _Edges(parts, owner[parent], tolerance)
        if not len(edges.pieces):
            return None
        inside = choose(edges.windings(len(figures)), 2 * len(edges.pieces)).reshape(-1, 2)
        if (inside[:, 0] == inside[:, 1]).all():
            return None
        result = edges.boundary(inside)
        if isinstance(result, Arcs):
            return result
        x, y = result
    raise ValueError(
        f"near ({x:.9g}, {y:.9g}) curves are too close to tell apart; make them "
        "coincide there or move them apart"
    )


def filled(loops: Sequence[Floats], within: Arcs | None = None) -> Arcs | None:
    """What the loops enclose by the even-odd rule, or the part of it `within` a region."""
    figures = [loops] if within is None else [loops, loops_of(within)]

    def choose(windings: Windings, count: int) -> Bools:
        odd = np.concatenate([sides[turns % 2 == 1] for sides, turns in windings])
        return np.asarray(np.bincount(odd, minlength=count) == len(figures))

    return overlay(figures, choose)


def _require_few_pairs(a: Floats, b: Floats) -> None:
    if a.shape[1] * b.shape[1] > _MOST_PAIRS:
        sample = np.random.default_rng(0).integers(a.shape[1], size=_SAMPLED)
        found = sum(len(box_pairs(a[:, part], b)[0]) for part in np.split(sample, 4))
        if found * a.shape[1] > _MOST_PAIRS * _SAMPLED:
            raise ValueError(_TANGLED)


def _cut_at_meetings(arcs: Arcs, tolerance: float) -> tuple[Arcs, Ints]:
    _require_few_pairs(arcs.box, arcs.box)
    i, j, _ = close_pairs(arcs, tolerance)
    met = meetings(arcs, i, arcs, j, tolerance)
    single = met.shared == 0
    if single.sum() > _MOST_CROSSINGS:
        raise ValueError(_TANGLED)
    i, s, j, t = met.i[single], met.s[single], met.j[single], met.t[single]
    # Every vertex, old or new, also cuts the arcs that pass through it.
    points = np.unique(np.concatenate([arcs.start, arcs.point(i, s)]), axis=0)
    _require_few_pairs(boxes(points, points, tolerance), arcs.box)
    _, k, u, _ = arcs.within(points, tolerance)
    return arcs.split(np.concatenate([i, j, k]), np.concatenate([s, t, u]), tolerance)


class _Edges:
    """The distinct arcs between nodes. Edge k has side 2k on its left, and 2k + 1 on its right."""

    def __init__(self, arcs: Arcs, owner: Ints, tolerance: float) -> None:
        points, which = np.unique(arcs.start, axis=0, return_inverse=True)
        node = cluster(points, 3 * tolerance)[which.ravel()]
        ends = np.column_stack([node, node[arcs.following]])
        live = np.flatnonzero(ends[:, 0] != ends[:, 1])
        ends, self.points, self.owner = ends[live], points, owner[live]
        same = self._doubles(arcs, live, ends, tolerance)
        first, self.edge = np.unique(same, return_inverse=True)
        self.sense = np.where(ends[:, 0] == ends[same, 0], 1, -1)
        self.pieces, self.ends = arcs.coefficients[live[first]], ends[first]

    @staticmethod
    def _doubles(arcs: Arcs, live: Ints, ends: Ints, tolerance: float) -> Ints:
        """For each arc, the first of those that it coincides with."""
        low, high = np.sort(ends, axis=1).T
        key = low * len(arcs) + high
        # Arcs between the same nodes do not cross, so their mean distance from the chord orders
        # them, and only neighbours in that order can coincide.
        c, k = arcs.coefficients[live, 1:], np.arange(1.0, arcs.degree + 1)
        x, y = c[:, :, 0], c[:, :, 1]
        area = (x * (y @ ((k[:, None] - k) / (k[:, None] + k)))).sum(axis=1) / 2
        bulge = np.where(ends[:, 0] == low, area, -area) / np.hypot(x.sum(axis=1), y.sum(axis=1))
        order = np.lexsort((bulge, key))
        alike = (np.diff(key[order]) == 0) & (np.diff(bulge[order]) <= 2 * tolerance)
        return components(len(live), order[:-1][alike], order[1:][alike])

    def windings(self, count: int) -> Windings:
        start, end = self.points[self.ends.T]
        snapped = self.pieces.copy()
        snapped[:, 0], snapped[:, 1] = start, end - start - snapped[:, 2:].sum(axis=1)
        steep = np.abs(end - start).argmax(axis=1) == 1
        # A quarter turn makes the other edges steep, and keeps left and right.
        turn = np.array([[0.0, 1.0], [-1.0, 0.0]])
        found = [
            self._along_rays(snapped, end, np.flatnonzero(steep), count),
            self._along_rays(snapped @ turn, end @ turn, np.flatnonzero(~steep), count),
        ]
        figure, side, turns = np.concatenate(found, axis=1)
        order = np.lexsort((side, figure))
        side, turns = side[order], turns[order]
        bounds = offsets(np.bincount(figure, minlength=count))
        return [(side[a:b], turns[a:b]) for a, b in pairwise(bounds)]

    def _along_rays(self, pieces: Floats, end: Floats, probed: Ints, count: int) -> Ints:
        """The rows figure, side and winding number, by a ray towards +x from each probed edge."""
        if not len(probed):
            return np.empty((3, 0), dtype=np.int64)
        arcs = Arcs(pieces, np.arange(len(pieces)))
        low, high = np.minimum(arcs.start, end), np.maximum(arcs.start, end)
        rise = np.sign(end[:, 1] - arcs.start[:, 1])
        points = arcs.point(probed, np.full(len(probed), _PROBE))
        order = points[:, 1].argsort()
        probed, points = probed[order], points[order]

        # A figure winds only around the points in its box.
        lower, upper = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
        np.minimum.at(lower, self.owner, low[self.edge])
        np.maximum.at(upper, self.owner, high[self.edge])
        present = np.unique(self.owner)
        spots, frames = boxes(points, points), boxes(lower[present], upper[present], arcs.tolerance)
        _require_few_pairs(spots, frames)
        spot, frame = box_pairs(spots, frames)
        keys = np.sort(present[frame] * len(probed) + spot)
        figure, probe = np.divmod(keys, len(probed))

        # Half-open ranges count a vertex once.
        first, stop = (
            keys.searchsorted(self.owner * len(probed) + points[:, 1].searchsorted(y[self.edge, 1]))
            for y in (low, high)
        )
        if (stop - first).sum() > 50 * _MOST_PAIRS:  # these are batched, and cost only time
            raise ValueError(_TANGLED)
        beyond, across = np.zeros(len(keys)), np.zeros(len(keys))
        for a, b, part, pair in batches(first, stop, len(keys)):
            edge, (x, y) = self.edge[part], points[probe[pair]].T
            own, hit = edge == probed[probe[pair]], x < low[edge, 0]
            close = np.flatnonzero(~hit & ~own & (x < high[edge, 0]))
            hit[close] = x[close] < crossing(arcs, edge[close], y[close])
            step = self.sense[part] * rise[edge]
            beyond[a:b] = np.bincount(pair - a, step * (hit & ~own), b - a)
            across[a:b] = np.bincount(pair - a, step * own, b - a)
        far = 2 * probed[probe] + (rise[probed[probe]] > 0)  # a rising edge has +x on its right
        rows = np.hstack([[figure, far, beyond], [figure, far ^ 1, beyond + across]])
        return rows[:, rows[2] != 0].astype(np.int64)

    def boundary(self, inside: Bools) -> Arcs | Floats:
        """Loops of the edges with one side inside, or else a point at which they do not close."""
        kept = np.flatnonzero(inside[:, 0] != inside[:, 1])
        c, ends, flip = self.pieces[kept], self.ends[kept], inside[kept, 1]
        c[flip] = restrict(c[flip], np.ones(flip.sum()), np.zeros(flip.sum()))
        ends[flip] = ends[flip, ::-1]
        index = np.arange(len(c))
        balance = np.bincount(ends.ravel(), np.tile([1, -1], len(c)))
        if balance.any():
            return np.asarray(self.points[np.abs(balance).argmax()])
        before, after, wrong = pair_up(Arcs(c, index), index, ends[:, 1], index, ends[:, 0])
        if len(wrong):
            return np.asarray(c[wrong[0], 0])
        following = np.empty_like(index)
        following[before] = after
        # Loops that meet at a pinch share its vertex exactly.
        c[:, 0] = np.where(c[:, 1:].any(axis=1), self.points[ends[:, 0]], c[:, 0])
        return weld(c, following)
