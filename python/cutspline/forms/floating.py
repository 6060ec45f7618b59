"""Steady problems in which nothing fixes the level of u."""

import numpy as np

from .._arrays import Floats
from ..model.conditions import Flux, Neumann, Robin
from .linear import LinearProblem
from .weak import WeakForm

_SLIGHT = 1e-3  # the total transfer and decay, over the diffusivity


def centered(
    solver: LinearProblem, coefficients: Floats, load: Floats, boundary: Floats
) -> tuple[Floats, Floats, float]:
    """The zero-mean solution, its load, and the share of the data that had to be taken out."""
    form, floating = solver.form, solver.floating
    assert floating is not None
    excess = floating.rate * floating.mean(form.values(coefficients))
    traffic = form.weights @ np.abs(load) + sum(
        np.abs(flux).sum()
        for patch, flux in solver.operator.outflow(coefficients, boundary)
        if isinstance(patch.law, Flux | Neumann)
    )
    coefficients = solver.solve(load - excess, boundary, np.zeros(form.unknowns))
    if not isinstance(form, WeakForm):
        coefficients = _without_exact_mean(solver, coefficients)
    return coefficients, load - excess, float(form.weights @ np.abs(excess) / (traffic or 1.0))


def levelled(solver: LinearProblem, coefficients: Floats, load: Floats, boundary: Floats) -> Floats:
    """A slight transfer or decay fixes the level only through a balance, which round-off upsets."""
    form = solver.form
    site, laws = form.sites[0], [patch.law for patch in form.patches]
    if (
        len(form.sites) > 1
        or site.velocity is not None
        or not all(isinstance(law, Robin | Flux) for law in laws)
    ):
        return coefficients
    assert isinstance(form, WeakForm)
    gain, hold = (
        form.weights @ (load - site.decay * form.values(coefficients)),
        np.sum(form.weights * site.decay),
    )
    for patch in form.patches:
        weights, given = patch.rule.weights, boundary[patch.span]
        if isinstance(patch.law, Robin):
            weights = weights * patch.transfer(None)
            given, hold = given - patch.side.values(coefficients), hold + weights.sum()
        gain += weights @ given
    if (
        not 0 < hold < _SLIGHT * np.min(solver.operator.tensors[0].mean)
        or site.space.cut.body.max()
    ):
        return coefficients
    return coefficients + gain / hold * form.constant


def _without_exact_mean(solver: LinearProblem, coefficients: Floats) -> Floats:
    """Collocation weights are too rough for a mean, so take it by quadrature."""
    form, floating = solver.form, solver.floating
    assert floating is not None
    for body in np.unique(floating.body[floating.rate > 0]):
        level = solver.solve(
            floating.rate * (floating.body == body),
            np.zeros(form.boundary_points),
            0 * coefficients,
        )
        integrals = np.zeros(2)
        for site in form.sites:
            rule = site.space.rule
            own, one = (site.space.at_rule(c[site.dofs]) for c in (coefficients, level))
            inside = rule.weights * (np.abs(one) > 1e-6)
            integrals += inside @ own, inside @ one
        coefficients = coefficients - level * integrals[0] / integrals[1]
    return coefficients
