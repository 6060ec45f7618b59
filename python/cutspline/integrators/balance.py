"""What crosses interfaces that keep the total, made to add up exactly."""

import numpy as np

from .._arrays import Floats
from ..forms.dynamics import Dynamics, Forcing
from ..forms.element_dynamics import ElementDynamics
from ..model.conditions import Dirichlet, Robin
from ..model.contacts import Link
from .history import Derivative


def balanced(
    dynamics: Dynamics, forcing: Forcing, derivative: Derivative, rows: Floats
) -> tuple[Floats, list[Floats]]:
    """The stages with the total that their iteration has not quite kept, and what has crossed."""
    if not derivative.crossings:
        return rows, []
    assert isinstance(dynamics, ElementDynamics)
    form, outflows = dynamics.form, dynamics.exchanged(forcing, rows)
    crossed = [
        own.increments(flow) for own, flow in zip(derivative.crossings, outflows, strict=True)
    ]
    if not _keeps_total(dynamics):
        return rows, crossed
    residual = dynamics.residual(forcing, rows, derivative(rows), derivative.crossings)
    lacking, held = [], []
    for site, matrix, scale in zip(form.sites, derivative.matrices, form.scales, strict=True):
        integrals, unit = site.space.integrals, site.part.capacity.typical / scale
        lacking.append(
            unit / site.part.inertia * np.linalg.solve(matrix, residual[:, site.dofs] @ integrals)
        )
        held.append(unit * integrals @ integrals)
    level = np.sum(lacking, axis=0) / sum(held)
    # Regions of one order count as one. What each still lacks has crossed to another.
    orders = [part.derivatives for part in form.layout.parts]
    groups = np.array(
        [[order == own for order in orders] for own in dict.fromkeys(orders)], dtype=float
    )
    links = [exchange.patch.law for exchange in dynamics.exchanges]
    leaving = np.array(
        [groups[:, link.first] - groups[:, link.second] for link in links if isinstance(link, Link)]
    )
    totals = np.linalg.lstsq(leaving.T, groups @ (lacking - np.outer(held, level)), rcond=None)[0]
    for own, total, exchange in zip(crossed, totals, dynamics.exchanges, strict=True):
        weights = exchange.patch.rule.weights
        own += np.outer(total, weights / weights.sum())
    return rows + np.outer(level, form.constant), crossed


def _keeps_total(dynamics: Dynamics) -> bool:
    layout = dynamics.form.layout
    parts, plain = layout.parts, [link for link in layout.links if link not in layout.exchanges]
    return not (
        layout.reacts
        or layout.reactive
        or any(isinstance(patch.law, Dirichlet | Robin) for patch in dynamics.form.patches)
        or any(part.problem.decay != 0 for part in parts)
        or any(parts[link.first].derivatives != parts[link.second].derivatives for link in plain)
    )
