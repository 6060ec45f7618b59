"""Steps chosen to meet a tolerance: implicit, of order 4 - alpha, and BDF3 when alpha is 1."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from ..errors import ConvergenceError
from ..fractional.varying import DEGREE, VaryingHistory
from .anderson import fixed_point
from .equation import Equation, Step, bounded, needs_residual, restored
from .integrator import Integrator
from .output import lagrange

# A step on level l is its stage's length over 4^l. Few distinct steps need few factorizations, and
# each stage ends on a step.
_RATIO = 4
_COARSEST, _FINEST = 3, 40
_KEPT = _RATIO * DEGREE + 1  # values, enough to take every fourth
_PREDICTOR = np.array([4.0, -6.0, 4.0, -1.0])
_FLOOR = 1e-4  # errors are relative to the solution, but to no less than this share of its peak
_MOST_STEPS = 2_000_000


class AdaptiveSteps(Integrator):
    """`stops` rise from 0 to the end, and data may jump at each. Errors count at `outputs`."""

    def __init__(
        self, equation: Equation, stops: Sequence[float], outputs: Floats, tol: float
    ) -> None:
        self.equation = equation
        self._stops = stops
        self._outputs = np.append(outputs[outputs > 0], stops[-1])
        self._tol = tol
        order = max(equation.orders)
        # Without memory the slips of all steps add up, so each gets a smaller share.
        share = tol * 10 ** (0.5 - 1.3 * order - max(10 * order - 9, 0))
        # A tight tolerance takes more steps, whose shares shrink again, down to round-off.
        self._share = max(share * min(tol / 1e-6, 1.0) ** (order / 2), 1e-13)
        form = equation.form
        # No step is much shorter than this one, which starts a stage.
        first = min(self._first_step(k) for k in range(len(stops) - 1))
        self._shortest = first / _RATIO**8
        self._histories = [
            VaryingHistory(order, site.space.size, self._shortest, stops[-1], tol)
            for site, order in zip(form.sites, equation.orders, strict=True)
        ]
        self.count = self.stage = self.level = self.position = 0
        self._now = 0.0
        self.values = np.tile(equation.initial, (DEGREE + 1, 1))  # on equal steps, newest first
        self.kappa = [0.0] * len(form.sites)
        self.peak = self.equation.sizes(equation.initial)
        self.easy_steps = 0  # steps in a row that could have been longer
        self.last: Step | None = None

    def state(self) -> dict[str, Any]:
        names = (
            "count",
            "stage",
            "level",
            "position",
            "now",
            "values",
            "kappa",
            "peak",
            "easy_steps",
            "last",
        )
        return {name: getattr(self, name) for name in names} | {
            "modes": [h.modes for h in self._histories]
        }

    def restore(self, state: dict[str, Any]) -> None:
        for history, modes in zip(self._histories, state.pop("modes"), strict=True):
            history.modes = modes
        state.setdefault("easy_steps", state.pop("calm", 0))  # its name in format version 1
        vars(self).update(state, last=restored(state["last"]), _now=state["now"])

    @property
    def now(self) -> float:
        return self._now

    def _wait(self, t: float) -> float:
        """From t to the next output."""
        return float(
            self._outputs[min(int(self._outputs.searchsorted(t, "right")), len(self._outputs) - 1)]
            - t
        )

    def _first_step(self, stage: int) -> float:
        start, stop = self._stops[stage : stage + 2]
        return min(self._wait(start), stop - start) * self._tol / 10

    def __iter__(self) -> Iterator[tuple[float, Floats]]:
        while self.stage < len(self._stops) - 1:
            start, stop = self._stops[self.stage : self.stage + 2]
            if self.level == 0:
                self._begin_stage(start, stop)
            step = (stop - start) / _RATIO**self.level
            last = self.position + 1 == _RATIO**self.level
            t = stop if last else start + (self.position + 1) * step
            # Data that jumps at a stop is read from within the stage.
            solved = self._solve(
                step, min(max(t, math.nextafter(start, stop)), math.nextafter(stop, start))
            )
            error = math.inf if solved is None else self._error(solved.value, step, t)
            if error > 1 and self._shorten(step, error):
                continue
            if solved is None:
                raise self.equation.blow_up(t, equal_steps=False)
            value = solved.value
            self.values = np.vstack((value, self.values[: _KEPT - 1]))
            for site, history in zip(self.equation.form.sites, self._histories, strict=True):
                history.accept(step, self.values[: DEGREE + 1, site.dofs])
            self.count, self.position, self._now, self.last = (
                self.count + 1,
                self.position + 1,
                t,
                solved,
            )
            self.easy_steps = self.easy_steps + 1 if error * _RATIO ** (DEGREE + 1) < 0.7 else 0
            if last:
                self.stage, self.level, self.position = self.stage + 1, 0, 0
            elif (
                self.easy_steps >= _RATIO
                and len(self.values) == _KEPT
                and self.position % _RATIO == 0
            ):
                self._lengthen()
            if self.count > _MOST_STEPS:
                raise ConvergenceError(
                    f"{_MOST_STEPS:,} steps reached only t = {t:.6g}. Loosen tol, list the times "
                    "at which data jumps, or give steps."
                )
            yield t, value

    def _begin_stage(self, start: float, stop: float) -> None:
        self.values = np.tile(self.values[0], (DEGREE + 1, 1))
        # One long trial step shows how large a solution that starts from nothing will get.
        wait = min(self._wait(start), stop - start)
        trial = self._solve(wait, math.nextafter(start + wait, start), iterations=1)
        if trial is not None:
            self.peak = np.maximum(self.peak, self.equation.sizes(trial.value))
        step = max(self._first_step(self.stage), 1e-13 * start)
        self.level = int(np.clip(math.log((stop - start) / step, _RATIO), _COARSEST, _FINEST))

    def _error(self, value: Floats, step: float, t: float) -> float:
        """The step's share of the error at the next output, over what it may be."""
        sizes = self.equation.sizes(value)
        self.peak = np.maximum(self.peak, sizes)
        start = self._stops[self.stage]
        floor = 1.0 if t - start < self._wait(start) / _RATIO else _FLOOR
        scale = np.maximum(np.maximum(sizes, floor * self.peak), 1e-12 * self.peak.max())
        miss = self.equation.sizes(value - _PREDICTOR @ self.values[: DEGREE + 1])
        # Memory fades: a slip of this length counts less the farther off the next output is.
        order = max(self.equation.orders)
        fading = min(30 * step / max(self._wait(t - step), step), 1.0) ** (1 - order)
        # The first instants, in which sharp layers form and smear out, count less for any order.
        fading *= min(1e3 * (t - start) / self._wait(start), 1.0)
        return float((miss / np.maximum(scale, np.finfo(float).tiny)).max() * fading / self._share)

    def _shorten(self, step: float, error: float) -> bool:
        levels = 1 if error < _RATIO**4 or math.isinf(error) else 2
        ratio = _RATIO**levels
        if step / ratio < max(self._shortest, 1e-14 * self.now):
            return False
        back = np.arange(DEGREE + 1.0)
        self.values = (
            np.array([lagrange(back, k / ratio) for k in back]) @ self.values[: DEGREE + 1]
        )
        self.level, self.position, self.easy_steps = self.level + levels, self.position * ratio, 0
        return True

    def _lengthen(self) -> None:
        if self.level > _COARSEST:
            self.values = self.values[::_RATIO].copy()
            self.level, self.position, self.easy_steps = self.level - 1, self.position // _RATIO, 0

    def _solve(self, step: float, t: float, iterations: int = 25) -> Step | None:
        equation, form = self.equation, self.equation.form
        memory, own = np.empty(form.unknowns), []
        for site, history in zip(form.sites, self._histories, strict=True):
            weights, past = history.weights(step), self.values[:DEGREE, site.dofs]
            own.append(float(weights.local[0]))
            memory[site.dofs] = own[-1] * past[0] - weights.local[2:] @ (past[1:] - past[0])
            memory[site.dofs] -= weights.recall @ history.modes
        source, boundary = equation.source(t), equation.boundary(t)
        predicted = _PREDICTOR @ self.values[: DEGREE + 1]
        if equation.reaction is not None and (self.position % _RATIO == 0 or iterations == 1):
            self._stabilize(own)
        shift = tuple(a + kappa for a, kappa in zip(own, self.kappa, strict=True))
        latest = None if needs_residual(self.count) else self.last

        def update(guess: Floats) -> Floats:
            nonlocal latest
            load, damped = source, memory
            if equation.reaction is not None:
                load = source + equation.reaction.unguarded(equation.values(guess), t)
                damped = memory + equation.per_unknown(self.kappa) * guess
                if not bounded(load):
                    return np.full(form.unknowns, np.nan)
            # Regularizing towards an extrapolation would let invisible modes grow.
            latest = equation.solve(
                Step(t, shift, load, boundary, damped, self.values[0]), step, guess, latest
            )
            return latest.value

        if iterations == 1 or (
            equation.reaction is None and not form.layout.diffusivity_needs_solution
        ):
            return latest if bounded(update(predicted)) else None
        # The predictor magnifies whatever the iteration leaves, and that noise must stay below
        # the error at which steps may grow.
        accuracy = max(1e-4 * self._share, 1e-14)
        found = fixed_point(update, predicted, equation.measure, iterations, accuracy)
        return None if found is None else latest

    def _stabilize(self, own: list[float]) -> None:
        """A stiff reaction needs damping for the iteration to converge; it leaves no error."""
        equation = self.equation
        assert equation.reaction is not None
        u = equation.form.values(self.values[0]) if self.count else equation.initial_values
        rate = equation.reaction(u, self.now, checked=self.count == 0)
        for k, stiffness in enumerate(equation.stiffness(u, self.now, rate)):
            if stiffness < own[k] / 4:
                self.kappa[k] = 0.0
            elif stiffness > own[k] / 2 and not stiffness / 4 < self.kappa[k] < 2 * stiffness:
                self.kappa[k] = 0.6 * stiffness
