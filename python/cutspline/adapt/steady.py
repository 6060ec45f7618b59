"""A steady problem on one discretization after another."""

import dataclasses

import numpy as np

from .._arrays import Floats
from ..forms.discretization import Discretization
from ..forms.estimate import Estimate
from ..forms.floating import centered
from ..forms.linear import LinearProblem, discretize
from ..forms.reaction import Reaction
from ..forms.residual import assess
from ..integrators.newton import newton
from ..model.layout import Layout
from ..model.method import Method
from .defaults import Goal
from .judge import judge, transfer
from .refinement import Trial, first_plan, refine

_BALANCED = 1e-7


@dataclasses.dataclass(frozen=True, eq=False)
class Steady:
    coefficients: Floats
    boundary: Floats
    imbalance: float  # of the data of a floating body, relative to that data


def solve_steady(layout: Layout, method: Method, goal: Goal) -> Trial[Steady]:
    def attempt(form: Discretization, last: Trial[Steady] | None) -> Trial[Steady]:
        steady, estimate = _solve(form, (last.form, last.result.coefficients) if last else None)
        if last is None:
            _require_balance(form, steady)
        if estimate.decay is None:

            def reference(other: Discretization, wanted: Floats) -> tuple[Floats, Estimate]:
                better, own = _solve(other, (form, steady.coefficients))
                return better.coefficients[None], own

            estimate = judge(estimate, steady.coefficients[None], reference)
        return Trial(steady, estimate, goal.target)

    return refine(layout, first_plan(layout, method, goal), goal, attempt)


def _solve(
    form: Discretization, start: tuple[Discretization, Floats] | None
) -> tuple[Steady, Estimate]:
    """Newton's method begins at `start`, a solution on another discretization."""
    layout, zeros = form.layout, [0.0] * len(form.sites)
    load, boundary, imbalance = form.field("source"), form.boundary(), 0.0
    if layout.reacts or layout.diffusivity_needs_solution:
        guess = form.field("initial") if start is None else transfer(*start, form)
        coefficients, linear = newton(form, load, boundary, form.project(guess))
        load = load + Reaction(form)(form.values(coefficients), None)
    else:
        linear = LinearProblem(form, form.operator(), zeros)
        coefficients = linear.solve(load, boundary, np.zeros(form.unknowns))
        if linear.floating is not None:
            coefficients, load, imbalance = centered(linear, coefficients, load, boundary)
    estimate = assess(linear.operator, coefficients, load, boundary, zeros, lambda: linear)
    return Steady(coefficients, boundary, imbalance), estimate


def _require_balance(form: Discretization, steady: Steady) -> None:
    """An imbalance from quadrature changes with the grid; a real one stays."""
    if steady.imbalance > _BALANCED:
        finer = _solve(discretize(form.layout, form.plan.halved(), timed=False), None)[0].imbalance
        if abs(finer - steady.imbalance) < 0.2 * steady.imbalance:
            raise ValueError(
                "this pure Neumann problem has incompatible data, and so no steady solution: "
                f"sources and inflow leave {finer:.2%} of their total unbalanced. Balance them, "
                "fix a value with Dirichlet or Robin, add decay, or use evolve."
            )
