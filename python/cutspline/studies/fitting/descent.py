"""From a guess to the least misfit: over plateaus by decades, and then by SciPy's trust region."""

import math

import numpy as np
import scipy

from ..._arrays import Floats
from .misfit import FAILURES, Linearized, Misfit

_SETTLED = 0.02  # of a standard error: a step that is not worth taking
_RESOLUTION = 1e-7  # of the data, which is all that trials resolve
_LONGEST = 5.0  # of a step in any coordinate; a longer one would leap onto a plateau
_MOST_TRIALS = 60  # for each parameter, in one descent
_FLAT = 0.05  # of the misfit: a derivative that is too small to lead anywhere
_DECADES = 8  # which a scan tries either way
_GAIN = 0.99  # a scan must lower the misfit to this share, or else it only drifts


def newton_step(misfit: Misfit, at: Linearized, lower: Floats, upper: Floats) -> Floats:
    """Gauss and Newton's, within the bounds and as far as the derivatives are trusted."""
    reach = np.array([p.reach(z) for p, z in zip(misfit.model.parameters, at.z, strict=True)])
    least, most = np.maximum(lower - at.z, -reach), np.minimum(upper - at.z, reach)
    step = np.linalg.lstsq(at.jacobian, -at.residuals, rcond=None)[0]
    if ((step < least) | (step > most)).any():
        size = np.linalg.norm(at.residuals)
        bounds = least, np.maximum(most, np.nextafter(least, np.inf))
        step = scipy.optimize.lsq_linear(at.jacobian / size, -at.residuals / size, bounds, "bvls").x
    return np.asarray(step)


def descend(misfit: Misfit, z: Floats, ceiling: Floats) -> tuple[Floats, bool]:
    """The best coordinates below the `ceiling`, and whether the descent came to rest."""
    z = _scan(misfit, z)
    for _ in range(len(z) + 1):
        z, rested = _Descent(misfit, misfit.rescaled(z), ceiling).run()
        if np.array_equal(moved := _scan(misfit, z), z):
            return z, rested
        z = moved
    return z, False


def _scan(misfit: Misfit, z: Floats) -> Floats:
    """A sample that is full at once, or never starts to fill, has no slope to follow."""
    model = misfit.model
    for k, p in sorted(enumerate(model.parameters), key=lambda item: item[1].kind):
        at = misfit.linearized(z)
        least = size = float(np.linalg.norm(at.residuals))
        if p.kind == "order" or np.linalg.norm(at.jacobian[:, k]) >= _FLAT * size:
            continue
        value, best = p.value(z[k]), z
        downhill = value * (at.jacobian[:, k] @ at.residuals) < 0
        for factor in (10.0, 0.1) if downhill else (0.1, 10.0):
            for decade in range(1, _DECADES + 1):
                moved = z.copy()
                moved[k] = p.coordinate(value * factor**decade)
                if not model.lower[k] <= moved[k] <= model.upper[k]:
                    break
                try:
                    found = float(np.linalg.norm(misfit(moved)))
                except FAILURES:
                    break
                if found < least:
                    least, best = found, moved
                elif found > least / _GAIN:
                    break
            if least < _GAIN * size:
                z = best
                break
    return z


class _Interruption(Exception):
    """SciPy's own tests know nothing of standard errors, and its bounds cannot move."""

    def __init__(self, *, done: bool) -> None:
        self.done = done


class _Descent:
    """A trust region only creeps towards a bound, so parameters are put on it and held there."""

    def __init__(self, misfit: Misfit, z: Floats, ceiling: Floats) -> None:
        self._misfit, self._z, self._ceiling = misfit, z, ceiling
        self._free = np.ones(len(z), dtype=bool)
        self._left = _MOST_TRIALS * len(z)
        self._origin = z
        self._failed = False

    @property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self._misfit.model.lower, np.minimum(self._misfit.model.upper, self._ceiling)

    def run(self) -> tuple[Floats, bool]:
        while self._left > 0:
            self._left -= 1
            try:
                self._look(self._z)
                # SciPy takes the start's size for the first radius, so the start is all ones.
                self._origin, free = self._z, self._free
                bounds = [(bound - self._z + 1)[free] for bound in self._bounds]
                found = scipy.optimize.least_squares(
                    self._residuals,
                    np.ones(free.sum()),
                    lambda x: self._look(self._place(x)).jacobian[:, self._free],
                    bounds,
                    ftol=1e-12,
                    xtol=_RESOLUTION,
                    gtol=None,
                    max_nfev=max(self._left, 1),
                )
                return self._z, found.status > 0 and not self._failed
            except _Interruption as interruption:
                if interruption.done:
                    return self._z, True
        return self._z, False

    def _place(self, x: Floats) -> Floats:
        z = self._origin.copy()
        z[self._free] += x - 1
        return np.clip(z, *self._bounds)

    def _residuals(self, x: Floats) -> Floats:
        misfit, z = self._misfit, self._place(x)
        self._left -= 1
        if np.abs(z - self._z).max() <= _LONGEST:
            try:
                return misfit(z)
            except FAILURES:
                if misfit.model.find_walls(self._z, z):
                    raise _Interruption(done=False) from None
                self._failed = True
        return np.full(len(misfit.defect), math.inf)

    def _look(self, z: Floats) -> Linearized:
        """At each point that is accepted."""
        misfit, (lower, upper) = self._misfit, self._bounds
        at, self._z = misfit.linearized(z), z
        step = newton_step(misfit, at, lower, upper)
        target = z + step
        for bound in lower, upper:
            target = np.where(np.abs(target - bound) < 1e-12, bound, target)
        held = (target == lower) | (target == upper)
        gain = np.linalg.norm(at.jacobian @ step)
        done = gain <= max(_SETTLED * misfit.scatter(at.residuals), _RESOLUTION)
        if (held & (target != z)).any() and self._is_better(target, at):
            self._z = target
            raise _Interruption(done=False)
        if done:
            raise _Interruption(done=True)
        free = ~(held & (target == z))
        if not np.array_equal(free, self._free):
            self._free = free
            raise _Interruption(done=False)
        return at

    def _is_better(self, z: Floats, than: Linearized) -> bool:
        try:
            return bool(np.linalg.norm(self._misfit(z)) < np.linalg.norm(than.residuals))
        except FAILURES:
            return False
