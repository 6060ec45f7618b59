"""The Caputo derivative of a continuous, piecewise polynomial function at Radau's points.

On each interval the function is known by its increments from the start to those points. At order 1
this is the Radau IIA method (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.5).
"""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import legendre

from .._arrays import Floats
from .history import decay_rates
from .spectrum import FASTEST, Recollection, Spectrum

_FORGOTTEN = 36.0  # e-folds, after which nothing is left in double precision
_SHORTEST = 1e-16  # of the run: the least lag for which the kernel is right


class Tableau:
    """For an interval of length one."""

    def __init__(self, stages: int) -> None:
        self.stages = stages
        self.nodes = (legendre.legroots([0] * (stages - 1) + [-1, 1]).real + 1) / 2
        self.nodes[-1] = 1
        self._powers = np.arange(1.0, stages + 1)
        self._monomials = np.linalg.inv(self.nodes[:, None] ** self._powers)
        self.slopes = np.array([self._monomials[0], self._powers @ self._monomials])  # at both ends
        self.legendre = np.linalg.inv(
            _legendre(self.nodes, stages) - _legendre(np.zeros(1), stages)
        )
        self._lagrange = np.linalg.inv(np.vander(self.nodes, increasing=True))
        # The error of a polynomial whose slope at the start is off by one is the integral of the
        # nodal polynomial where the equation is not stiff, and that times t where it is.
        nodal, x = np.polynomial.Polynomial.fromroots(self.nodes), np.linspace(0, 1, 200)
        self.bulge = float(np.abs([nodal.integ()(x), x * nodal(x)]).max() / abs(nodal(0)))
        self._backwards = np.linalg.solve(
            np.vander(1 - self.nodes, increasing=True), self.derivative(1.0)
        )

    @functools.lru_cache(maxsize=64)  # noqa: B019 (there are only a few tableaus, kept for good)
    def derivative(self, order: float) -> Floats:
        """From the increments to the derivative that the interval itself causes."""
        if order > 1:
            return self.derivative(order - 1) @ self.derivative(1.0)
        ratios = np.array([math.gamma(k + 1) / math.gamma(k + 1 - order) for k in self._powers])
        return np.asarray(ratios * self.nodes[:, None] ** (self._powers - order) @ self._monomials)

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def shift(self, order: float) -> float:
        """The geometric mean of that matrix's eigenvalues."""
        return float(np.linalg.det(self.derivative(order)) ** (1 / self.stages))

    def dense(self, x: Floats) -> Floats:
        """From the increments to the one at each x."""
        return np.asarray(x[:, None] ** self._powers @ self._monomials)

    def between(self, x: Floats) -> Floats:
        """From values at the nodes alone to the one at each x."""
        return np.asarray(x[:, None] ** (self._powers - 1) @ self._lagrange)

    def beyond(self, x: Floats, degree: int) -> Floats:
        """From the increments to those past the end, by Legendre's series up to this degree."""
        return np.asarray((_legendre(1 + x, degree) - 1) @ self.legendre[:degree])

    def gains(self, z: Floats) -> Floats:
        """From the increments to the integral of exp(-z (1 - x)) times the slope."""
        z, k = np.maximum(z, 1e-30)[:, None], self._powers
        moments = scipy.special.gammainc(k, z) * scipy.special.gamma(k) / z**k
        return np.asarray(moments @ self._backwards)


def _legendre(x: Floats, degree: int) -> Floats:
    return np.asarray(legendre.legvander(2 * x - 1, degree)[:, 1:])


tableau = functools.cache(Tableau)


class Memory:
    """What earlier intervals add to the derivative, with its kernel as a sum of exponentials.

    A mode is the integral of exp(-rate (t - s)) u'(s). Only those are stored that outlast the last
    interval, so their number grows with the logarithm of the duration over its length.
    """

    def __init__(
        self, scheme: Tableau, duration: float, accuracy: float, size: int, *, fractional: bool
    ) -> None:
        """The rule over the rates has a relative error of 50 exp(-pi^2 / spacing)."""
        self._scheme, self.duration = scheme, duration
        spacing = np.pi**2 / math.log(5000 / min(accuracy, 1e-3))
        rates, weights = decay_rates(_SHORTEST * duration, duration, spacing, 0.0)
        # Slower rates are as good as constant, and `_kernel` gives their weight to the first.
        kept = (rates * duration > 1e-4 * accuracy) & fractional
        self.rates, self.weights = rates[kept], (weights / rates)[kept]
        self.modes = np.zeros((0, size))  # without the last interval's share
        self.increments = np.zeros((scheme.stages, size))
        self.length = 1.0
        self._gains: Floats | None = None

    def _kernel(self, order: float) -> Floats:
        weights = self.weights * self.rates**order * (math.sin(math.pi * order) / math.pi)
        lag = self.duration
        weights[0] += lag**-order / math.gamma(1 - order) - weights @ np.exp(-self.rates * lag)
        return np.asarray(weights)

    @property
    def _last_gains(self) -> Floats:
        if self._gains is None:
            self._gains = self._scheme.gains(self.rates * self.length)
        return self._gains

    def recall(self, length: float, terms: Sequence[tuple[float, float]], dofs: slice) -> Floats:
        """At the nodes of the next interval, for a sum of derivatives as (order, weight)."""
        lags = length * self._scheme.nodes
        weights = sum(w * self._kernel(order) for order, w in terms if order < 1)
        fading = weights * np.exp(-np.minimum(lags[:, None] * self.rates, 300))
        recent = (fading @ self._last_gains) @ self.increments[:, dofs]
        return np.asarray(recent + fading[:, : len(self.modes)] @ self.modes[:, dofs])

    def accepted(self, length: float, increments: Floats) -> "Memory":
        result = copy.copy(self)
        if len(self.rates):
            count = int(self.rates.searchsorted(_FORGOTTEN / length))
            result.modes = self._last_gains[:count] @ self.increments
            result.modes[: len(self.modes)] += self.modes[:count]
            result.modes *= result.fading(length)
        result.length, result.increments, result._gains = length, increments, None
        return result

    def fading(self, age: float) -> Floats:
        """Of each stored mode."""
        return np.exp(-np.minimum(age * self.rates[: len(self.modes), None], 300))

    def spectrum(self) -> Spectrum:
        count = int(self.rates.searchsorted(FASTEST / self.duration))
        if not count:
            return Spectrum(self.rates, np.zeros((0, 0)), self.modes, self.duration)
        weights = np.hstack((self._last_gains, np.eye(len(self.rates), len(self.modes))))
        return Spectrum(
            self.rates[:count],
            weights[:count],
            np.vstack((self.increments, self.modes)),
            self.duration,
        )

    def state(self) -> dict[str, Any]:
        names = "duration", "rates", "weights", "modes", "increments", "length"
        return {name: getattr(self, name) for name in names}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in self.state()}, _gains=None)


class Caputo:
    """Sums of derivatives of some functions. An order above 1 acts on the rate, less one."""

    def __init__(
        self, scheme: Tableau, duration: float, accuracy: float, size: int, orders: Sequence[float]
    ) -> None:
        self._scheme = scheme
        self.memory = Memory(scheme, duration, accuracy, size, fractional=min(orders) < 1)
        self.rate = np.zeros(size)  # at the start of the next interval; kept only with the next
        self.rate_memory = (
            Memory(scheme, duration, accuracy, size, fractional=True) if max(orders) > 1 else None
        )

    def matrix(self, terms: Sequence[tuple[float, float]], length: float) -> Floats:
        """From the increments at the nodes of the next interval."""
        return sum(
            weight * length**-order * self._scheme.derivative(order) for order, weight in terms
        )  # type: ignore[return-value]

    def past(self, terms: Sequence[tuple[float, float]], length: float, dofs: slice) -> Floats:
        """What comes on top of that."""
        result = np.zeros((self._scheme.stages, len(self.rate[dofs])))
        if terms[0][0] < 1:
            result += self.memory.recall(length, terms, dofs)
        if reduced := [(order - 1, weight) for order, weight in terms if order > 1]:
            assert self.rate_memory is not None
            result += self.rate_memory.recall(length, reduced, dofs)
            result -= self.matrix(reduced, length).sum(axis=1)[:, None] * self.rate[dofs]
        return result

    def accepted(self, length: float, increments: Floats) -> "Caputo":
        result = copy.copy(self)
        result.memory = self.memory.accepted(length, increments)
        if self.rate_memory is not None:
            rates = self._scheme.derivative(1.0) @ increments / length
            result.rate, result.rate_memory = (
                rates[-1],
                self.rate_memory.accepted(length, rates - self.rate),
            )
        return result

    def add_step(self, age: float, height: Floats, rate_height: Floats) -> None:
        """The function and its rate jumped so long ago, before the last interval."""
        for memory in self._memories:
            rates = memory.rates[: len(memory.modes), None]
            jump = height if memory is self.memory else rate_height - rates * height
            memory.modes = memory.modes + memory.fading(age) * jump

    @property
    def _memories(self) -> list[Memory]:
        return [self.memory] if self.rate_memory is None else [self.memory, self.rate_memory]

    def mapped(self, linear: Callable[[Floats], Floats]) -> "Caputo":
        """With every function replaced by its image, as on another grid."""
        result = copy.copy(self)
        result.memory, result.rate_memory = copy.copy(self.memory), copy.copy(self.rate_memory)
        blocks = [
            self.rate[None],
            *(rows for m in self._memories for rows in (m.increments, m.modes)),
        ]
        moved = iter(np.split(linear(np.vstack(blocks)), np.cumsum(list(map(len, blocks)))))
        result.rate = next(moved)[0]
        for memory in result._memories:
            memory.increments, memory.modes = next(moved), next(moved)
        return result

    def recollection(self) -> "Recollection":
        return Recollection(
            [memory.spectrum() for memory in self._memories],
            self.rate if self.rate_memory else None,
        )

    def recollect(self, past: "Recollection", linear: Callable[[Floats], Floats]) -> None:
        """Goes on from an earlier run, whose functions `linear` takes to these."""
        for memory, spectrum in zip(self._memories, past.spectra, strict=False):
            if len(memory.rates) and len(spectrum.rates):
                memory.modes = spectrum.weights_at(memory.rates) @ linear(spectrum.rows)
        if past.rate is not None:
            self.rate = linear(past.rate[None])[0]

    def state(self) -> dict[str, Any]:
        return {"rate": self.rate, "memories": [memory.state() for memory in self._memories]}

    def restore(self, state: dict[str, Any]) -> None:
        self.rate = state["rate"]
        for memory, own in zip(self._memories, state["memories"], strict=True):
            memory.restore(own)
