"""The flux through one stretch of boundary."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints, offsets
from ..geometry import Arcs
from ..model.where import holds_on, switches
from ..space.quadrature import gauss


class Flow(NamedTuple):
    """Piece k is arc[k] over s[k], with counts[k] Gauss points."""

    part: int  # which the flux leaves
    into: int  # the part that it enters, or -1 for the outside
    along: int  # the part whose arcs, moved by `shift`, carry the pieces
    shift: Floats
    arc: Ints
    s: Floats
    counts: Ints
    values: Floats  # outward flux times quadrature weight

    def total(self, arcs: Arcs, where: Callable[..., Any] | None) -> float:
        if where is None:
            return float(self.values.sum())
        arcs = arcs.translated(self.shift) if self.shift.any() else arcs
        start = offsets(self.counts)
        cut_arc, cut = switches([where], arcs)
        whole = ~np.isin(self.arc, cut_arc)
        chosen = whole & holds_on(where, arcs, self.arc)
        total = float(self.values[chosen.repeat(self.counts)].sum())
        for k in np.flatnonzero(~whole):
            ends = np.concatenate(([0], cut[cut_arc == self.arc[k]], [1]))
            taken = holds_on(
                where, arcs, np.full(len(ends) - 1, self.arc[k]), (ends[1:] + ends[:-1]) / 2
            )
            nodes, weights = gauss(int(self.counts[k]))
            density = self.values[start[k] : start[k + 1]] / weights
            primitive = np.polynomial.Legendre.fit(
                nodes, density, len(nodes) - 1, domain=(0, 1)
            ).integ()
            first, last = self.s[k]
            total += np.diff(primitive(np.clip((ends - first) / (last - first), 0, 1)))[taken].sum()
        return total
