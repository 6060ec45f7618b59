"""Weights for the regions' equations that make all interface laws derive from one energy."""

import math

from .contacts import Link
from .layout import Layout


class AsymmetricError(ValueError):
    """No such weights exist."""


def flux_ratio(layout: Layout, link: Link) -> float:
    """The flux into the second region over the flux out of the first."""
    if link.law.match != "gradient":
        return 1.0
    first, second = (layout.parts[k].diffusivity.constant for k in (link.first, link.second))
    if first is None or second is None or not (first.isotropic and second.isotropic):
        raise AsymmetricError(
            'energy rows need constant scalar diffusivities for match="gradient"; '
            'use match="flux" or Method(rows="collocation")'
        )
    return float(second.xx / first.xx)


def region_weights(layout: Layout) -> list[float]:
    weights: dict[int, float] = {}
    steps = [(link, 1 / (link.law.partition * flux_ratio(layout, link))) for link in layout.links]
    while len(weights) < len(layout.parts):
        known = len(weights)
        for link, step in steps:
            if link.first in weights:
                weights.setdefault(link.second, weights[link.first] * step)
            elif link.second in weights:
                weights[link.first] = weights[link.second] / step
        if len(weights) == known:
            weights[min(set(range(len(layout.parts))) - set(weights))] = 1.0
    for link, step in steps:
        if not math.isclose(weights[link.second], weights[link.first] * step, rel_tol=1e-9):
            raise AsymmetricError(
                f"the interface laws disagree around a ring of regions through {link.first} and "
                f"{link.second}: partitions along a closed path must multiply to 1. Give each pair "
                'its own, interface={(i, j): Interface(...)}, or use Method(rows="collocation")'
            )
    return [weights[k] for k in range(len(layout.parts))]


def is_symmetric(layout: Layout) -> bool:
    try:
        region_weights(layout)
    except AsymmetricError:
        return False
    return True
