"""One interval of a run by collocation: as an attempt, and as a piece of the solution."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from ..forms.dynamics import Dynamics, Forcing, Linearization
from ..fractional.collocation import Tableau, tableau
from .history import Derivative, History
from .stages import Stages, solve_stages

_SHIFT_RANGE = 2.2  # by which a factorization's shift may be off; the iteration then gains 1/7
_SLOW = 0.2  # a rate of convergence beyond which a new Jacobian pays
_MOST_JACOBIANS = 5  # for one interval whose guess is poor, as at a sudden start


@dataclasses.dataclass(frozen=True, eq=False)
class Interval:
    """The solution from `start` to `end`, with its estimated errors in each part."""

    dynamics: Dynamics
    start: float
    end: float
    before: Floats
    rows: Floats  # at the stages
    time_errors: Floats = dataclasses.field(
        default_factory=lambda: np.zeros((2, 1))
    )  # at the end, and inside
    grid_errors: Floats = dataclasses.field(
        default_factory=lambda: np.zeros((0, 1))
    )  # at each stage

    @property
    def scheme(self) -> Tableau:
        return tableau(len(self.rows))

    def shares(self, times: Floats) -> Floats:
        return np.asarray((times - self.start) / (self.end - self.start))

    def at(self, times: Floats) -> Floats:
        result = self.before + self.scheme.dense(self.shares(times)) @ (self.rows - self.before)
        result[times == self.end] = self.rows[-1]
        return result


@dataclasses.dataclass(frozen=True, eq=False)
class Attempt:
    start: float
    end: float
    dynamics: Dynamics
    linear: Linearization
    forcing: Forcing
    derivative: Derivative
    stages: Stages
    norms: Floats  # of each part at the end


class Attempts:
    """Solves intervals, and keeps a factorization for as long as it serves."""

    def __init__(self, scheme: Tableau, history: History) -> None:
        self._scheme, self._history = scheme, history
        self.factorizations = 0
        self.stale = True
        self.cautious = False  # since an iteration ran away from a diffusivity of u
        self._linear: Linearization | None = None
        self._made_from: tuple[Any, ...] = ()

    def forget(self) -> None:
        self._linear = None

    def extrapolation(self, length: float) -> Floats:
        """The last interval's series is asymptotic out there, so it stops at its smallest term."""
        scheme, memory = self._scheme, self._history.own.memory
        ahead = length / memory.length * scheme.nodes
        terms = np.abs(scheme.legendre @ memory.increments).sum(axis=1)
        terms *= (2 + 4 * ahead[-1]) ** np.arange(scheme.stages)
        return np.asarray(
            self._history.value + scheme.beyond(ahead, int(terms.argmin())) @ memory.increments
        )

    def __call__(
        self,
        dynamics: Dynamics,
        start: float,
        end: float,
        guess: Floats | None,
        units: Callable[[Floats], Floats],
        accuracy: Callable[[Linearization], float],
    ) -> Attempt | None:
        """With no guess, it starts from rest and tries harder. None if there is no convergence."""
        scheme, history, persistent = self._scheme, self._history, guess is None
        guess = np.tile(history.value, (scheme.stages, 1)) if guess is None else guess
        times = (start + (end - start) * scheme.nodes).tolist()
        times[-1] = math.nextafter(end, start)  # data may jump at the end
        forcing, derivative = dynamics.forcing(times), history.derivative(end - start, dynamics)
        shifts, middle = history.shifts(end - start), scheme.stages * 3 // 5
        if self._linear is not None and not _near(shifts, self._linear.shifts):
            self._linear = None
        for _ in range(_MOST_JACOBIANS):
            if fresh := self._linear is None or self.stale:
                rate = derivative(guess)[middle] if dynamics.needs_rate else None
                self._linearize(dynamics, times[middle], guess[middle], shifts, self.cautious, rate)
            if (linear := self._linear) is None:
                return None
            stages = solve_stages(
                dynamics, linear, forcing, derivative, guess, units, accuracy(linear)
            )
            if stages.converged:
                self.stale = stages.rate > _SLOW and dynamics.changes
                norms = dynamics.norms(dynamics.embed(stages.rows[-1:]))[0]
                return Attempt(start, end, dynamics, linear, forcing, derivative, stages, norms)
            self.stale = True
            if (
                stages.rate > 2
                and not self.cautious
                and dynamics.form.layout.diffusivity_needs_solution
            ):
                self.cautious = True
            elif fresh and (not persistent or stages.rows is guess):
                break
            else:
                guess = stages.rows
        return None

    def _linearize(self, dynamics: Dynamics, *state: Any) -> None:
        self._linear, self.stale, self._made_from = None, False, state
        self.factorizations += 1
        try:
            self._linear = dynamics.linearize(*state)
        except np.linalg.LinAlgError:
            self.stale = True

    def state(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("factorizations", "stale", "cautious")}
        return own | {"linear": self._linear and self._made_from}

    def restore(self, state: dict[str, Any], dynamics: Dynamics) -> None:
        if state["linear"]:
            self._linearize(dynamics, *state["linear"])
        vars(self).update({name: state[name] for name in ("factorizations", "stale", "cautious")})


def _near(shifts: Sequence[float], others: Sequence[float]) -> bool:
    return all(1 / _SHIFT_RANGE < a / b < _SHIFT_RANGE for a, b in zip(shifts, others, strict=True))
