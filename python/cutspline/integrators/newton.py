"""Damped Newton iteration for steady problems."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from ..errors import ConvergenceError
from ..forms.dynamics import Dynamics

_ROUND_OFF = 1e-7  # a correction this small that stops shrinking is noise
_SHORTEST_STEP = 1e-8
_QUICK = 0.1  # a factorization that shrinks the correction by this factor is used again


def newton(dynamics: Dynamics, start: Floats, accuracy: float) -> Floats:
    """Deuflhard's damping: the next correction, from the same factors, must be shorter."""

    def norm(coefficients: Floats) -> float:
        return float(np.hypot.reduce(dynamics.norms(dynamics.embed(coefficients[None]))[0]))

    lagged = dynamics.lags_diffusivity
    current, previous, largest, relaxation = start, np.inf, 0.0, 1.0
    correction: Callable[[Floats], Floats] | None = None
    step, change = start, np.inf
    for _ in range(300 if lagged else 80):
        if correction is None:
            try:
                correction = dynamics.steady_correction(current)
            except np.linalg.LinAlgError:
                break
            step = correction(current)
        length, largest = norm(step), max(largest, norm(current))
        size = max(norm(current + step), 1e-6 * largest)
        if length <= accuracy * size or previous / 1.01 <= length <= _ROUND_OFF * size:
            return current + step
        if lagged and length > 0.9 * previous:
            relaxation = max(0.7 * relaxation, 0.1)
        previous, damping, change = length, relaxation, length / size
        while not (left := norm(following := correction(current + damping * step))) <= max(
            (1 - damping / 4) * length, _ROUND_OFF * size
        ):
            damping /= 2
            if damping < _SHORTEST_STEP:
                raise newton_failure(change)
        current, step = current + damping * step, following
        if lagged or left > _QUICK * length:
            correction = None
    raise newton_failure(change)


def newton_failure(change: float) -> ConvergenceError:
    return ConvergenceError(
        f"Newton's method did not converge (its last relative change was {change:.2g}). The "
        "problem may have no steady solution. Give a closer first guess as Problem(initial=...), "
        "or use evolve to see where it heads."
    )
