"""Steady problems."""

import dataclasses
import math

import numpy as np
import scipy

from .._arrays import Floats, Sparse
from ..adapt.plan import Plan, checks_itself, make_plan
from ..adapt.refinement import resolve
from ..errors import warn_accuracy
from ..forms.collocation import CollocationSolver
from ..forms.form import Form
from ..forms.linear import LinearSolver, discretize
from ..forms.reaction import Reaction
from ..forms.residual import Fit, assess
from ..integrators.newton import newton
from ..model import data
from ..model.composite import AnyProblem
from ..model.conditions import Flux, Neumann
from ..model.layout import Layout, lay_out
from ..model.method import Method, chooses_grid, method_or_default
from ..results.build import make_solution
from ..results.solution import Solution

_TOL_BUDGET = 300_000  # unknowns; the estimate's own solve has four times as many
_BALANCED = 1e-7


def solve(problem: AnyProblem, method: Method | None = None, tol: float | None = None) -> Solution:
    """Solve a Problem, Composite or System with the time derivative set to zero.

    With `tol`, the grid is refined until the solution's `error_estimate` is below it. If that
    fails, an AccuracyWarning says why, and the best solution found is returned.
    """
    layout, method = lay_out(problem), method_or_default(method)
    if tol is not None:
        return _solve_to(layout, method, data.number("tol", tol, above=0))
    fit = resolve(layout, method, _Attempts(layout), timed=False)
    _require_balance(fit)
    fit.warn_if_rough()
    return _solution(fit)


class _Attempts:
    """Solves on one plan after another; Newton's method starts from the last result."""

    def __init__(self, layout: Layout, last: Fit | None = None) -> None:
        self._layout = layout
        self._last = last

    def __call__(self, plan: Plan) -> Fit:
        form = discretize(self._layout, plan, timed=False)
        load, edge, zeros = form.field("source"), form.edge(), [0.0] * len(form.sites)
        imbalance = 0.0
        if self._layout.reacts or self._layout.diffusivity_needs_solution:
            coefficients = newton(form, load, edge, form.project(self._first_guess(form)))
            load = load + Reaction(form)(form.values(coefficients), None)
            operator = form.operator(None, coefficients)
        else:
            operator = form.operator()
            solver = LinearSolver(form, operator, zeros)
            coefficients = solver.solve(load, edge, np.zeros(form.unknowns))
            if solver.floating is not None:
                coefficients, load, imbalance = _center(solver, coefficients, load, edge)
        fit = assess(form, operator, coefficients, load, edge, zeros)
        self._last = dataclasses.replace(fit, imbalance=imbalance)
        return self._last

    def _first_guess(self, form: Form) -> Floats:
        if self._last is None:
            return form.field("initial")
        pairs = zip(self._last.form.sites, form.sites, strict=True)
        old = self._last.coefficients
        return np.concatenate(
            [a.space.evaluate(old[a.dofs], b.rule.points, [(0, 0)])[0] for a, b in pairs]
        )


def _center(
    solver: LinearSolver, coefficients: Floats, load: Floats, edge: Floats
) -> tuple[Floats, Floats, float]:
    """The zero-mean solution, its load, and the share of the data that had to be taken out."""
    form, floating = solver.form, solver.floating
    assert floating is not None
    excess = floating.rate * floating.mean(form.values(coefficients))
    traffic = form.weights @ np.abs(load) + sum(
        np.abs(flux).sum()
        for patch, flux in solver.operator.outflow(coefficients, edge)
        if isinstance(patch.law, Flux | Neumann)
    )
    coefficients = solver.solve(load - excess, edge, np.zeros(form.unknowns))
    if form.plan.rows != "energy":
        coefficients = _without_exact_mean(solver, coefficients)
    return coefficients, load - excess, float(form.weights @ np.abs(excess) / (traffic or 1.0))


def _without_exact_mean(solver: LinearSolver, coefficients: Floats) -> Floats:
    """Collocation weights are too rough for a mean, so take it by quadrature."""
    form, floating = solver.form, solver.floating
    assert floating is not None
    for body in np.unique(floating.body[floating.rate > 0]):
        level = solver.solve(
            floating.rate * (floating.body == body), np.zeros(form.edge_points), 0 * coefficients
        )
        integrals = np.zeros(2)
        for site in form.sites:
            rule = site.space.rule
            own, one = (site.space.at_rule(c[site.dofs]) for c in (coefficients, level))
            inside = rule.weights * (np.abs(one) > 1e-6)
            integrals += inside @ own, inside @ one
        coefficients = coefficients - level * integrals[0] / integrals[1]
    return coefficients


def _require_balance(fit: Fit) -> None:
    """An imbalance from quadrature changes with the grid; a real one stays."""
    if fit.imbalance > _BALANCED:
        finer = _reference(fit).imbalance
        if abs(finer - fit.imbalance) < 0.2 * fit.imbalance:
            raise ValueError(
                "this pure Neumann problem has incompatible data, and so no steady solution: "
                f"sources and inflow leave {finer:.2%} of their total unbalanced. Balance them, "
                "fix a value with Dirichlet or Robin, add decay, or use evolve."
            )


def _reference(fit: Fit) -> Fit:
    layout, plan = fit.form.layout, fit.form.plan
    attempt = _Attempts(layout, fit)
    if not checks_itself(layout, plan):
        plan = resolve(layout, Method(threads=plan.threads), attempt, timed=False).form.plan
    return attempt(plan.halved())


def _solution(fit: Fit) -> Solution:
    return make_solution(fit.form, fit.coefficients, None, lambda: _solution(_reference(fit)))


def _solve_to(layout: Layout, method: Method, tol: float) -> Solution:
    attempt, target = _Attempts(layout), max(min(tol / 2, 1e-3), 1e-13)
    fit = resolve(layout, method, attempt, timed=False, target=target, budget=_TOL_BUDGET // 3)
    _require_balance(fit)
    best = solution = _solution(fit)
    stalls = 0
    while solution.error_estimate > tol:
        plan, unknowns = fit.form.plan, fit.form.unknowns
        if stalls == 2 or 2 * unknowns > _TOL_BUDGET or isinstance(method.reference, np.ndarray):
            cause = (
                "refining no longer reduces the error (round-off, or data that is not smooth)"
                if stalls == 2
                else f"the next grid would exceed {_TOL_BUDGET:,} unknowns"
            )
            warn_accuracy(
                f"tol = {tol:g} was not met: {cause}. The estimated error is "
                f"{best.error_estimate:.2g}, with {best.unknowns:,} unknowns."
            )
            return best
        gain = min(max(tol / solution.error_estimate / 3, 1e-3), 0.25)
        target = min(target, fit.error) * gain
        if plan.rows != "energy" or not chooses_grid(method):
            fit = attempt(plan.halved())
        else:
            fit = resolve(
                layout, method, attempt, timed=False, target=target, budget=_TOL_BUDGET // 3
            )
            if fit.form.unknowns < 1.2 * unknowns:
                fit = attempt(plan.halved())
        solution = _solution(fit)
        stalls = stalls + 1 if solution.error_estimate > 0.7 * best.error_estimate else 0
        best = min(best, solution, key=lambda s: s.error_estimate)
    return solution


@dataclasses.dataclass(frozen=True, eq=False)
class Assembled:
    """The solution's coefficients minimize |matrix @ coefficients - right_side|."""

    matrix: Sparse  # the equation's rows, the boundary's, then one of regularization per unknown
    right_side: Floats
    condition: float  # an estimate of the matrix's condition number


def assemble(problem: AnyProblem, method: Method | None = None) -> Assembled:
    """The collocation system of a linear steady problem, as a SciPy sparse matrix."""
    layout, method = lay_out(problem), method_or_default(method)
    if layout.reacts or method.rows == "energy":
        raise ValueError(
            "assemble needs a problem with no reaction, and collocation or volume rows"
        )
    plan = make_plan(layout, method, timed=False, rows=method.rows or "collocation")
    form = discretize(layout, plan, timed=False)
    solver = form.operator().factor([site.decay for site in form.sites], [1.0] * len(form.sites))
    assert isinstance(solver, CollocationSolver)
    system, right = solver.system, solver.right_side(form.field("source"), form.edge())
    reference = solver.reference(right, np.zeros(form.unknowns))
    matrix = scipy.sparse.vstack(
        (system.rows(), scipy.sparse.diags_array(system.damping)), format="csr"
    )
    try:
        condition = system.qr.condition()
    except (ValueError, RuntimeError):  # exactly singular
        condition = math.inf
    pull = system.damping * (0.0 if reference is None else reference)
    return Assembled(matrix, np.concatenate((right, pull)), condition)
