"""Which powers of t the starting weights make exact."""

import itertools
from collections.abc import Iterable

import numpy as np

from .weights import power_matrix

# By measurement on relaxation at every rate: higher powers, or more of them, make stiff modes worse.
_HIGHEST = 1.21
_MOST = 4
_MOST_CONDITION = 3e4


def automatic_exponents(orders: Iterable[float]) -> tuple[float, ...]:
    """The lowest sums of the orders, while the weights stay well conditioned."""
    distinct = sorted(set(orders))[:_MOST]
    sums = {
        round(sum(terms), 12)
        for count in range(1, _MOST + 1)
        for terms in itertools.combinations_with_replacement(distinct, count)
    }
    chosen: tuple[float, ...] = ()
    for exponent in sorted(s for s in sums if s <= _HIGHEST):
        if (
            len(chosen) < _MOST
            and np.linalg.cond(power_matrix((*chosen, exponent))) < _MOST_CONDITION
        ):
            chosen = (*chosen, exponent)
    return chosen
