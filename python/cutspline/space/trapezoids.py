"""The part of each leaf inside a domain, as trapezoids with upright sides and curved lids."""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._cached import cached_property
from ..geometry import Arcs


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
