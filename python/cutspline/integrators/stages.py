"""The equations of one interval's stages, solved together with a single real factorization.

The stage matrix W has complex eigenvalues around a real shift. Newton's correction needs the
inverse of W + A, which is a function of the resolvent of A, and is interpolated as one at a few
points of its spectrum. Anderson's mixing makes up for that, and for a Jacobian that is out of date.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from ..forms.dynamics import Dynamics, Forcing, Linearization
from .balance import balanced
from .history import Derivative

# Both ends of the spectrum are exact: the stiffest modes, and totals that are conserved.
_SPECTRUM = np.array([0.0, 0.5, 1.0])
_WIDE_SPECTRUM = np.array([0.0, 1.0, 0.5, 0.15, 0.85, 0.33, 0.67])  # for orders above 1
_MOST_ITERATIONS = 12
_DEPTH = 5  # of Anderson's mixing
_ERRATIC = 10.0  # times the last corrections, what such an iteration has been seen to leave
_FIRST_RATE = 0.3  # of convergence, until one has been seen
_ROUND_OFF = 1e-9  # a relative correction this small that stops shrinking is noise


@dataclasses.dataclass(frozen=True, eq=False)
class Stages:
    rows: Floats
    left: Floats  # for each part, the norm of what the iteration has left undone
    undone: Floats  # that at the last stage, as a function
    iterations: int
    rate: float
    crossed: Sequence[Floats] = ()  # the increments of what crosses each Exchange
    converged: bool = True  # if not, the rows are the best that was found


def solve_stages(
    dynamics: Dynamics,
    linear: Linearization,
    forcing: Forcing,
    derivative: Derivative,
    guess: Floats,
    units: Callable[[Floats], Floats],
    accuracy: float,
) -> Stages:
    """`units` takes the norms of a solution's parts to the sizes that errors are relative to."""
    wide = any(part.order > 1 for part in dynamics.form.layout.parts)
    invert = _inverse(linear, derivative, _WIDE_SPECTRUM if wide else _SPECTRUM)
    # The factors hold an Exchange as if all stages were alike. The iteration is then slow and
    # erratic: it needs all of its past, and one small correction proves nothing.
    erratic = bool(derivative.crossings)
    patience, depth = (4, 4 * _MOST_ITERATIONS) if erratic else (1, _DEPTH)
    rows, last, rate, slow = guess, np.inf, _FIRST_RATE, 0
    images, misfits, best, least = [], [], guess, np.inf
    lengths = [part.stop - part.start for part in dynamics.parts]
    for count in range(1, patience * _MOST_ITERATIONS + 1):
        change = invert(
            dynamics.correction(
                linear, forcing, rows, derivative(rows), derivative.before, derivative.crossings
            )
        )
        embedded = dynamics.embed(change)
        norms = dynamics.norms(embedded).max(axis=0)
        if not norms.max() < 1e100:
            break
        images.append(rows + change)
        if count == 1 or last > 0.1:
            sizes = units(dynamics.norms(dynamics.embed(images[-1][-1:]))[0])
        size = float((norms / sizes).max())
        if count > 1:
            rate = size / last if count == 2 else max(size / last, np.sqrt(size / last * rate))
        left = min(rate / max(1 - rate, 0.3), 3.0)
        if count == 2 and (dynamics.form.varying or dynamics.needs_rate):
            left = max(left, _FIRST_RATE)  # stiff modes converge as slowly as coefficients differ
        if erratic:
            left = _ERRATIC * max(last / (3 * size + 1e-300), 1.0)
        if left * size <= accuracy or (rate > 0.7 and size < _ROUND_OFF):
            if count == 2 and dynamics.changes:
                left = max(left, rate**0.5 / 2)  # the first correction flatters the rate
            if 4 * linear.growth > min(linear.shifts):
                left = max(left, _FIRST_RATE)  # the slowest modes may not have shown yet
            rows, crossed = balanced(dynamics, forcing, derivative, images[-1])
            return Stages(rows, left * norms, left * change[-1], count, rate * (count > 1), crossed)
        slow += rate > 0.8 and not erratic
        if slow > 2 or (rate > 1.5 and size > 0.1):
            break
        if size < least:
            best, least = images[-1] if size < 2 else rows, size
        misfits.append((embedded / np.repeat(sizes, lengths)).ravel())
        rows, last = _mixed(images[-depth:], misfits[-depth:]), size
    return Stages(best, norms, change[-1], count, rate, converged=False)


def _inverse(
    linear: Linearization, derivative: Derivative, spectrum: Floats
) -> Callable[[Floats], Floats]:
    """From the response to a residual with the shift in place of W, to about that with W."""
    identity = np.eye(len(derivative.matrices[0]))
    shifts = np.array(linear.shifts[: len(derivative.matrices)])[:, None, None]
    surplus = np.array(derivative.matrices) - shifts * identity
    inverses = np.linalg.inv(identity + spectrum[:, None, None, None] * (surplus / shifts))

    def invert(response: Floats) -> Floats:
        total = part = response
        for inverse in inverses[1:]:
            response = response - part - linear.resolve(derivative.each(surplus, part))
            part = derivative.each(inverse, response)
            total = total + part
        return total

    return invert


def _mixed(images: list[Floats], misfits: list[Floats]) -> Floats:
    if len(images) == 1:
        return images[0]
    changes = np.array(misfits[:-1]) - misfits[-1]
    gram = changes @ changes.T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-10
    try:
        shares = np.linalg.solve(gram, changes @ misfits[-1])
    except np.linalg.LinAlgError:
        return images[-1]
    result = (1 + shares.sum()) * images[-1]
    for share, image in zip(shares, images[:-1], strict=True):
        result -= share * image
    return np.asarray(result)
