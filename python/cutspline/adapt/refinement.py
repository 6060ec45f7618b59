"""Refine a plan until the residual is small."""

from collections.abc import Callable

import numpy as np

from ..forms.residual import CLEARLY_WRONG, Fit
from ..model.layout import Layout
from ..model.method import Method, chooses_grid, needs_collocation
from ..model.symmetry import is_symmetric
from .plan import TARGET, Plan, make_plan

BUDGET = 20_000  # unknowns, beyond which refinement needs a tol
_ROUNDS = 10

Attempt = Callable[[Plan], Fit]


def resolve(
    layout: Layout,
    method: Method,
    attempt: Attempt,
    *,
    timed: bool,
    target: float = TARGET,
    budget: int = BUDGET,
) -> Fit:
    """The default sequence of plans. A grid that the user gave is kept as it is."""
    plan = make_plan(layout, method, timed=timed, target=target)
    fit = attempt(plan)
    free = chooses_grid(method)
    if plan.rows != "energy":
        may_switch = method.rows is None and not needs_collocation(method) and is_symmetric(layout)
        while free and fit.error > target and 3 * fit.form.unknowns <= budget:
            coarse, fit = fit, attempt(fit.form.plan.halved())
            if may_switch and fit.error > coarse.error / 16:
                break  # not smooth after all
        if not may_switch or fit.error <= (target if free else CLEARLY_WRONG):
            return fit
        collocated, fit = (
            fit,
            attempt(make_plan(layout, method, timed=timed, target=target, rows="energy")),
        )
        fit = refine(fit, attempt, target, budget) if free else fit
        return collocated if collocated.error < fit.error else fit
    return refine(fit, attempt, target, budget) if free else fit


def refine(fit: Fit, attempt: Attempt, target: float, budget: int) -> Fit:
    """Halve the cells that hold most of the error, again and again."""
    for _ in range(_ROUNDS):
        if not fit.error > target:
            break
        plan, cuts = fit.form.plan, [site.space.cut for site in fit.form.sites]
        errors = np.concatenate(fit.errors)
        order = np.argsort(errors)
        # A rough solution rings everywhere, so at first only the worst cells are to blame.
        spared = errors.sum() * (0.3 if fit.error > CLEARLY_WRONG else 0.01)
        marked = order[errors[order].cumsum() > max(target**2 / 4, spared)]
        centers = np.concatenate([cut.centers for cut in cuts])[marked]
        levels = np.concatenate([cut.cells[:, 0] for cut in cuts])[marked] + 1
        # A lone spot is a singularity, and one level at a time would take many solves.
        lone = len(marked) <= max(8, len(errors) // 50) and fit.error > 8 * target
        finer = plan.graded(centers, levels + lone)
        growth = len(finer.grid.leaves) / len(plan.grid.leaves)
        if growth == 1 or fit.form.unknowns > budget or growth * fit.form.unknowns > 2 * budget:
            break
        fit = attempt(finer)
    return fit
