"""A problem discretized in space alone."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from ..errors import BlowUpError
from ..linear import LinearSolver
from ..reaction import Reaction
from ..residual import Fit, assess
from ..rows.form import Form

_HUGE = 1e100
_KEPT_FACTORS = 3


class Equation:
    """Each step solves (shift + L) u = source + load + memory, where `memory` is a spline."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.orders = [site.part.problem.order for site in form.sites]
        self.reaction = Reaction(form) if form.layout.reacts else None
        self.initial_values = form.field("initial")
        self.initial = (
            form.project(self.initial_values)
            if self.initial_values.any()
            else np.zeros(form.unknowns)
        )
        self.factorizations = 0
        self._roots = np.sqrt(form.weights)
        self._solvers: dict[tuple[float, ...], LinearSolver] = {}
        problems = [site.part.problem for site in form.sites]
        self.source = _cached(lambda t: form.field("source", t), [p.source for p in problems])
        self.edge = _cached(
            form.edge, [c.given[1] for site in form.sites for c in site.part.conditions]
        )

    def per_unknown(self, values: Sequence[float]) -> Floats | float:
        """One value for each part, spread over its unknowns."""
        if min(values) == max(values):
            return values[0]
        return np.repeat(values, [site.space.size for site in self.form.sites])

    def solver(
        self, shift: tuple[float, ...], step: float, t: float, state: Floats
    ) -> LinearSolver:
        """`state` is what a diffusivity that depends on u is evaluated with."""
        solver = self._solvers.pop(shift, None)
        if solver is None or self.form.moves:
            kept = 0 if self.form.unknowns > 20_000 else _KEPT_FACTORS - 1
            for old in list(self._solvers)[: max(len(self._solvers) - kept, 0)]:
                del self._solvers[old]
            scale = [step**order for order in self.orders]
            solver = LinearSolver(self.form, self.form.operator(t, state), shift, scale)
            self.factorizations += 1
        self._solvers[shift] = solver
        return solver

    def measure(self, values: Floats) -> Floats:
        """A vector whose 2-norm is the L2 norm of one spline, or of a stack of them."""
        return np.concatenate(
            [self._roots * self.form.values(row) for row in np.atleast_2d(values)]
        )

    def stiffness(self, u: Floats, t: float, rate: Floats) -> list[float]:
        """For each part, how fast the reaction damps at most."""
        assert self.reaction is not None
        bound = self.reaction.jacobian(u, t, rate).stiffness()
        return [float(bound[site.span].max()) for site in self.form.sites]

    def fit(
        self, coefficients: Floats, t: float, shift: Sequence[float], load: Floats, memory: Floats
    ) -> Fit:
        form = self.form
        load = load + np.concatenate([site.values(memory) for site in form.sites])
        return assess(form, form.operator(t, coefficients), coefficients, load, self.edge(t), shift)

    def require_bounded(self, values: Floats, t: float) -> None:
        if not np.abs(values).max() < _HUGE:
            raise self.blow_up(t)

    def blow_up(self, t: float) -> BlowUpError:
        cures = ["use more steps"]
        if self.reaction is not None:
            cures += ["raise stabilization", "check that reaction is defined for every u reached"]
        if self.form.plan.rows != "energy":
            cures.append("use the default method (collocation is unstable for short steps)")
        error = BlowUpError(
            f"the run blew up at t = {t:.6g}. If the true solution stays bounded, {', or '.join(cures)}. "
            "If it does not, lower t_end. The error's `run` holds the times saved so far."
        )
        error.time = t
        return error


def _cached(function: Callable[[float], Floats], data: list[object]) -> Callable[[float], Floats]:
    """Data that is all numbers is sampled once."""
    if any(callable(item) for item in data):
        return function
    values = function(0.0)
    return lambda t: values
