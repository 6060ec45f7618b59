"""The paper's semi-implicit scheme, on equal steps."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from .._arrays import Floats
from ..errors import ConvergenceError
from ..fractional.history import History
from ..fractional.weights import StartingWeights, convolution_weights
from .anderson import fixed_point
from .equation import Equation, Step, bounded, needs_residual, restored
from .integrator import Integrator

_CHECK_EVERY = 16  # steps between looks at the reaction's stiffness, once the start is over


class UniformSteps(Integrator):
    """`exponents` holds each part's corrections."""

    def __init__(
        self,
        equation: Equation,
        t_end: float,
        steps: int,
        exponents: Sequence[Sequence[float]],
        stabilization: float | None,
    ) -> None:
        self.equation = equation
        self.t_end = t_end
        self.steps = steps
        self.exponents = exponents
        self.count = 0
        self._dofs = [site.dofs for site in equation.form.sites]
        self._spans = [site.span for site in equation.form.sites]
        self._step = t_end / steps
        self._automatic = stabilization is None and equation.reaction is not None
        self.kappa = [stabilization or 0.0] * len(exponents)
        self._rates = [self._step**-order for order in equation.orders]
        self._own = [
            rate * (1 + order / 2) for rate, order in zip(self._rates, equation.orders, strict=True)
        ]
        self.histories: list[History] = []
        # Rows: the last value, the one before it, then the corrected steps' less the initial one.
        self.values = np.zeros((2 + max(map(len, exponents)), equation.form.unknowns))
        self.reactions = np.zeros(
            (len(self.values), equation.form.points if equation.reaction else 0)
        )
        self.last: Step | None = None

    def time(self, n: int) -> float:
        return self.t_end * n / self.steps if n < self.steps else self.t_end

    @property
    def now(self) -> float:
        return self.time(self.count)

    def state(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name) for name in ("count", "kappa", "values", "reactions", "last")
        }
        return own | {"histories": [history.state() for history in self.histories]}

    def restore(self, state: dict[str, Any]) -> None:
        saved = state.pop("histories")
        vars(self).update(state, last=restored(state["last"]))
        self._open_histories(self.values[2:])
        for history, own in zip(self.histories, saved, strict=True):
            history.restore(own)

    def _open_histories(self, changes: Floats) -> None:
        parts = zip(self.equation.form.sites, self.equation.orders, self.exponents, strict=True)
        self.histories = [
            History(order, exponents, changes[:, site.dofs], self.steps)
            for site, order, exponents in parts
        ]

    @property
    def shift(self) -> tuple[float, ...]:
        return tuple(own + kappa for own, kappa in zip(self._own, self.kappa, strict=True))

    def __iter__(self) -> Iterator[tuple[float, Floats]]:
        if self.count == 0:
            for n, value in enumerate(self._start(), 1):
                yield self.time(n), value
        equation, form = self.equation, self.equation.form
        rate = -equation.per_unknown(self._rates)
        base = equation.per_unknown(self._own) * equation.initial
        shift, kappa = self.shift, equation.per_unknown(self.kappa)
        while self.count < self.steps:
            t = self.time(self.count + 1)
            known = [history.known() for history in self.histories]
            memory = known[0] if len(known) == 1 else np.concatenate(known)
            memory *= rate
            memory += base
            predicted, load = self.values[0], equation.source(t)
            if form.varying or any(self.kappa):
                predicted = self._extrapolate(self.values, self._dofs)
                memory += kappa * predicted
            if equation.reaction is not None:
                load = load + self._extrapolate(self.reactions, self._spans)
            like = None if needs_residual(self.count) else self.last
            step = equation.solve(
                Step(t, shift, load, equation.boundary(t), memory, self.values[0].copy()),
                self._step,
                predicted,
                like,
            )
            if not bounded(step.value):
                raise equation.blow_up(t)
            if equation.reaction is not None:
                u = equation.values(step.value)
                reaction = equation.reaction.unguarded(u, t)
                if self._automatic and (
                    self.count < 2 * _CHECK_EVERY or self.count % _CHECK_EVERY == 0
                ):
                    self._stabilize(equation.stiffness(u, t))
                    shift, kappa = self.shift, equation.per_unknown(self.kappa)
                # No function of the user's runs from here on, so the state stays whole.
                self.reactions[1] = self.reactions[0]
                self.reactions[0] = reaction
            self.values[1] = self.values[0]
            self.values[0] = step.value
            change = step.value - equation.initial
            for dofs, history in zip(self._dofs, self.histories, strict=True):
                history.push(change[dofs])
            self.count, self.last = self.count + 1, step
            yield t, step.value

    def _extrapolate(self, rows: Floats, parts: list[slice]) -> Floats:
        if len(parts) == 1:
            return np.asarray(self.histories[0].extrapolation().dot(rows))
        return np.concatenate(
            [
                h.extrapolation() @ rows[: 2 + len(h.opening), part]
                for h, part in zip(self.histories, parts, strict=True)
            ]
        )

    def _stabilize(self, stiffness: list[float]) -> None:
        """A step is stable while 4 kappa + 2^order (1 + order) / step^order > 3 stiffness.

        Kappa costs accuracy, so it stays zero while that holds with a margin of two.
        """
        for k, (rate, order) in enumerate(zip(self._rates, self.equation.orders, strict=True)):
            needed = (3 * stiffness[k] - 2**order * (1 + order) * rate / 2) / 4
            if 1.1 * needed > self.kappa[k]:
                self.kappa[k] = 1.5 * needed

    def _start(self) -> Floats:
        """The opening values. Starting weights couple them, so they are solved together."""
        equation, form = self.equation, self.equation.form
        corrections = len(self.values) - 2
        count = max(corrections, 1)
        first_reaction = np.zeros(0)
        stiffness = [0.0] * len(form.sites)
        if equation.reaction is not None:
            first_reaction = equation.reaction(equation.initial_values, 0.0, checked=True)
            stiffness = equation.stiffness(equation.initial_values, 0.0)
            if self._automatic:
                self._stabilize(stiffness)
        # More damping only slows the iteration, so try it before giving up.
        for extra in 0, 2, 10, 100:
            shift = tuple(
                s + extra * max(k, own)
                for s, k, own in zip(self.shift, stiffness, self._own, strict=True)
            )
            opening = self._solve_opening(count, shift)
            if opening is not None:
                break
        else:
            raise ConvergenceError(
                f"the first steps, up to t = {self.time(count):.6g}, "
                "have no solution that could be "
                "found; the run may blow up that early. Use more steps, or fewer corrections."
            )
        changes = opening - equation.initial
        self._open_histories(changes)
        self.values[:2] = np.vstack((equation.initial, opening))[:-3:-1]
        self.values[2:] = changes[:corrections]
        if equation.reaction is not None:
            rates = [
                equation.reaction(equation.values(u), self.time(n))
                for n, u in enumerate(opening, 1)
            ]
            self.reactions[:2] = np.vstack((first_reaction, rates))[:-3:-1]
            self.reactions[2:] = (rates - first_reaction)[:corrections]
            if self._automatic:
                self._stabilize(equation.stiffness(equation.values(opening[-1]), self.time(count)))
        self.count = count
        return opening

    def _solve_opening(self, count: int, shift: tuple[float, ...]) -> Floats | None:
        equation, form = self.equation, self.equation.form
        matrices = []
        for order, rate, exponents in zip(
            equation.orders, self._rates, self.exponents, strict=True
        ):
            matrix = scipy.linalg.toeplitz(convolution_weights(order, count), np.zeros(count))
            if len(exponents):
                matrix[:, : len(exponents)] += StartingWeights(order, exponents).derivative(
                    np.arange(1, count + 1)
                )
            matrices.append(rate * matrix)
        times = [self.time(n) for n in range(1, count + 1)]
        sources, boundaries = (
            [equation.source(t) for t in times],
            [equation.boundary(t) for t in times],
        )
        latest: list[Step | None] = [None] * count

        def update(values: Floats) -> Floats:
            memory = equation.per_unknown(shift) * values
            for site, matrix in zip(form.sites, matrices, strict=True):
                memory[:, site.dofs] -= matrix @ (values - equation.initial)[:, site.dofs]
            result = np.empty_like(values)
            for k, t in enumerate(times):
                load = sources[k]
                if equation.reaction is not None:
                    load = load + equation.reaction(equation.values(values[k]), t)
                if not bounded(load):
                    return np.full_like(values, np.nan)
                wanted = Step(
                    t,
                    shift,
                    load,
                    boundaries[k],
                    memory[k],
                    result[k - 1] if k else equation.initial,
                )
                step = latest[k] = self.last = equation.solve(
                    wanted, self._step, values[k], latest[k]
                )
                result[k] = step.value
            return result

        return fixed_point(
            update, np.tile(equation.initial, (count, 1)), equation.measure, 150, 1e-13
        )
