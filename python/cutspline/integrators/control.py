"""What an interval's error may be, how long the next one is, and what errors add up to."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._arrays import Floats
from ..forms.discretization import Discretization
from ..forms.dynamics import Linearization
from ..model.conditions import Dirichlet, Robin
from .laplace import FLOOR

# At its end, an interval's error is about this share of the largest one inside it: at order 1,
# where Radau's points are superconvergent, and at low orders. Fitted to bench/estimates.py.
_AT_END = 0.05, 0.35

_STEP_SHARE = 0.25  # of the aim, for the end of each interval; only a few of them add up
_FRAME_SHARE = 0.6
_ITERATION_SHARE = 0.1
_ANTICIPATED = 0.3  # of the size that the data will bring, below which errors count as absolute
_FIRST = 50  # times the aim: the first interval's share of the wait, after a sudden start
_FIRST_WAVE = 30  # times shorter for a wave, which keeps the error of its first rate
_EFOLDS = 0.5  # of such growth, for each stage
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 8.0


@dataclasses.dataclass(frozen=True, eq=False)
class Aims:
    """The relative error that each saved time may have, and that at the `watched` ones."""

    times: Floats
    aims: Floats
    watched: Floats
    target: float

    def next_watched(self, t: float) -> float:
        return float(
            self.watched[min(int(self.watched.searchsorted(t, "right")), len(self.watched) - 1)]
        )

    def within(self, start: float, end: float) -> slice:
        """The saved times after `start`, up to and with `end`."""
        return slice(*self.times.searchsorted((start, end), "right"))


def passage(form: Discretization, duration: float) -> float:
    """Until the flow has flushed the shape; 0 if diffusion is quicker."""
    if any(part.order > 1 for part in form.layout.parts):
        return duration  # waves carry them too
    speeds = [
        np.abs(site.velocity).max() / site.part.inertia
        for site in form.sites
        if site.velocity is not None
    ]
    if not speeds:
        return 0.0
    size, speed = form.layout.size, float(max(speeds))
    tensors = [part.diffusivity.constant for part in form.layout.parts]
    inertia = max(part.inertia for part in form.layout.parts)
    if speed and all(d is not None and 10 * d.mean > inertia * speed * size for d in tensors):
        return 0.0
    open_ended = any(isinstance(patch.law, Dirichlet | Robin) for patch in form.patches)
    return min(size / speed, duration) if open_ended and speed else duration


class Control:
    """Norms come for each part. Regions make one field; species each have a size of their own."""

    def __init__(
        self, aims: Aims, orders: list[float], nodes: Floats, norms: Floats, *, species: bool
    ) -> None:
        self.aims, self._species, self._power = aims, species, 1 / (len(nodes) + 1)
        self.nodes = nodes
        self.highest = max(orders)
        self.at_end = float(np.interp(max(abs(order - 1) for order in orders), (0, 0.5), _AT_END))
        self.peak, self.anticipated = norms, 0 * norms
        self.passage = 0.0  # the time for which a flow carries errors along; they add up in it
        self.exchanges = False
        self.origin = 0.0  # the last sudden start
        self.slack = 1.0  # by which the aims are given up, where the grid cannot meet them
        self.last = np.zeros(2)  # length and excess
        self.grid_error = 0.0
        self.instability = 0.0  # the rate at which errors grow by themselves

    def state(self) -> dict[str, Any]:
        names = (
            "peak",
            "anticipated",
            "origin",
            "slack",
            "last",
            "grid_error",
            "instability",
        )
        return {name: getattr(self, name) for name in names}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in self.state()})

    def sizes(self, norms: Floats, t: float | None = None) -> Floats:
        """With the time, for an error that matters only by what it leaves for later."""
        sizes = np.maximum(norms, FLOOR * self.peak)
        if t is not None and t < self.aims.watched[0]:
            share = _ANTICIPATED * (1 - t / self.aims.watched[0]) ** 4
            sizes = np.maximum(sizes, share * self.anticipated)
        if not self._species and len(sizes) > 1:
            sizes = np.full(len(sizes), np.hypot.reduce(sizes))
        return np.asarray(np.maximum(sizes, max(1e-12 * sizes.max(), 1e-300)))

    def first_length(self, start: float) -> float:
        share = min(max(_FIRST * self.aims.target, 1e-7), 0.05)
        if self.highest > 1:
            share /= _FIRST_WAVE
        return (self.aims.next_watched(start) - start) * share

    def youth(self, start: float, end: float) -> float:
        """The share of the time since a sudden start, of that until the result is looked at."""
        return min((end - self.origin) / (self.aims.next_watched(start) - self.origin), 1.0)

    def weight(self, start: float, end: float, linear: Linearization) -> float:
        """An early error is as if the start were a little off, unless the reaction is as quick."""
        age = end - self.origin
        return min(max(self.youth(start, end), linear.pace * age**self.highest), 1.0)

    def iteration_weight(self, start: float, end: float, linear: Linearization) -> float:
        """What the iteration misses of a wave's rate, or loses at an Exchange, stays or grows."""
        if not self.exchanges and self.highest <= 1:
            return self.weight(start, end, linear)
        return float(self.youth(start, end) ** min(1 - self.highest, 0))

    def iteration_accuracy(self, start: float, end: float, linear: Linearization) -> float:
        weight = self.iteration_weight(start, end, linear)
        accuracy = min(_ITERATION_SHARE * self.slack * self.aims.target / weight, 3e-3)
        if linear.growth * (end - start) ** self.highest > 1:
            accuracy = min(accuracy, 1e-4)  # or the iteration ends before it reaches what is small
        efolds = self.instability * (self.aims.next_watched(start) - start) ** self.highest
        return max(accuracy * math.exp(-min(efolds / 2, 4)), 1e-14)

    def excess(
        self, start: float, end: float, lasting: Floats, inside: Floats, norms: Floats
    ) -> float:
        """`lasting` is the error that the interval leaves behind, `inside` the largest in it."""
        aims, frames = self.aims, self.aims.within(start, math.nextafter(end, 0))
        excess = (lasting / self.sizes(norms, end)).max() / (_STEP_SHARE * aims.target)
        count = min(self.passage, aims.next_watched(start)) / (end - start) * self.youth(start, end)
        excess *= min(max(_STEP_SHARE * count, 1), 10)
        if frames.stop > frames.start:
            own = aims.aims[frames].min()
            sizes = self.sizes(norms, end if own > aims.target else None)
            excess = max(excess, (inside / sizes).max() / (_FRAME_SHARE * own))
        return float(excess / self.slack)

    def shorter(self, length: float, excess: float, *, first: bool) -> float:
        if first:  # its error falls only as fast as its weight
            return length * max(0.5 / excess**0.6, 1e-3)
        return length * max(_SAFETY / excess**self._power, _LEAST_FACTOR)

    def following(self, length: float, excess: float) -> float:
        """Gustafsson's rule: the trend of the last two intervals is taken to go on."""
        excess, (before, earlier) = max(excess, 1e-12), self.last
        factor = _SAFETY / excess**self._power
        if before:
            trend = length / before * (earlier / excess) ** self._power
            factor *= min(max(trend, 0.6), 2.5) ** 0.7
        self.last = np.array([length, excess])
        wanted = length * min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)
        # What grows from next to nothing shows in no norm, and must be followed all the same.
        if self.instability * wanted**self.highest > (most := _EFOLDS * len(self.nodes)):
            return float(max((most / self.instability) ** (1 / self.highest), length / 2))
        return float(wanted)
