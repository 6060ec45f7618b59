"""A boundary cut into pieces that each lie in one leaf of a grid."""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, expand_ranges
from ..geometry import Arcs
from .grid import Grid


@dataclasses.dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches s[:, 0] <= s <= s[:, 1] of arcs."""

    arc: Ints
    s: Floats
    ends: Floats  # (piece, first or last, axis)
    node: Ints

    def __len__(self) -> int:
        return len(self.arc)

    def __getitem__(self, which: Any) -> "Pieces":
        return Pieces(self.arc[which], self.s[which], self.ends[which], self.node[which])

    def just_inside(self, arcs: Arcs, tolerance: float) -> Floats:
        """A point of the domain beside each piece's middle."""
        middle = (self.s[:, 0] + self.s[:, 1]) / 2
        return arcs.point(self.arc, middle) - tolerance * arcs.normal(self.arc, middle)

    def in_cell(self, tolerance: float) -> Floats:
        """A point in each piece's cell: inwards of its chord, which may be on a grid line."""
        chord = self.ends[:, 1] - self.ends[:, 0]
        inward = chord[:, ::-1] * (-tolerance, tolerance) / np.hypot(chord[:, :1], chord[:, 1:])
        return np.asarray(self.ends[:, 0] + chord / 2 + inward)


def cut_boundary(arcs: Arcs, grid: Grid, tolerance: float) -> Pieces:
    """Crossings within `tolerance` of a piece's end are ignored."""
    count = len(arcs)
    s = np.zeros((count, 2))
    s[:, 1] = 1
    ends = np.concatenate((arcs.start, arcs.end), axis=1).reshape(-1, 2, 2)
    pieces = Pieces(np.arange(count), s, ends, np.zeros(count, dtype=np.int64))
    if len(grid.child) == 1:
        return pieces

    low, high = _open_range(pieces, tolerance)
    owners, values = [], []
    for axis, lines in enumerate(grid.lines):
        owner, line = expand_ranges(
            lines.searchsorted(low[:, axis]), lines.searchsorted(high[:, axis])
        )
        owners.append(owner)
        values.append(lines[line])
    axes = np.repeat((0, 1), (len(owners[0]), len(owners[1])))
    pieces = _split(arcs, pieces, np.concatenate(owners), axes, np.concatenate(values), tolerance)
    pieces.node[:] = grid.root(pieces.in_cell(tolerance))
    if not grid.refined:
        return pieces

    done = []
    while len(pieces):
        leaf = grid.child[pieces.node] < 0
        done.append(pieces[leaf])
        pieces = pieces[~leaf]
        middle = grid.upper[grid.child[pieces.node]]
        low, high = _open_range(pieces, tolerance)
        owner, axes = np.nonzero((low < middle) & (middle < high))
        pieces = _split(arcs, pieces, owner, axes, middle[owner, axes], tolerance)
        pieces.node[:] = grid.descend(pieces.node, pieces.in_cell(tolerance))
    fields = dataclasses.fields(Pieces)
    return Pieces(*(np.concatenate([getattr(p, field.name) for p in done]) for field in fields))


def _open_range(pieces: Pieces, tolerance: float) -> tuple[Floats, Floats]:
    first, last = pieces.ends[:, 0], pieces.ends[:, 1]
    return np.minimum(first, last) + tolerance, np.maximum(first, last) - tolerance


def _split(
    arcs: Arcs, pieces: Pieces, owner: Ints, axis: Ints, value: Floats, tolerance: float
) -> Pieces:
    """Cut piece owner[k] where coordinate axis[k] equals value[k]."""
    if not len(owner):
        return pieces
    return _divide(arcs, pieces, owner, arcs.solve(pieces.arc[owner], axis, value), tolerance)


def divided_at(arcs: Arcs, pieces: Pieces, points: Floats, tolerance: float) -> tuple[Pieces, Ints]:
    """Cut pieces at those of `points` that lie on them; also give each new one's parent."""
    _, arc, s, _ = arcs.within(points, 4 * tolerance)
    keys = pieces.arc + 1j * pieces.s[:, 0]
    order = keys.argsort()
    owner = order[keys[order].searchsorted(arc + 1j * s) - 1]
    on = (pieces.arc[owner] == arc) & (pieces.s[owner, 0] < s) & (s < pieces.s[owner, 1])
    # Until they are cut, the pieces carry their own number in place of a node.
    numbered = dataclasses.replace(pieces, node=np.arange(len(pieces)))
    parts = _divide(arcs, numbered, owner[on], s[on], tolerance)
    return dataclasses.replace(parts, node=pieces.node[parts.node]), parts.node


def _divide(arcs: Arcs, pieces: Pieces, owner: Ints, cut: Floats, tolerance: float) -> Pieces:
    where = arcs.point(pieces.arc[owner], cut)
    whole = np.arange(len(pieces))
    parent = np.concatenate((whole, owner, whole))
    s = np.concatenate((pieces.s[:, 0], cut, pieces.s[:, 1]))
    order = np.lexsort((s, parent))
    parent, s = parent[order], s[order]
    points = np.concatenate((pieces.ends[:, 0], where, pieces.ends[:, 1]))[order]
    # A curve through a grid vertex is cut there twice.
    step = np.abs(points[1:] - points[:-1])
    apart = np.maximum(step[:, 0], step[:, 1]) > tolerance / 16
    pairs = np.flatnonzero((parent[1:] == parent[:-1]) & apart)[:, None] + np.array([0, 1])
    parent = parent[pairs[:, 0]]
    return Pieces(pieces.arc[parent], s[pairs], points[pairs], pieces.node[parent])
