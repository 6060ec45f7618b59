"""The known part of the discrete Caputo derivative on equal steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from .weights import StartingWeights, convolution_weights

_BLOCK = 32
_TABLE = 16 * _BLOCK  # steps whose starting weights are computed together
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
    """Takes v[1], v[2], ..., with v[0] = 0, and gives the next step's sum without its own term.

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
        self._previous = self._toeplitz(_BLOCK)
        self._tabulated = -1
        self._begin_block()
        for value in first:
            self.push(value)

    def known(self) -> Floats:
        i = self.count % _BLOCK
        result: Floats = self._distant[i] + self._newest[_BLOCK - i :].dot(self.current[:i])
        return result

    def extrapolation(self) -> Floats:
        """Predicts the next value from the last, the one before, and the opening ones."""
        result: Floats = self._extrapolation[self.count % _BLOCK]
        return result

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
        if self._tabulated != done // _TABLE:
            self._tabulate(done // _TABLE)
        rows = slice(done % _TABLE, done % _TABLE + _BLOCK)
        older = self.older if self.fast else self.older[:done]
        self._distant = (self._previous if self.fast else self._toeplitz(done)) @ older
        self._distant += self._leave @ self.modes
        self._distant += self._corrections[rows] @ self.opening
        self._extrapolation = self._predictors[rows]

    def _toeplitz(self, columns: int) -> Floats:
        """The weights of the last `columns` values before a block, for each step in it."""
        return np.asarray(self._weights[np.arange(_BLOCK)[:, None] + np.arange(columns, 0, -1)])

    def _tabulate(self, table: int) -> None:
        steps = table * _TABLE + 1 + np.arange(_TABLE)
        self._corrections = self._starting.derivative(steps)
        corrections = self._starting.extrapolation(np.maximum(steps, 2))
        self._predictors = np.hstack((np.tile((2.0, -1.0), (_TABLE, 1)), corrections))
        self._tabulated = table
