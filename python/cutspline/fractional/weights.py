"""Second-order convolution weights, and starting weights that make them exact for powers of t."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from .._arrays import Floats, Ints
from .._cached import cached_property

# From this step on, the defect comes from its asymptotic series, whose terms fall like
# i! / (2 pi n)^i. The sum that defines it would lose n^exponent digits to cancellation.
_SERIES_FROM = 16
_SERIES_TERMS = 24
_MOST_CONDITION = 1e12


def convolution_weights(order: float, count: int) -> Floats:
    """The first coefficients of (1 - z)^order (1 + order/2 - z order/2)."""
    k = np.arange(1, count)
    binomial = np.concatenate(([1.0], np.cumprod((k - 1 - order) / k)))
    weights = (1 + order / 2) * binomial
    weights[1:] -= order / 2 * binomial[:-1]
    return weights


def _symbol_series(order: float) -> Floats:
    """Taylor coefficients in s of the weights' generating function at exp(-s), over s^order."""
    i = np.arange(_SERIES_TERMS)
    exponential = (-1.0) ** i / scipy.special.factorial(i)
    base = exponential / (i + 1)  # (1 - exp(-s)) / s
    power = np.ones(_SERIES_TERMS)
    for n in i[1:]:
        k = i[1 : n + 1]
        power[n] = np.dot((order * k - (n - k)) * base[k], power[n - k]) / n
    linear = -order / 2 * exponential
    linear[0] = 1
    return np.convolve(power, linear)[:_SERIES_TERMS]


def power_matrix(exponents: Sequence[float]) -> Floats:
    """Entry (j - 1, k) is j^exponents[k], for the steps j that carry starting weights."""
    steps = np.arange(1.0, len(exponents) + 1)
    return np.asarray(steps[:, None] ** np.asarray(exponents, dtype=float))


class StartingWeights:
    """Weights on the first len(exponents) values, for a unit step."""

    def __init__(self, order: float, exponents: Sequence[float]) -> None:
        self._order = order
        self._exponents = np.asarray(exponents, dtype=float)
        self._powers = power_matrix(exponents)
        if len(exponents) and not np.linalg.cond(self._powers) < _MOST_CONDITION:
            raise ValueError(
                f"{len(exponents)} corrections with the exponents {np.round(exponents, 4)} cannot "
                "be told apart in double precision. Use fewer, or leave corrections=None."
            )

    def derivative(self, steps: Ints) -> Floats:
        """Row i completes the convolution at step steps[i] >= 1."""
        early = steps < _SERIES_FROM
        defect = np.empty((len(steps), len(self._exponents)))
        defect[early] = self._early_defects[steps[early] - 1]
        n = steps[~early, None].astype(float)
        falling = np.vander(1 / n[:, 0], _SERIES_TERMS, increasing=True)
        smooth, singular = self._series
        defect[~early] = n**-self._order * (
            n**self._exponents * (falling @ smooth) + falling @ singular / n
        )
        return self._fit(defect)

    def extrapolation(self, steps: Ints) -> Floats:
        """Row i is what 2 u[n-1] - u[n-2] lacks of u[n], at n = steps[i] >= 2."""
        n = steps[:, None].astype(float)
        g = self._exponents
        # expm1 keeps the second difference accurate when n is large.
        late = np.maximum(n, 3)
        relative = np.expm1(g * np.log1p(-2 / late)) - 2 * np.expm1(g * np.log1p(-1 / late))
        return self._fit(np.where(n > 2, n**g * relative, 2**g - 2))

    def _fit(self, defect: Floats) -> Floats:
        return (
            np.asarray(np.linalg.solve(self._powers.T, defect.T).T, float)
            if defect.size
            else defect
        )

    @cached_property
    def _early_defects(self) -> Floats:
        n = np.arange(1.0, _SERIES_FROM)[:, None]
        g, order = self._exponents, self._order
        weights = scipy.linalg.toeplitz(convolution_weights(order, len(n)), np.zeros(len(n)))
        exact = scipy.special.gamma(g + 1) * scipy.special.rgamma(g + 1 - order) * n ** (g - order)
        return np.asarray(exact - weights @ n**g)

    @cached_property
    def _series(self) -> tuple[Floats, Floats]:
        """Coefficients of n^(exponent - order - i) and of n^(-order - 1 - i) in the defect."""
        i = np.arange(_SERIES_TERMS)
        symbol = _symbol_series(self._order)
        smooth = np.zeros((_SERIES_TERMS, len(self._exponents)))
        singular = np.zeros_like(smooth)
        for k, g in enumerate(self._exponents):
            smooth[:, k] = (
                -symbol * math.gamma(g + 1) * scipy.special.rgamma(g + 1 - self._order - i)
            )
            zeta = scipy.special.zeta(-g - i) * (-1.0) ** i / scipy.special.factorial(i)
            product = np.convolve(symbol, zeta)[:_SERIES_TERMS]
            singular[:, k] = -product * scipy.special.rgamma(-self._order - i)
        smooth[:2] = 0  # the exact derivative, and a term that the scheme's order removes
        return smooth, singular
