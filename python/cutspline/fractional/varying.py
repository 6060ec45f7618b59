"""The Caputo derivative on steps that change, from piecewise cubics and a sum of exponentials."""

import dataclasses
import functools
import math

import numpy as np
import scipy

from .._arrays import Floats
from .history import decay_rates

DEGREE = 3


@functools.cache
def _slopes() -> Floats:
    """Entry (i, j): the z^i term in the slope of the cubic that is 1 at j steps back, 0 at others.

    z counts steps back from the newest value, and the slope is per step forward.
    """
    basis = np.linalg.inv(np.vander(np.arange(DEGREE + 1.0), increasing=True))
    return np.asarray(-np.arange(1, DEGREE + 1)[:, None] * basis[1:])


@dataclasses.dataclass(frozen=True, eq=False)
class StepWeights:
    """The derivative is `local` @ values + `recall` @ modes, with the newest value first."""

    local: Floats
    recall: Floats
    fade: Floats
    gain: Floats


class VaryingHistory:
    """Each mode is the integral of exp(-rate (t - s)) u'(s) up to the last accepted step."""

    def __init__(
        self, order: float, size: int, shortest: float, longest: float, accuracy: float
    ) -> None:
        self._order = order
        self._rates, self._weights = np.zeros((2, 0))
        if order < 1:
            spacing = np.pi**2 / math.log(5000 / min(accuracy, 1e-3))
            self._rates, weights = decay_rates(shortest, longest, spacing, order - 1)
            self._weights = weights * np.sin(np.pi * order) / np.pi
        self.modes = np.zeros((len(self._rates), size))
        self.weights = functools.cache(self._step_weights)

    def _step_weights(self, step: float) -> StepWeights:
        order, i = self._order, np.arange(DEGREE)
        # Moments of the kernel and of the exponentials over the newest step.
        kernel = np.where(i == 0, 1.0, (1 - order) / np.maximum(i + 1 - order, 1)) / math.gamma(
            2 - order
        )
        z = self._rates[:, None] * step
        safe = np.maximum(z, 1e-30)
        moments = scipy.special.gammainc(i + 1, safe) * scipy.special.gamma(i + 1) / safe ** (i + 1)
        fade = np.exp(-np.minimum(z, 300))  # anything smaller would only breed slow subnormals
        return StepWeights(
            step**-order * kernel @ _slopes(), self._weights * fade[:, 0], fade, moments @ _slopes()
        )

    def accept(self, step: float, values: Floats) -> None:
        weights = self.weights(step)
        self.modes *= weights.fade
        if len(self.modes):  # BLAS adds in place, which saves two passes over all the modes
            changes, gain = values[1:] - values[0], weights.gain[:, 1:]
            self.modes = scipy.linalg.blas.dgemm(
                1.0, changes.T, gain.T, 1.0, self.modes.T, overwrite_c=True
            ).T
