"""A problem discretized in space alone."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, magnitude
from .._cached import cached_property
from .._native import core
from ..errors import BlowUpError
from ..forms.energy import Energy, EnergySolver
from ..forms.form import Form
from ..forms.linear import LinearSolver
from ..forms.loads import load_map
from ..forms.reaction import Reaction
from ..forms.residual import Fit, assess
from ..model.conditions import Condition
from .sampler import Sampler

_HUGE = 1e100
_KEPT_FACTORS = 3
_RESIDUAL_EVERY = 64


class Step(NamedTuple):
    """`value` solves (shift + L) u = load + memory with the boundary data `edge`.

    `load` is given at the form's points, and `memory` is a spline. Regularization pulls towards
    `before`, the step before.
    """

    t: float
    shift: tuple[float, ...]
    load: Floats
    edge: Floats
    memory: Floats
    before: Floats
    value: Floats = np.zeros(0)


def restored(saved: Sequence[Any] | None) -> Step | None:
    """A step as it comes back from a file, with lists for tuples."""
    return None if saved is None else Step(saved[0], tuple(saved[1]), *saved[2:])


def needs_residual(count: int) -> bool:
    """Whether to solve this step from its true residual, clearing the round-off of increments."""
    return count % _RESIDUAL_EVERY == 0 or count & (count - 1) == 0


class Equation:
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
        self._drifts = any(site.velocity is not None for site in form.sites)
        self._roots = np.sqrt(form.weights)
        self._solvers: dict[tuple[float, ...], LinearSolver] = {}
        sources = [(s.span, "source", s.part.problem.source, s.x, s.y) for s in form.sites]
        edges = [
            (p.span, *p.law.given, *p.xy) for p in form.patches if isinstance(p.law, Condition)
        ]
        source = Sampler(functools.partial(form.field, "source"), sources)
        self.edge = Sampler(form.edge, edges)
        # Finite volumes take the source's mean, not its value.
        self.source = source.checked if form.plan.rows == "volumes" else source
        self._load_varies = self.reaction is not None or source.varies
        # Whether the solution does more than relax.
        self.driven = self._load_varies or self.edge.varies or self._drifts or form.moves

    @cached_property
    def _loads(self) -> "core.LoadMap | None":
        form = self.form
        return (
            load_map(form, edge=self.edge.varies)
            if isinstance(form, Energy) and not form.moves
            else None
        )

    def values(self, coefficients: Floats) -> Floats:
        return (
            self.form.values(coefficients)
            if self._loads is None
            else self._loads.evaluate(coefficients)
        )

    def sizes(self, coefficients: Floats) -> Floats:
        """The L2 norm of each species, or of the one field."""
        form = self.form
        if self._loads is not None and isinstance(form, Energy):
            product = self._loads.apply_mass(coefficients)
            squares = [
                product[s.dofs] @ coefficients[s.dofs] / scale
                for s, scale in zip(form.sites, form.scales, strict=True)
            ]
        else:
            u = form.values(coefficients)
            squares = [site.rule.weights @ u[site.span] ** 2 for site in form.sites]
        each = np.abs(squares)
        return np.asarray(
            np.sqrt(each if form.layout.kind == "system" else each.sum(keepdims=True))
        )

    def solve(self, wanted: Step, length: float, state: Floats, like: Step | None) -> Step:
        """Complete a step of this `length` with its value.

        A step `like` it with the same shift saves the costly product with the stiffness: the
        answer is that one's plus the response to the change in the data. `state` is what a
        diffusivity that depends on u is evaluated with.
        """
        t, shift, load, edge, memory, before, _ = wanted
        solver = self._solver(shift, length, t, state)
        direct = solver.direct
        if like is None or like.shift != shift or not solver.is_direct or self._loads is None:
            value = (
                solver.solve(load, edge, before, memory)
                if bounded(load) and bounded(edge)
                else np.nan * before
            )
        else:
            assert isinstance(direct, EnergySolver)
            factors = None if self._drifts else direct.qr.native
            value = self._loads.advance(
                factors, direct.pull, wanted, like, self._load_varies, self.edge.varies
            )
            if factors is None:
                value = like.value + direct.respond(value, direct.size(value))
        return Step(t, shift, load, edge, memory, before, value)

    def per_unknown(self, values: Sequence[float]) -> Floats | float:
        """One value for each part, spread over its unknowns."""
        if min(values) == max(values):
            return values[0]
        return np.repeat(values, [site.space.size for site in self.form.sites])

    def _solver(
        self, shift: tuple[float, ...], step: float, t: float, state: Floats
    ) -> LinearSolver:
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
        return np.concatenate([self._roots * self.values(row) for row in np.atleast_2d(values)])

    def stiffness(self, u: Floats, t: float, rate: Floats) -> list[float]:
        """For each part, how fast the reaction damps at most."""
        assert self.reaction is not None
        bound = self.reaction.jacobian(u, t, rate).stiffness()
        return [float(bound[site.span].max()) for site in self.form.sites]

    def fit(self, step: Step) -> Fit:
        """A residual acts for the whole time so far, so that replaces the step in the shift."""
        form = self.form
        rates = [step.t**-order for order in self.orders]
        memory = (
            step.memory - self.per_unknown(np.subtract(step.shift, rates).tolist()) * step.value
        )
        load = step.load + np.concatenate([site.values(memory) for site in form.sites])
        lost = self.initial_values - np.concatenate(
            [site.values(self.initial) for site in form.sites]
        )
        return assess(
            form, form.operator(step.t, step.value), step.value, load, step.edge, rates, lost
        )

    def blow_up(self, t: float, *, equal_steps: bool = True) -> BlowUpError:
        # Data that turned NaN is no blow-up, and these name it.
        self.form.field("source", t)
        self.form.edge(t)
        cures = ["use more steps" if equal_steps else "tighten tol"]
        if self.reaction is not None:
            cures += ["raise stabilization"] * equal_steps + [
                "check that reaction is defined for every u reached"
            ]
        if self.form.plan.rows != "energy":
            cures.append("use the default method (collocation is unstable for short steps)")
        error = BlowUpError(
            f"the run blew up at t = {t:.6g}. If the true solution stays bounded, "
            f"{', or '.join(cures)}. "
            "If it does not, lower t_end. The error's `run` holds the times saved so far."
        )
        error.time = t
        return error


def bounded(values: Floats) -> bool:
    return magnitude(values) < _HUGE
