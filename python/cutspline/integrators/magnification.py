"""Errors carried along as a function, to see where a reaction magnifies them.

Ahead of an invading front they are far too small for any norm to show, until they have grown.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from ..forms.dynamics import Linearization

_TERMS = 3
_LONGEST = 6.0  # times the shift: the piece of an interval that so few terms serve


def propagated(
    linear: Linearization,
    error: Floats,
    made: Sequence[Floats],
    orders: Sequence[float],
    age: float,
    length: float,
) -> Floats:
    """The error after an interval of this length, with those that were `made` in it."""
    order = min(orders)
    # With memory, growth goes as an exponential of t^order at first, and later of t.
    early = ((age + length) ** order - age**order) / math.gamma(1 + order)
    late = length * min(linear.growth, length**-order) ** (1 / order - 1)
    span = min(linear.shifts) * max(early, late)
    pieces = math.ceil(span / _LONGEST)
    for _ in range(min(pieces, 3)):
        error = _exponential(linear, error, min(span / pieces, _LONGEST))
    for own in made:  # their signs are unknown
        error = error + math.copysign(1, error @ own) * own
    return np.nan_to_num(np.clip(error, -1e100, 1e100))


def instability(linear: Linearization, error: Floats) -> float:
    """The rate at which the error grows by itself; 0 at a front that only moves."""
    unit = error / (np.abs(error).max() or 1.0)
    image = linear.resolve(unit[None])[0]
    response = image @ image
    return (
        float(np.clip(min(linear.shifts) - (unit @ image) / response, 0, linear.growth))
        if response
        else 0.0
    )


def _exponential(linear: Linearization, vector: Floats, span: float) -> Floats:
    """exp(span (1 - 1 / z)) for the resolvent z, as z times a series in 1 - z: Laguerre's."""

    def resolve(row: Floats) -> Floats:
        return np.asarray(min(linear.shifts) * linear.resolve(row[None])[0])

    term = total = resolve(vector)
    for k in range(1, _TERMS + 1):
        term = term - resolve(term)
        total = total + np.polynomial.laguerre.lagval(span, [0] * k + [1]) * term
    return total
