"""Interfaces that keep the total between regions of unequal order.

If J is what has crossed so far, each region's n . D grad u is its own derivative of J. The faces
hold the second region's, and the first one's equations get the difference.
"""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats
from ..model.contacts import Link
from ..model.terms import Terms, symbol
from .discretization import Discretization, Patch


@dataclasses.dataclass(frozen=True, eq=False)
class Exchange:
    patch: Patch
    first: Terms
    second: Terms
    scale: float  # of the first region's equations

    def ratio(self, s: Any) -> Any:
        """Of the first region's flux to the second one's, in Laplace's variable."""
        return symbol(self.first, s) / symbol(self.second, s)

    def load(self, outflows: Floats, unknowns: int) -> Floats:
        """What these rows of weighted outflows take from the first region."""
        side, result = self.patch.side, np.zeros((len(outflows), unknowns))
        result[:, side.site.dofs] = self.scale * side.samples.accumulate(outflows)
        return result


def exchanges_of(form: Discretization, scales: list[float]) -> list[Exchange]:
    parts, found = form.layout.parts, []
    for patch in form.patches:
        if isinstance(link := patch.law, Link) and link in form.layout.exchanges:
            terms = parts[link.first].derivatives, parts[link.second].derivatives
            found.append(Exchange(patch, *terms, scales[link.first]))
    return found
