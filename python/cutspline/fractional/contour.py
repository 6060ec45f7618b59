"""Laplace's transform, inverted on a hyperbola around the negative axis.

The trapezoidal rule there converges geometrically (López-Fernández and Palencia, 2004), and one
set of nodes serves a range of times at a cost that grows with its logarithm.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats

Complex = NDArray[np.complex128]

_ANGLE = math.pi / 4  # between the asymptotes and the imaginary axis: as far from both as can be
_STRIP = 0.95 * _ANGLE  # the half-width of the strip in which the integrand is analytic
_REACH = 3.0  # the scale times the longest time; round-off grows with its exponential
_TAYLOR_RADIUS, _TAYLOR_TERMS = 3.0, 24


def hyperbola(
    shortest: float, longest: float, accuracy: float, growth: float = 0.0
) -> tuple[Complex, Complex]:
    """Nodes s and weights w with f(t) = Re sum w F(s) exp(s t), for F analytic beyond `growth`."""
    scale, digits = _REACH / longest, -math.log(accuracy)
    step = 2 * math.pi * _STRIP / (digits + _REACH)
    end = math.acosh((1 + (digits / shortest + growth) / scale) / math.sin(_ANGLE))
    angles = 1j * step * (np.arange(math.ceil(end / step)) + 0.5) - _ANGLE
    return growth + scale * (1 + np.sin(angles)), np.asarray(
        step * scale / math.pi * np.cos(angles), dtype=complex
    )


def fading(z: Complex) -> Complex:
    """exp(z), without the subnormal numbers that would slow all later arithmetic."""
    return np.asarray(np.exp(np.where(z.real > -200, z, 0)) * (z.real > -200))


def exponential_moments(z: Complex, count: int) -> Complex:
    """The integrals of exp(z (1 - x)) x^k over [0, 1], for k < count along a new last axis."""
    moments = np.empty((count, *z.shape), dtype=complex)
    small = np.abs(z) < _TAYLOR_RADIUS
    inverse = 1 / np.where(small, 1, z)
    moments[0] = (fading(z) - 1) * inverse
    for k in range(1, count):
        moments[k] = (k * moments[k - 1] - 1) * inverse
    # Near zero that recurrence is stable only downwards.
    near = z[small]
    value = np.zeros(len(near), dtype=complex)
    for k in range(count + _TAYLOR_TERMS, 0, -1):
        value = (1 + near * value) / k
        if k <= count:
            moments[k - 1][small] = value
    return np.moveaxis(moments, 0, -1)


def convolved(nodes: Complex, breaks: Floats, series: Floats) -> Complex:
    """The integrals of exp(s (t - r)) dg(r) up to just before each break but the first.

    g is zero until the first break. Between breaks it is `series` (piece, power, function) in
    powers of a variable that runs from 0 to 1. The result's axes are piece, node and function.
    """
    widths = np.diff(breaks)
    # Pieces come in few sizes, up to round-off.
    _, first, kind = np.unique(np.round(np.log(widths), 11), return_index=True, return_inverse=True)
    z = widths[first, None] * nodes
    fade, powers = fading(z), np.arange(1, series.shape[1])
    steps = series[:, 0].copy()
    steps[1:] -= series[:-1].sum(axis=1)
    result = exponential_moments(z, len(powers))[kind] @ (powers[:, None] * series[:, 1:])
    fade = fade[kind, :, None]
    result += fade * steps[:, None]
    for k in range(1, len(result)):
        result[k] += fade[k] * result[k - 1]
    return np.asarray(result)
