"""The part of each leaf inside a domain, as trapezoids with upright sides and curved lids."""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, expand_ranges
from .._cached import cached_property
from ..geometry import Arcs
from .grid import Grid
from .pieces import Pieces


@dataclasses.dataclass(frozen=True, eq=False)
class Trapezoids:
    """A lid is the bottom (0) or the top (1); a side is the left (0) or the right (1)."""

    node: Ints
    x: Floats  # (trapezoid, side)
    arc: Ints  # (trapezoid, lid); -1 where the lid is the cell's edge
    s: Floats  # (trapezoid, lid, side)
    y: Floats  # (trapezoid, lid, side)

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, which: Any) -> "Trapezoids":
        return Trapezoids(*(getattr(self, f.name)[which] for f in dataclasses.fields(self)))

    @classmethod
    def join(cls, groups: list["Trapezoids"]) -> "Trapezoids":
        names = [field.name for field in dataclasses.fields(cls)]
        return cls(*(np.concatenate([getattr(g, name) for g in groups]) for name in names))

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lower and the upper corner of each."""
        low, high = np.empty((2, len(self), 2))
        low[:, 0], high[:, 0] = self.x.T
        low[:, 1] = np.minimum(self.y[:, 0, 0], self.y[:, 0, 1])
        high[:, 1] = np.maximum(self.y[:, 1, 0], self.y[:, 1, 1])
        return low, high

    def lid(self, arcs: Arcs, which: Ints, lid: Ints | int, x: Floats) -> tuple[Floats, Floats]:
        """The parameter and the height of a lid above x."""
        arc = self.arc[which, lid]
        s, y = np.zeros(len(x)), self.y[which, lid, 0]
        curved = arc >= 0
        s[curved], y[curved] = _above(arcs, arc[curved], x[curved])
        return s, y


def _above(arcs: Arcs, arc: Ints, x: Floats) -> tuple[Floats, Floats]:
    if not len(arc):
        return x, x
    s = arcs.solve(arc, 0, x)
    return s, arcs.point(arc, s)[:, 1]


def decompose(arcs: Arcs, grid: Grid, pieces: Pieces, full: Ints, tolerance: float) -> Trapezoids:
    """Trapezoids of the leaves that hold `pieces`, and of the `full` ones, in order of node."""
    wall_node, wall_x, piece_walls = _walls(grid, pieces, tolerance)
    rightward = piece_walls[:, 1] > piece_walls[:, 0]

    # Slab k lies between walls k and k + 1. A lid is a piece's stretch across one slab.
    piece, slab = expand_ranges(piece_walls.min(axis=1), piece_walls.max(axis=1))
    arc = pieces.arc[piece]
    s, y = np.empty((2, len(piece), 2))
    for side in (0, 1):
        end = np.where(rightward[piece], side, 1 - side)
        s[:, side], y[:, side] = pieces.s[piece, end], pieces.ends[piece, end, 1]
        inner = np.flatnonzero(piece_walls[piece, end] != slab + side)
        s[inner, side], y[inner, side] = _above(arcs, arc[inner], wall_x[slab[inner] + side])

    lids_in_slab = np.bincount(slab, minlength=len(wall_x))
    height = np.zeros(len(slab))
    stacked = np.flatnonzero(lids_in_slab[slab] > 1)
    middle = (wall_x[:-1] + wall_x[1:]) / 2
    height[stacked] = _above(arcs, arc[stacked], middle[slab[stacked]])[1]
    order = np.lexsort((height, slab))
    ordered = slab[order]
    lowest = np.diff(ordered, prepend=-1) > 0
    following = np.where(np.diff(ordered, append=-1) == 0, np.roll(order, -1), -1)
    floor = rightward[piece[order]]  # the interior is on the left, so above such a lid
    ceiling = lowest & ~floor

    bare = np.flatnonzero((lids_in_slab[:-1] == 0) & (wall_node[:-1] == wall_node[1:]))
    middle_y = (grid.lower[wall_node[bare], 1] + grid.upper[wall_node[bare], 1]) / 2
    bare = bare[arcs.inside(middle[bare], middle_y)]

    slabs = np.concatenate((ordered[floor], ordered[ceiling], bare))
    node = np.concatenate((wall_node[slabs], full))
    x = np.stack((grid.lower[node, 0], grid.upper[node, 0]), axis=1)
    x[: len(slabs)] = wall_x[slabs[:, None] + np.array([0, 1])]
    lids = np.full((len(node), 2), -1)
    floors, tops = np.count_nonzero(floor), np.concatenate((following[floor], order[ceiling]))
    lids[:floors, 0] = order[floor]
    lids[: len(tops), 1] = tops

    edges = np.stack((grid.lower[node, 1], grid.upper[node, 1]), axis=1)
    result = Trapezoids(
        node, x, lids.copy(), np.zeros((len(node), 2, 2)), edges[:, :, None].repeat(2, 2)
    )
    curved = lids >= 0
    used = lids[curved]
    result.arc[curved], result.s[curved], result.y[curved] = arc[used], s[used], y[used]
    return result[np.argsort(node, kind="stable")]


def _walls(grid: Grid, pieces: Pieces, tolerance: float) -> tuple[Ints, Floats, Ints]:
    """Upright lines through each cut leaf at its edges and its pieces' ends; near ones merge."""
    left, right = grid.lower[pieces.node, :1], grid.upper[pieces.node, :1]
    x = pieces.ends[:, :, 0]
    x = np.where(x < left + 2 * tolerance, left, np.where(x > right - 2 * tolerance, right, x))
    cut = np.unique(pieces.node)
    node = np.concatenate((pieces.node.repeat(2), cut, cut))
    x = np.concatenate((x.ravel(), grid.lower[cut, 0], grid.upper[cut, 0]))
    order = np.lexsort((x, node))
    node, x = node[order], x[order]
    new = np.ones(len(x), dtype=bool)
    new[1:] = (node[1:] != node[:-1]) | (x[1:] - x[:-1] > tolerance / 4)
    wall = np.empty(len(x), dtype=np.int64)
    wall[order] = new.cumsum() - 1
    return node[new], x[new], wall[: 2 * len(pieces)].reshape(-1, 2)


def touching(trapezoids: Trapezoids, axis: int, tolerance: float) -> tuple[Ints, Ints]:
    """Pairs of trapezoids where the second continues the first along `axis`."""
    t = trapezoids
    faces = []
    for end in (1, 0):
        if axis == 0:
            line, span = t.x[:, end], t.y[:, :, end]
            keep = np.flatnonzero(span[:, 1] - span[:, 0] > tolerance)
        else:
            line, span = t.y[:, end, 0], t.x
            keep = np.flatnonzero(t.arc[:, end] < 0)
        keep = keep[np.lexsort((span[keep, 0], line[keep]))]
        # Complex numbers sort by line first, then by position along it.
        faces.append((keep, line[keep] + 1j * span[keep, 0], line[keep] + 1j * span[keep, 1]))
    (before, start, stop), (after, other_start, other_stop) = faces
    first, second = expand_ranges(
        other_stop.searchsorted(start + 1j * tolerance, "right"),
        other_start.searchsorted(stop - 1j * tolerance),
    )
    return before[first], after[second]
