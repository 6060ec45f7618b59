"""The known part of the discrete Caputo derivative on equal steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from .weights import StartingWeights, convolution_weights

_BLOCK = 32
# Of the trapezoid rule in log s. Its relative error is about 50 exp(-pi^2 / spacing).
_SPACING = 0.28
_DIRECT_UP_TO = 256  # steps; the exponentials cost as much as about this many


def decay_rates(
    shortest: float, longest: float, spacing: float, power: float
) -> tuple[Floats, Floats]:
    """A rule for the integral of exp(-lag s) s^power over s > 0, for lags within the range.

    The weights include s^power. Below 1 / longest the nodes thin out doubly exponentially, so
    their number grows only with the logarithm of the range.
    """
    x = np.arange(-np.log(36 / (1 + power)), np.log(38 * longest / shortest) + spacing, spacing)
    logarithm = x - np.exp(-x) - np.log(longest)
    return np.exp(logarithm), spacing * (1 + np.exp(-x)) * np.exp((1 + power) * logarithm)


class History:
    """Takes v[1], v[2], ..., with v[0] = 0, and gives the sum for the next step without its own term.

    Work goes in blocks of steps, so that all but the newest values enter by one matrix product.
    With `fast`, values older than the last block live on only in a sum of exponentials.
    """

    def __init__(
        self,
        order: float,
        exponents: Sequence[float],
        first: Floats,
        steps: int,
        *,
        fast: bool | None = None,
    ) -> None:
        """`first` holds the opening values, at least one for each exponent, as rows."""
        self.fast = steps > _DIRECT_UP_TO if fast is None else fast
        self._weights = convolution_weights(
            order, 2 * _BLOCK + 1 if self.fast else steps + 2 * _BLOCK
        )
        self._newest = self._weights[_BLOCK:0:-1].copy()
        self._starting = StartingWeights(order, exponents)
        self.opening = first[: len(exponents)].copy()
        size = first.shape[1]
        self.count = 0
        self.current = np.zeros((_BLOCK, size))
        self.older = np.zeros((_BLOCK if self.fast else steps, size))
        rates, weights = decay_rates(_BLOCK, max(steps, _BLOCK), _SPACING, order)
        if order == 1 or not self.fast:
            rates, weights = rates[:0], weights[:0]
        self.modes = np.zeros((len(rates), size))
        # The weights beyond the second are a Laplace transform of this density times s^order.
        growth = np.expm1(rates)
        density = (
            -np.sin(np.pi * order) / np.pi * (growth / rates) ** order * (1 - order / 2 * growth)
        )
        lags = np.arange(_BLOCK)
        self._leave = weights * density * np.exp(-np.outer(lags + _BLOCK + 1, rates))
        self._enter = np.exp(-np.outer(rates, lags[::-1]))
        self._fade = np.exp(-_BLOCK * rates)[:, None]
        self._begin_block()
        for value in first:
            self.push(value)

    def known(self) -> Floats:
        i = self.count % _BLOCK
        return np.asarray(self._distant[i] + self._newest[_BLOCK - i :] @ self.current[:i])

    def extrapolation(self) -> Floats:
        """Predicts the next value from the last, the one before, and the opening ones."""
        return np.asarray(self._extrapolation[self.count % _BLOCK])

    def push(self, value: Floats) -> None:
        self.current[self.count % _BLOCK] = value
        self.count += 1
        if self.count % _BLOCK:
            return
        if self.fast:
            self.modes *= self._fade
            self.modes += self._enter @ self.older
            self.older[:] = self.current
        else:
            self.older[self.count - _BLOCK : self.count] = self.current
        self._begin_block()

    def state(self) -> dict[str, Any]:
        names = "count", "current", "older", "modes", "opening"
        return {name: getattr(self, name) for name in names}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._begin_block()

    def _begin_block(self) -> None:
        done = self.count - self.count % _BLOCK
        steps = done + 1 + np.arange(_BLOCK)
        older = self.older if self.fast else self.older[:done]
        lags = np.arange(_BLOCK)[:, None] + np.arange(len(older), 0, -1)
        self._distant = self._weights[lags] @ older
        self._distant += self._leave @ self.modes
        self._distant += self._starting.derivative(steps) @ self.opening
        corrections = self._starting.extrapolation(np.maximum(steps, 2))
        self._extrapolation = np.hstack((np.tile((2.0, -1.0), (_BLOCK, 1)), corrections))
