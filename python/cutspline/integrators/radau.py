"""Collocation at Radau's points, for any orders, on intervals that are chosen to meet an aim."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from .._arrays import Floats
from .._log import log
from ..errors import ConvergenceError
from ..forms.dynamics import Dynamics, Forcing, Linearization, UndefinedReaction
from ..fractional.collocation import Memory, Tableau, tableau
from ..model import data
from ..model.conditions import Dirichlet
from .control import Aims, Control, passage
from .equation import Equation, Step
from .events import JUMP, PULSE, find_events
from .integrator import Integrator
from .magnification import instability, propagated
from .stages import Derivative, Stages, solve_stages

_STAGES_DOWN_TO = 3e-3, 3e-5, 3e-7, 3e-9  # the aims from which on three stages become one more
_SHIFT_RANGE = 2.2  # by which a factorization's shift may be off; the iteration then gains 1/7
_SLOW = 0.2  # a rate of convergence beyond which a new Jacobian pays
_MOST_JACOBIANS = 5  # for one interval whose guess is poor, as at a sudden start
_SHORTEST = 1e-14  # of the time reached, or at first of the run's smallest wait
_MOST_INTERVALS = 500_000
_SINGULAR = 40  # the error in the integral of 1 / sqrt(t) over the first interval, over what shows
_SLOWLY = 5.0  # fitted to waves that are carried or driven
_UNJOINED = 0.3  # of its largest error, what the first interval after an event leaves at its end
_SAVED = (
    "count",
    "intervals",
    "_now",
    "reached",
    "value",
    "_initial",
    "_doubt",
    "_cautious",
    "_length",
    "_joined",
    "_stale",
)
_SAME_TOTAL = 1e-4
_MOST_TRIES = 25  # at one interval, whose error then is noise
_REDONE = 2.0  # an interval whose error exceeds its aim by less is kept, and the next one shorter


@dataclasses.dataclass(frozen=True, eq=False)
class Interval:
    """The solution from `start` to `end`, with its estimated errors in each part."""

    dynamics: Dynamics
    start: float
    end: float
    before: Floats
    rows: Floats  # at the stages
    time_errors: Floats  # at the end, and inside
    grid_errors: Floats  # at each stage; zero unless the grid follows the solution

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


@dataclasses.dataclass(frozen=True, eq=False)
class Regridding:
    dynamics: Dynamics
    transfer: Callable[[Floats], Floats]
    jolt: Floats  # in each part, the size of the transient that the change sets off


class Follower(Protocol):
    """Keeps a grid fit for the solution."""

    def review(self, attempt: Attempt, control: Control) -> Regridding | None:
        """A better grid to redo the attempt on, if it needs one."""

    def accept(self, attempt: Attempt, control: Control) -> tuple[Floats, Floats]:
        """The grid's errors at each stage, and what they add to the errors that stay."""

    def blur(self, attempt: Attempt) -> Floats:
        """What the grid gets wrong of the attempt's smooth part, roughly, as a function."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any], dynamics: Dynamics) -> Dynamics: ...


class Radau(Integrator):
    """Gives the solution at the ends of its intervals, and at the times `shown` between them."""

    def __init__(
        self,
        equation: Equation,
        stops: Sequence[float],
        aims: Aims,
        shown: Floats,
        follower: Follower | None = None,
    ) -> None:
        self.equation, self.dynamics, self.follower = equation, equation.dynamics, follower
        form, self._shown, self._end = equation.form, shown, stops[-1]
        self.scheme = tableau(3 + sum(aims.target < limit for limit in _STAGES_DOWN_TO))
        events, self._strongest = find_events(
            form, equation.initial_samples, stops, aims.watched, max(aims.target / 30, 1e-9)
        )
        self._stops, self._kinds = np.array(list(events)), events
        self.value = self._initial = equation.initial
        self.memory = Memory(
            self.scheme, self._end, aims.target, form.unknowns, fractional=min(equation.orders) < 1
        )
        self.control = Control(
            aims,
            equation.orders,
            self.scheme.nodes,
            self._norms(self.value),
            species=form.layout.kind == "system",
        )
        given = [("source", part.problem.source) for part in form.layout.parts]
        given += [
            c.given for p in form.layout.parts for c in p.conditions if not isinstance(c, Dirichlet)
        ]
        self._forced = form.timed and any(data.takes_time(*datum) for datum in given)
        self._doubt = np.zeros(form.unknowns)  # an error as a function, while anything grows
        self.control.passage = passage(form, self._end)
        self.count = self.intervals = 0
        self._now = self.reached = 0.0
        self._length = self._first_length(0.0)
        self._joined = False  # whether the slope goes on from the last interval
        self._stale = True
        self._linear: Linearization | None = None
        self._linearized_at: tuple[float, Floats, Sequence[float], bool] | None = None
        self._cautious = False
        self.interval: Interval | None = None
        self._undo: dict[str, Any] | None = None

    @property
    def now(self) -> float:
        return self._now

    def _first_length(self, start: float) -> float:
        """With a diffusivity that depends on u, the stages of a longer one would differ too much."""
        length, form = self.control.first_length(start), self.dynamics.form
        for site, order in zip(form.sites, self.equation.orders, strict=True):
            if site.part.diffusivity.needs_solution:
                law, extremes = site.part.diffusivity, self.dynamics.extremes(site, start)
                largest = max(
                    np.nanmax(
                        law.unchecked(
                            site.x, site.y, self.dynamics.times([start])[0], u + 0 * site.x
                        )[0]
                    )
                    for u in extremes
                )
                depth = site.widths.min() / site.space.degree**2
                length = min(length, (depth**2 / largest) ** (1 / order)) if largest > 0 else length
        return max(length, 1e-12 * start, 1e-10 * self.control.aims.watched[0])

    def _norms(self, row: Floats) -> Floats:
        return np.asarray(self.dynamics.norms(self.dynamics.embed(row[None]))[0])

    def __iter__(self) -> Iterator[tuple[float, Floats]]:
        while self._now < self._end:
            if self._now == self.reached:
                # An error in the user's functions must leave a state that can be saved.
                self._undo = self.state()
                self._advance()
                self._undo = None
            assert self.interval is not None
            inside = self.interval.start * (1 + 1e-9), self.reached * (1 - 1e-9)
            times = np.append(
                self._shown[slice(*self._shown.searchsorted(inside, "right"))], self.reached
            )
            for t, value in zip(times.tolist(), self.interval.at(times), strict=True):
                if t > self._now:
                    self._now, self.count = t, self.count + 1
                    yield t, value
        log.info("%d intervals of %d stages", self.intervals, self.scheme.stages)

    def _advance(self) -> None:
        start, control = self.reached, self.control
        if not self.intervals:
            self._anticipate()
        failed: Interval | None = None
        noise: Floats | float = 0.0
        tries, jolted = 0, False  # whether a shorter interval has been tried since a change of grid
        while True:
            end = self._next_end()
            attempt = self._attempt(end, self._guess(end, failed))
            if attempt is None:
                self._length, self._stale, failed = 0.3 * (end - start), True, None
                continue
            lasting, inside, shape = self._errors(attempt)
            hidden = control.at_end * control.weight(start, end, attempt.linear) * noise * jolted
            excess = control.excess(start, end, np.maximum(lasting - hidden, 0), np.maximum(inside - noise, 0), attempt.norms)
            change = (
                self.follower.review(attempt, control) if self.follower and excess < 1e3 else None
            )
            tries += 1
            if change is None and (excess <= _REDONE or tries > _MOST_TRIES):
                break
            rows = attempt.stages.rows
            if change is not None:
                rows, noise = self._move(change, rows)
            if excess > _REDONE:
                jolted = change is None
                self._length = control.shorter(end - start, excess, first=not self._joined)
            failed = Interval(self.dynamics, start, end, self.value, rows, inside, inside)
        self._accept(attempt, excess, lasting, inside, shape)
        if np.any(noise) and self._joined:  # the jolt may have hidden an error
            self._length = min(
                self._length,
                1.3
                * (end - start)
                * max(
                    1,
                    (end - control.origin)
                    / max(start - control.origin, (end - control.origin) / 3),
                ),
            )

    def _next_end(self) -> float:
        start = self.reached
        least = _SHORTEST * (start or 1e-2 * float(self.control.aims.watched[0]))
        if self._length < least or self.intervals > _MOST_INTERVALS:
            raise self._failure()
        stop = float(self._stops[self._stops.searchsorted(start, "right")])
        count = math.ceil((stop - start) / self._length - 0.15)
        return (
            stop if count <= 1 else start + ((stop - start) / count if count < 4 else self._length)
        )

    def _failure(self) -> Exception:
        if self.intervals > _MOST_INTERVALS:
            return ConvergenceError(
                f"{_MOST_INTERVALS:,} steps reached only t = {self.reached:.6g}. Loosen tol, list "
                "the times at which data jumps, or give steps."
            )
        return self.equation.blow_up(self.reached, equal_steps=False)

    def _anticipate(self) -> None:
        """One long step shows how large a solution that starts from little will get."""
        dynamics, wait = self.dynamics, float(self.control.aims.watched[0])
        growth, row, t = 0.0, self.value[None], self._strongest or wait / 2
        if dynamics.reaction is not None:
            u, (start,) = self.equation.initial_samples, dynamics.times([0.0])
            dynamics.reaction(u, start, checked=True)
            growth = dynamics.activity(dynamics.jacobian(u, start))[0]
        if self.control.peak.min() > 0 or t > wait:
            return
        with contextlib.suppress(np.linalg.LinAlgError):
            linear = dynamics.linearize(
                t, self.value, [wait**-order + growth for order in self.equation.orders]
            )
            step = dynamics.correction(linear, dynamics.forcing([t]), row, 0 * row, self.value)
            self.control.anticipated = np.nan_to_num(self._norms(step[0]), posinf=0)

    def _guess(self, end: float, failed: Interval | None) -> Floats:
        scheme, lags = self.scheme, (end - self.reached) * self.scheme.nodes
        if failed is not None:
            return failed.at(self.reached + lags)
        if not self._joined:
            return np.tile(self.value, (scheme.stages, 1))
        # The series is asymptotic out there, so it stops before its smallest term.
        increments, ahead = self.memory.increments, lags / self.memory.length
        terms = np.abs(scheme.legendre @ increments).sum(axis=1)
        terms *= (2 + 4 * ahead[-1]) ** np.arange(scheme.stages)
        return np.asarray(self.value + scheme.beyond(ahead, int(terms.argmin())) @ increments)

    def _attempt(self, end: float, guess: Floats) -> Attempt | None:
        start, dynamics, control = self.reached, self.dynamics, self.control
        times = (start + (end - start) * self.scheme.nodes).tolist()
        # Data that jumps at a stop is read from within the interval.
        times[-1] = math.nextafter(end, start) if end in self._kinds else end
        forcing, derivative = dynamics.forcing(times), self._derivative(end - start)
        shifts = [
            self.scheme.shift(order) * (end - start) ** -order for order in self.equation.orders
        ]
        linear, middle = self._linear, self.scheme.stages * 3 // 5
        if linear is not None and np.abs(np.log(np.divide(shifts, linear.shifts))).max() > math.log(
            _SHIFT_RANGE
        ):
            linear = None
        for _ in range(_MOST_JACOBIANS):
            if linear is None or self._stale:
                linear = self._linearize(times[middle], guess[middle], shifts)
            if linear is None:
                return None
            accuracy = control.iteration_accuracy(start, end, linear)
            if self._cautious:  # at a kink, more would be in vain
                accuracy = max(accuracy, min(0.03 * control.grid_error, 1e-3))
            stages = solve_stages(
                dynamics,
                linear,
                forcing,
                derivative,
                guess,
                lambda norms: control.sizes(norms, end),
                accuracy,
            )
            if stages.converged:
                break
            if (
                stages.rate > 2
                and not self._cautious
                and dynamics.form.layout.diffusivity_needs_solution
            ):
                self._cautious = self._stale = True
                continue
            if (
                self._linearized_at
                and self._linearized_at[0] == times[middle]
                and (np.array_equal(stages.rows, guess) or self._joined)
            ):
                return None
            self._stale, guess = True, stages.rows
        else:
            return None
        self._stale = stages.rate > _SLOW and (dynamics.nonlinear or dynamics.form.varying)
        return Attempt(
            start, end, dynamics, linear, forcing, derivative, stages, self._norms(stages.rows[-1])
        )

    def _linearize(self, t: float, u: Floats, shifts: Sequence[float]) -> Linearization | None:
        self._linear, self._stale = None, False
        self.equation.factorizations += 1
        try:
            self._linearized_at = t, u, shifts, self._cautious
            self._linear = self.dynamics.linearize(*self._linearized_at)
        except np.linalg.LinAlgError:
            return None
        return self._linear

    def _derivative(self, length: float) -> Derivative:
        orders, dofs = self.equation.orders, [site.dofs for site in self.dynamics.form.sites]
        if len(set(orders)) == 1:
            orders, dofs = orders[:1], [slice(None)]
        past: Floats | float = 0.0
        if min(orders) < 1:
            past = np.zeros((self.scheme.stages, len(self.value)))
            for order, own in zip(orders, dofs, strict=True):
                if order < 1:
                    past[:, own] = self.memory.recall(length, [(order, 1.0)], own)
        matrices = [self.scheme.derivative(order) * length**-order for order in orders]
        return Derivative(matrices, dofs, self.value, past)

    def _errors(self, attempt: Attempt) -> tuple[Floats, Floats, Floats]:
        """From the slope's jump: the norms of what is left behind and of the largest error inside,
        and the first as a function.
        """
        scheme, control, length = self.scheme, self.control, attempt.end - attempt.start
        increments, sites = attempt.stages.rows - self.value, self.dynamics.form.sites
        series = scheme.legendre[-3:] @ increments
        lowest, below, top = np.abs(series).sum(axis=1) + 1e-300
        ratio, error = min(top / below, 1), series[-1] / 2
        if self._joined:
            before = length / self.memory.length * scheme.slopes[1] @ self.memory.increments
            error = scheme.bulge * (scheme.slopes[0] @ increments - before)
            # Much of that may be the last interval's error, which this one's series does not show.
            own = 2 * top * max(ratio, math.sqrt(top / lowest))
            error *= min(max(own / (np.abs(error).sum() + 1e-300), 0.1), 1)
        # Stiff modes follow their data, and are right again at the end.
        shifts = np.repeat(attempt.linear.shifts, [site.space.size for site in sites])
        mild = attempt.linear.resolve((shifts * error)[None])[0]
        inside, lasting = self.dynamics.norms(self.dynamics.embed(np.array([error, mild])))
        weight = control.weight(attempt.start, attempt.end, attempt.linear)
        lasting = weight * np.minimum(lasting, inside)
        if self._forced:  # what is fed in wrongly stays, however early
            youth = control.youth(attempt.start, attempt.end)
            for k, (site, order) in enumerate(zip(sites, self.equation.orders, strict=True)):
                total = abs(site.space.integrals @ mild[site.dofs]) / math.sqrt(
                    site.part.problem.domain.area
                )
                lasting[k] = max(
                    lasting[k],
                    youth ** (1 - order)
                    * total
                    * (_SINGULAR if attempt.start == control.origin else 1),
                )
        # The end is the less favoured, the more slowly the solution's series in time converges.
        share = min(control.at_end + _SLOWLY * ratio ** (scheme.stages - 1), 0.6)
        share = share if self._joined else _UNJOINED
        return share * lasting, inside, share * weight * mild

    def _move(self, change: Regridding, rows: Floats) -> tuple[Floats, Floats]:
        """Returns the rows on the new grid, and the size of the jolt that the move gives."""
        memory, old = self.memory, self.dynamics
        known = np.vstack(
            (self.value, self._initial, self._doubt, rows, memory.increments, memory.modes)
        )
        moved = np.split(change.transfer(known), np.cumsum([1, 1, 1, len(rows), len(rows)]))
        (self.value,), (self._initial,), (self._doubt,), rows, memory.increments, memory.modes = (
            moved
        )
        self.dynamics, self._linear = change.dynamics, None
        form = self.dynamics.form
        if (not self.reached or len(memory.rates)) and any(
            callable(p.problem.initial) for p in form.layout.parts
        ):
            # Memory keeps the initial values' detail, which the old grid could not hold.
            initial = form.project(form.field("initial"))
            for site in form.sites:  # but a total must not change by the error of a rule
                integrals = site.space.integrals
                lacking = integrals @ (self._initial - initial)[site.dofs]
                if abs(lacking) < _SAME_TOTAL * integrals @ np.abs(initial[site.dofs]):
                    initial[site.dofs] += lacking * integrals / (integrals @ integrals)
            if self.reached:
                memory.add_step(self.reached, self._initial - initial)
            else:
                self.value = initial
            self._initial = initial
        log.info(
            "at t = %.4g, from %d to %d unknowns", self.reached, old.form.unknowns, form.unknowns
        )
        return rows, 0.3 * change.jolt

    def _accept(
        self, attempt: Attempt, excess: float, lasting: Floats, inside: Floats, shape: Floats
    ) -> None:
        start, end, control, rows = attempt.start, attempt.end, self.control, attempt.stages.rows
        length, increments = end - start, rows - self.value
        grid_errors, drift = (
            self.follower.accept(attempt, control)
            if self.follower
            else (np.zeros((len(rows), len(inside))), 0.0)
        )
        try:
            self.dynamics.require_admissible(
                end, rows[-1], grid_errors[-1] + inside + control.aims.target * attempt.norms
            )
        except UndefinedReaction:
            raise self.equation.blow_up(start, equal_steps=False) from None
        weight = control.weight(start, end, attempt.linear)
        before, speed = self.dynamics.norms(
            self.dynamics.embed(np.array([self.value, self.scheme.slopes[1] @ increments / length]))
        )
        control.accumulate(
            length,
            attempt.linear.growth,
            float(
                (speed / control.sizes(control.peak + attempt.norms)).max()
                * control.sizes(control.peak + attempt.norms).max()
            ),
            np.minimum(control.sizes(attempt.norms) / control.sizes(before), 1)
            * (start / end) ** (1 - np.array(self.equation.orders)),
            lasting + weight * attempt.stages.left / 2 + drift,
        )
        control.peak = np.maximum(control.peak, attempt.norms)
        control.grid_error = float((grid_errors[-1] / control.sizes(attempt.norms)).max())
        carried = control.carried.max(axis=0)
        if attempt.linear.growth:
            made = [shape, weight * attempt.stages.undone]
            made += [self.follower.blur(attempt)] if self.follower else []
            orders = self.equation.orders
            self._doubt = propagated(
                attempt.linear, self._doubt, made, orders, start - control.origin, length
            )
            carried = np.maximum(carried, self._norms(self._doubt))
        control.instability = attempt.linear.growth and instability(attempt.linear, self._doubt)
        errors = np.array([carried, np.hypot(carried, inside)])
        self.interval = Interval(self.dynamics, start, end, self.value, rows, errors, grid_errors)
        self.last = None if self.follower else self._last_step(attempt)
        log.debug(
            "t = %.4g after %.3g: %d iterations, %.2g of the aim",
            end,
            length,
            attempt.stages.iterations,
            excess,
        )
        self.memory.accept(length, increments)
        self.value, self.reached, self.intervals = rows[-1], end, self.intervals + 1
        wanted = control.following(length, excess)
        if attempt.stages.iterations > 6:
            wanted = min(wanted, length)
        kind = self._kinds.get(end, PULSE)
        self._length, self._joined = (
            max(wanted, self._length) if end in self._kinds and excess < 1 else wanted,
            kind == PULSE,
        )
        if not self._joined:
            control.last, control.speed = np.zeros(2), 0.0
        if kind == JUMP and end < self._end:
            control.origin, self._length = end, self._first_length(end)

    def _last_step(self, attempt: Attempt) -> Step:
        """The last stage as the steady problem that splines are judged by."""
        rows, shifts = attempt.stages.rows, tuple(attempt.linear.shifts)
        forcing, rate = (
            self.dynamics.forcing(attempt.forcing.times[-1:]),
            attempt.derivative(rows)[-1:],
        )
        change = self.dynamics.correction(attempt.linear, forcing, rows[-1:], rate, self.value)[0]
        load = self.dynamics.linearized_load(attempt.linear, forcing, rows[-1], change)
        memory = self.equation.per_unknown(shifts) * rows[-1] - rate[0]
        t = forcing.times[0] or attempt.end
        return Step(t, shifts, load, forcing.boundary[0], memory, self.value, rows[-1] + change)

    def state(self) -> dict[str, Any]:
        if self._undo is not None:
            return self._undo
        own = {name.lstrip("_"): getattr(self, name) for name in _SAVED}
        pending = self.interval if self._now < self.reached else None
        return own | {
            "linearized_at": self._linear and self._linearized_at,
            "interval": pending
            and [getattr(pending, f.name) for f in dataclasses.fields(pending)[1:]],
            "memory": self.memory.state(),
            "control": self.control.state(),
            "admissible": self.dynamics.admissible.state(),
            "grid": self.follower and self.follower.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name.lstrip("_")] for name in _SAVED})
        self.memory.restore(state["memory"])
        self.control.restore(state["control"])
        self.dynamics.admissible.restore(state["admissible"])
        if self.follower is not None:
            self.dynamics = self.follower.restore(state["grid"], self.dynamics)
        if state["linearized_at"]:
            self._linearized_at = tuple(state["linearized_at"])
            self._linear = self.dynamics.linearize(*state["linearized_at"])
        self.interval = state["interval"] and Interval(self.dynamics, *state["interval"])
