"""The L2 projection of data that may be far rougher than the elements."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, expand_ranges
from .elements import FittedElements
from .quadrature import gauss

_POINTS = 10  # along each side of a patch, at the least
# So many points at first cover at most this share of the shape, and are 1/100 of it apart.
_FIRST_PATCH = 1 / 7
_SWEEPS = 2  # the second makes up for what patches miss of corner functions
_MOST_POINTS = 400_000  # data that jumps along a curve would take any number
_QUARTERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, :, None] / 2 + [0, 0.5]


class Projected(NamedTuple):
    """The last two are relative to the integral of the function's size."""

    values: Floats
    doubt: float = 0.0  # how far the loads may still be off
    lost: Floats | float = 0.0  # in each element, the integral of the size of what it cannot hold


@functools.cache
def _highest_modes(side: int) -> Floats:
    """From values at Gauss points to the coefficients of the two highest Legendre polynomials."""
    nodes, weights = gauss(side)
    modes = np.polynomial.legendre.legvander(2 * nodes - 1, side - 1)[:, -2:]
    return np.asarray(modes * weights[:, None] * np.sqrt(2 * side - 2))


def correct_projection(
    space: FittedElements, function: Callable[[Floats], Floats], values: Floats, accuracy: float
) -> Projected:
    """Values at the space's rule that give the right loads.

    `values` are the function's own, and are kept in elements where they integrate well.
    """
    rule = space.rule
    side = max(_POINTS, space.degree + 1)  # which integrates the projection itself
    if len(space.cut.trapezoid_element) * _POINTS**2 > _MOST_POINTS:
        return Projected(values)  # the rule is finer than any patches could be
    piece, points, weights, given, doubt = _fine_rule(space, function, accuracy, side)
    loads = weights * given
    total = np.abs(loads).sum()
    if total == 0 and not values.any():
        return Projected(values)
    owner, count = space.owner[rule.element], len(space.degrees)
    # A mean can be right by symmetry, which one oblique wave rules out.
    (x0, y0), slope = space.boxes[:, 0].T, 2.3 / space.widths

    def moments(element: Ints, at: Floats, weighted: Floats) -> Floats:
        phase = (at[:, 0] + 1.35 * at[:, 1] - (x0 + 1.35 * y0).take(element)) * slope.take(
            element
        ) - 2
        return np.asarray(
            np.bincount(element, weighted * (1 + phase * phase * phase), count), float
        )

    fine_owner = space.owner[piece]
    miss = moments(fine_owner, points, loads) - moments(owner, rule.points, rule.weights * values)
    rough = np.abs(miss) > accuracy * total / count
    lost: Floats | float = 0.0
    if rough.any():
        fine, coarse = rough[fine_owner], rough[owner]
        own, other = (
            space.at(rule.element[coarse], rule.points[coarse]),
            space.at(piece[fine], points[fine], cache=True),
        )
        projection = own.accumulate((rule.weights * values)[coarse])
        # The patches know nothing of corners, so they get only what the projection still lacks.
        for _ in range(_SWEEPS):
            lacking = weights[fine] * (given[fine] - other.values(projection))
            projection += other.accumulate(lacking)
        lost = np.bincount(fine_owner[fine], np.abs(lacking), count) / (total or 1.0)
        values = values.copy()
        values[coarse] = own.values(projection)
    return Projected(values, doubt / (total or 1.0), lost)


def _fine_rule(
    space: FittedElements, function: Callable[[Floats], Floats], accuracy: float, side: int
) -> tuple[Ints, Floats, Floats, Floats, float]:
    """Pieces, points, weights, values, and the absolute doubt."""
    cut = space.cut
    low, high = cut.trapezoids.boxes
    counts = np.ceil((high - low) / (_FIRST_PATCH * side / _POINTS * cut.arcs.size) + 1e-9).astype(
        np.int64
    )
    which, k = expand_ranges(0 * counts[:, 0], counts.prod(axis=1))
    index = np.column_stack(np.divmod(k, counts[which, 1]))
    patches = (index[:, :, None] + [0, 1]) / counts[which, :, None]
    found, spent, settled, doubt = [], 0, 0.0, 0.0
    while len(which):
        points, weights = cut.native.tensor_rule(which, patches, side)
        values = function(points).reshape(-1, side, side)
        weights = weights.reshape(values.shape)
        loads = values * weights
        spent += len(points)
        sizes, areas = np.abs(loads).sum(axis=(1, 2)), weights.sum(axis=(1, 2))
        modes = _highest_modes(side)
        tails = areas * np.maximum(
            np.abs(values @ modes).max(axis=(1, 2)), np.abs(modes.T @ values).max(axis=(1, 2))
        )
        # Gauss's rule integrates twice the degree that it interpolates, but no jump.
        errors = tails * np.minimum(30 * tails / np.maximum(sizes, np.finfo(float).tiny), 0.1)
        rough = errors > accuracy * (settled + sizes.sum()) / 10
        if spent + 4 * side**2 * rough.sum() > _MOST_POINTS or areas.max() < cut.tolerance**2:
            # The errors along a jump have either sign.
            doubt, rough = float(np.hypot.reduce(errors[rough], initial=0)), rough & False
        settled += sizes[~rough].sum()
        points = points.reshape(len(which), -1, 2)
        found.append((which[~rough], points[~rough], weights[~rough], values[~rough]))
        first, span = patches[rough, None, :, :1], np.diff(patches[rough, None])
        which, patches = which[rough].repeat(4), (first + span * _QUARTERS).reshape(-1, 2, 2)
    which, points, weights, values = (np.concatenate(column) for column in zip(*found, strict=True))
    return (
        cut.trapezoid_element[which].repeat(side**2),
        points.reshape(-1, 2),
        weights.ravel(),
        values.ravel(),
        doubt,
    )
