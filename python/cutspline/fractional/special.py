"""The Mittag-Leffler function."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Any:
    """E_{alpha,beta}(z), the sum over k of z^k / Gamma(alpha k + beta).

    `z` is a number or an array; the result is real where `z` is. The relaxation
    D^alpha u = -k u has the solution u(0) * mittag_leffler(-k * t**alpha, alpha).
    """
    import pymittagleffler

    if not (math.isfinite(alpha) and alpha > 0 and math.isfinite(beta)):
        raise ValueError(
            f"mittag_leffler needs a finite alpha > 0 and a finite beta, not {alpha} and {beta}"
        )
    alpha, beta = float(alpha), float(beta)
    if isinstance(z, float) and math.isfinite(z):
        value = pymittagleffler.mittag_leffler(z, alpha, beta)
        if value is not None and math.isfinite(value.real):
            return value.real

    points = np.asarray(z)
    if points.dtype.kind not in "biufc":
        raise TypeError(f"mittag_leffler needs numbers for z, not {z!r}")
    finite = np.isfinite(points)
    values = np.full(points.shape, np.nan, dtype=complex)
    values[finite] = pymittagleffler.mittag_leffler(points[finite].astype(complex), alpha, beta)
    # The library gives NaN on overflow, and has no limits at infinity.
    values[(points.imag == 0) & (points.real > 0) & ~np.isfinite(values)] = np.inf
    if alpha < 2:
        values[points == -np.inf] = 0
    return (values if points.dtype.kind == "c" else values.real)[()]
