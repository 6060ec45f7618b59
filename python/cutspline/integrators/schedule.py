"""How far a run goes, in which steps, and what it keeps."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._cached import cached_property
from ..fractional.exponents import automatic_exponents
from ..model import data
from ..model.layout import Layout
from ..model.method import Method
from .equation import Equation
from .integrator import Integrator
from .uniform import UniformSteps

_DEFAULT_TOL = 1e-6
_DEFAULT_STEPS = 1024  # where the paper's scheme is asked for without a number of steps
_ALL_KEPT_UP_TO = 256
_FRAMES = 200
_OBSERVED, _OBSERVED_PER_DECADE = 128, 10  # enough for a smooth curve, also on a logarithmic axis
_SHOWN = 64  # a callback then stops a run within 2% of its length
_FEWEST_STEPS = 4  # of a run that is extrapolated from, for each factor that it is coarser by
_MOST_STEPS = 10**9  # days of work, even on the smallest grid


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """Exactly one of `steps` and `tol` is set."""

    t_end: float
    steps: int | None
    tol: float | None
    times: Floats  # to save; the last is t_end
    chosen: bool  # whether the user listed them
    jumps: tuple[float, ...]
    corrections: int | tuple[float, ...] | None
    stabilization: float | None
    # All the above count from the start. If that is not 0, these are the user's own for `times`.
    start: float = 0.0
    labels: tuple[float, ...] = ()
    knots: tuple[float, ...] = ()  # of Tables

    def clock(self, times: Any) -> Any:
        """The user's times for these."""
        if not self.start:
            return times
        k = np.minimum(self.times.searchsorted(times), len(self.times) - 1)
        return np.where(self.times[k] == times, np.take(self.labels, k), self.start + times)[()]

    @property
    def stops(self) -> list[float]:
        return [0.0, *self.jumps, self.t_end]

    @cached_property
    def watched(self) -> Floats:
        """The times whose accuracy is looked after."""
        return self.times[self.times > 0] if self.chosen else self.times[-1:]

    def observed(self, breaks: Sequence[Floats]) -> Floats:
        """When a run that needs no steps is shown to probes: more often where its data changes."""
        even = self.t_end / _OBSERVED * np.arange(_OBSERVED) if self.chosen else self.times
        decades = math.log10(max(0.4 * self.t_end / self.watched[0], 40))
        early = 10 ** (np.arange(round(_OBSERVED_PER_DECADE * decades)) / -_OBSERVED_PER_DECADE)
        extra = [even, self.t_end / 25 * early]
        for own in breaks:
            widths = np.diff(own)
            short = (widths < self.t_end / 32) & (widths > 1e-5 * self.t_end)
            extra.append((own[:-1, None] + widths[:, None] * np.arange(4) / 4)[short].ravel())
        fixed, more = np.concatenate((self.times, self.stops, self.knots)), np.concatenate(extra)
        times = np.concatenate((fixed, more))
        order = times.argsort(kind="stable")
        times, optional = times[order], order >= len(fixed)
        gaps = times[1:] - times[:-1]
        close, kept = gaps <= 1e-9 * times[1:], np.ones(len(times), dtype=bool)
        kept[1:] = (gaps > 0) & ~(close & optional[1:])
        kept[:-1] &= ~(close & optional[:-1] & ~optional[1:])
        return np.asarray(times[kept])

    def shown(self, *, probed: bool) -> Floats:
        """When a run by collocation is shown, besides the ends of its intervals."""
        return self.observed([]) if probed else np.linspace(0, self.t_end, _SHOWN, endpoint=False)

    def is_watched(self, times: Floats) -> Bools:
        watched = self.watched
        return np.asarray(
            watched[np.minimum(watched.searchsorted(times), len(watched) - 1)] == times
        )

    def companions(self) -> Iterator["Schedule"]:
        """Runs to compare this one with, the cheapest first."""
        steps = self.steps or 1
        ratios = [r for r in (16, 4, 2) if steps >= _FEWEST_STEPS * r**2]
        for count in [steps // ratio for ratio in ratios] + [2 * steps]:
            yield dataclasses.replace(self, steps=count)

    def convergence(self, orders: Sequence[float]) -> float:
        """The power of the number of steps by which their error falls."""
        # At low orders, the starting weights do not reach the second power of t.
        return min(2, 1 + 2 * min(orders))

    def until(self, t: float) -> "Schedule":
        """The same run, cut short at one of its steps."""
        return dataclasses.replace(
            self,
            t_end=t,
            steps=self.steps and max(round(self.steps * t / self.t_end), 1),
            times=np.append(self.times[self.times < t], t),
            jumps=tuple(jump for jump in self.jumps if jump < t),
        )

    def stepper(self, equation: Equation) -> Integrator:
        assert self.steps is not None
        exponents: list[Sequence[float]] = []
        for order in equation.orders:
            if self.corrections is None:
                own: Sequence[float] = automatic_exponents(order)
            elif isinstance(self.corrections, int):
                own = [order * (k + 1) for k in range(self.corrections)]
            else:
                own = self.corrections
            exponents.append(own[: self.steps])
        return UniformSteps(equation, self.t_end, self.steps, exponents, self.stabilization)


def make_schedule(
    layout: Layout,
    method: Method,
    t_end: Any,
    steps: Any,
    save_at: Any,
    tol: Any,
    corrections: Any,
    stabilization: Any,
    jumps: Any,
) -> Schedule:
    start = layout.start
    if stabilization is not None:
        stabilization = data.number("stabilization", stabilization, least=0)
    if corrections is not None:
        corrections = _corrections(corrections)
    stops = np.zeros(0) if jumps is None else _times("jumps", jumps, np.inf)
    stops = stops[(stops > start) & (stops < t_end)]
    equal = steps is not None or corrections is not None or stabilization is not None
    if equal and (tol is not None or len(stops)):
        raise ValueError(
            "steps, corrections and stabilization ask for equal steps, while tol and jumps ask for "
            "chosen ones; give only one kind"
        )
    if layout.beyond_splines and (corrections is not None or stabilization is not None):
        raise ValueError(
            "corrections and stabilization belong to the paper's scheme, which cannot have "
            f"{layout.beyond_splines}"
        )
    if equal or (tol is None and not len(stops) and not method.scaled):
        steps = _DEFAULT_STEPS if steps is None else data.integer("steps", steps, 1, _MOST_STEPS)
        if isinstance(corrections, int | tuple):
            count = corrections if isinstance(corrections, int) else len(corrections)
            if count > steps:
                raise ValueError(f"{count} corrections need at least {count} steps, not {steps}")
    else:
        tol = _DEFAULT_TOL if tol is None else min(data.number("tol", tol, least=1e-12), 1e-2)
    if save_at is None:
        frames = steps if steps is not None and steps <= _ALL_KEPT_UP_TO else _FRAMES
        times = start + (t_end - start) * np.arange(frames) / frames
    else:
        times = _times("save_at", save_at, t_end)
        if len(times) and times[0] < start:
            raise ValueError(
                f"save_at must not lie before the end of the run that is gone on from, {start:g}"
            )
    times = np.append(times[times < t_end * (1 - 1e-12)], t_end)
    if steps is not None and layout.beyond_splines:  # as accurate as the paper's scheme would be
        steps, tol = None, min(max(0.1 / steps**2, _DEFAULT_TOL), 1e-3)
    knots, labels = layout.knots, tuple(times.tolist()) if start else ()
    knots = knots[(knots > 0) & (knots < t_end - start)]
    return Schedule(
        t_end - start,
        steps,
        tol,
        times - start,
        save_at is not None,
        tuple((stops - start).tolist()),
        corrections,
        stabilization,
        start,
        labels,
        tuple(knots.tolist()),
    )


def _corrections(value: Any) -> int | tuple[float, ...]:
    if np.ndim(value) == 0:
        return data.integer("corrections", value, 0, 12)
    return tuple(sorted(data.number("each exponent in corrections", v, above=0) for v in value))


def _times(name: str, value: Any, latest: float) -> Floats:
    try:
        times = np.unique(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a time or a list of times, not {value!r:.80}") from None
    outside = times[~((times >= 0) & (times <= latest * (1 + 1e-12)))]
    if len(outside):
        raise ValueError(f"{name} must lie between 0 and t_end, unlike {outside[0]:g}")
    return times
