"""A boundary cut into pieces that each lie in one leaf of a grid."""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from ..geometry import Arcs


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
