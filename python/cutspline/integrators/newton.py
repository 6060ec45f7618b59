"""Damped Newton iteration for steady problems."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from ..errors import ConvergenceError
from ..forms.discretization import Discretization
from ..forms.linear import LinearProblem
from ..forms.reaction import Reaction

_CONVERGED = 1e-11
_ROUND_OFF = 1e-7  # a correction this small that stops shrinking is noise
_SHORTEST_STEP = 1e-8


def newton(
    form: Discretization, source: Floats, boundary: Floats, start: Floats
) -> tuple[Floats, LinearProblem]:
    """The solution and the last linearization. A diffusivity is taken from the last iterate."""
    reaction, current = Reaction(form), start
    lagged = form.layout.diffusivity_needs_solution
    reaction(form.values(current), None, checked=True)

    def norm(coefficients: Floats) -> float:
        return form.norm(form.values(coefficients))

    previous, largest, relaxation = np.inf, 0.0, 1.0
    for _ in range(300 if lagged else 80):
        correction, linear = _linearize(form, reaction, current, source, boundary)
        step = correction(current)
        length = norm(step)
        largest = max(largest, norm(current))
        size = max(norm(current + step), 1e-6 * largest)
        if length <= _CONVERGED * size or previous / 1.01 <= length <= _ROUND_OFF * size:
            return current + step, linear
        if lagged and length > 0.9 * previous:
            relaxation = max(0.7 * relaxation, 0.1)
        previous, damping = length, relaxation
        # The next correction, from the same factorization, must be shorter than this one.
        while not norm(following := correction(current + damping * step)) <= max(
            (1 - damping / 4) * length, _ROUND_OFF * size
        ):
            damping /= 2
            if damping < _SHORTEST_STEP:
                raise _failure(length / size)
        current = current + damping * step
        if not lagged and norm(following) <= _CONVERGED * size:
            return current + following, linear
    raise _failure(length / size)


def _linearize(
    form: Discretization, reaction: Reaction, at: Floats, source: Floats, boundary: Floats
) -> tuple[Callable[[Floats], Floats], LinearProblem]:
    u = form.values(at)
    jacobian = reaction.jacobian(u, None, reaction(u, None))
    shift = [-jacobian.diagonal[site.span] for site in form.sites]
    solver = LinearProblem(form, form.operator(None, at), shift, coupling=jacobian.coupling)

    def correction(coefficients: Floats) -> Floats:
        u = form.values(coefficients)
        with np.errstate(all="ignore"):
            load = source + reaction(u, None) - jacobian(u)
        if not np.abs(load).max() < 1e100:
            return np.full(form.unknowns, np.nan)
        if solver.floating is not None and form.layout.reacts:
            load += solver.floating.rate * solver.floating.mean(u)
        return solver.solve(load, boundary, coefficients) - coefficients

    return correction, solver


def _failure(change: float) -> ConvergenceError:
    return ConvergenceError(
        f"Newton's method did not converge (its last relative change was {change:.2g}). "
        "The problem "
        "may have no steady solution. Give a closer first guess as Problem(initial=...), or use "
        "evolve to see where it heads."
    )
