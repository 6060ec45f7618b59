"""Densities along a boundary, from one Gauss rule to another."""

import numpy as np

from .._arrays import Floats, Ints, offsets
from .quadrature import BoundaryRule, gauss, ragged_gauss

Stretches = tuple[Ints, Floats, Ints]


def resampled(stretches: Stretches, weights: Floats, rows: Floats, rule: BoundaryRule) -> Floats:
    """`rows` are weighted values on the `stretches` of the same arcs. Their sums are kept."""
    assert rule.stretches is not None
    (arc, s, counts), (new_arc, new_s, new_counts) = stretches, rule.stretches
    owner, nodes, _ = ragged_gauss(new_counts)
    at = new_s[owner, 0] + nodes * (new_s[owner, 1] - new_s[owner, 0])
    keys = 2 * arc + s.min(axis=1)
    order = keys.argsort()
    which = order[np.maximum(keys[order].searchsorted(2 * new_arc[owner] + at) - 1, 0)]
    x = np.clip((at - s[which, 0]) / (s[which, 1] - s[which, 0]), 0, 1)
    densities, starts, result = rows / weights, offsets(counts), np.empty((len(rows), len(at)))
    for count in np.unique(counts[which]).tolist():
        own, vander = counts[which] == count, np.polynomial.legendre.legvander
        basis = vander(2 * x[own] - 1, count - 1) @ np.linalg.inv(
            vander(2 * gauss(count)[0] - 1, count - 1)
        )
        result[:, own] = (densities[:, starts[which[own], None] + np.arange(count)] * basis).sum(
            axis=2
        )
    result *= rule.weights
    result += np.outer(rows.sum(axis=1) - result.sum(axis=1), rule.weights / rule.weights.sum())
    return result
