"""The loads of sources on elements, at one group of times after another."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from ..model import data
from .admissible import Times
from .discretization import Site
from .galerkin import Galerkin


class Sources:
    """A source that the elements' own points integrate well needs no more than those."""

    def __init__(self, form: Galerkin, integrate: Callable[[Floats], Floats]) -> None:
        self._form, self._integrate = form, integrate
        self._moving = [
            site
            for site in form.sites
            if form.timed and data.takes_time("source", site.part.problem.source)
        ]
        self._fixed: tuple[Floats | None, Floats | float] | None = None

    def __call__(self, times: Times) -> tuple[Floats | None, Floats | float]:
        """The values at the form's points, unless all are zero, and their loads."""
        if self._fixed is None:
            self._fixed = self._resting(times[-1])
        if not self._moving:
            return self._fixed
        values, careful = np.zeros((2, len(times), self._form.points))
        for site in self._moving:
            for row, t in zip(values, times, strict=True):
                row[site.span] = _plain(site, t)
            careful[:, site.span] = self._careful(site, times, values[:, site.span])
        resting, load = self._fixed
        return values if resting is None else values + resting, load + self._integrate(careful)

    def _resting(self, t: float | None) -> tuple[Floats | None, Floats | float]:
        form = self._form
        values, careful = np.zeros((2, form.points))
        for site in (site for site in form.sites if site not in self._moving):
            values[site.span], careful[site.span] = _plain(site, t), form.sample(site, "source", t)
        if not careful.any():
            return None, 0.0
        return values[None], form.integrate(careful, form.scales)

    def _careful(self, site: Site, times: Times, plain: Floats) -> Floats:
        """The strongest sample is checked. If it needs a correction, so do the others."""
        sizes = np.abs(plain).max(axis=1)
        k = len(times) - 1 - int(sizes[::-1].argmax())
        checked = self._form.sample(site, "source", times[k])
        if np.array_equal(np.broadcast_to(checked, plain[k].shape), plain[k]):
            return plain
        if sizes[k] > 0:
            shape = plain[k] / sizes[k]
            shares = plain @ shape / (plain[k] @ shape)
            if np.abs(plain - shares[:, None] * plain[k]).max() <= 1e-13 * sizes[k]:
                return np.asarray(shares[:, None] * checked)
        result = np.empty_like(plain)
        for j, t in enumerate(times):
            result[j] = checked if j == k else self._form.sample(site, "source", t)
        return result


def _plain(site: Site, t: float | None) -> data.Values:
    return data.evaluate("source", site.part.problem.source, site.x, site.y, t)
