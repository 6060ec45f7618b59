"""Which powers of t the starting weights make exact."""

import numpy as np

from .weights import power_matrix

# Measured on relaxation at every rate: higher powers, or more, make stiff modes worse.
_HIGHEST = 1.21
_MOST = 4
_MOST_CONDITION = 3e4


def automatic_exponents(order: float) -> list[float]:
    """The lowest multiples of the order, while the weights stay well conditioned.

    A region takes no exponent from its neighbours: one below its own order makes it unstable.
    """
    chosen = [order * k for k in range(1, _MOST + 1) if order * k <= _HIGHEST]
    while len(chosen) > 1 and np.linalg.cond(power_matrix(chosen)) > _MOST_CONDITION:
        chosen.pop()
    return chosen
