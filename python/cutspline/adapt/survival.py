"""How much of a grid's error at one time is left when the solution is next looked at.

Diffusion removes the error itself. What stays is of second order: a front's speed is a little off.
"""

import math
from typing import Any

import numpy as np

from .._arrays import Floats
from ..forms.element_dynamics import ElementDynamics
from ..forms.estimate import Estimate
from ..forms.galerkin import Galerkin
from ..forms.galerkin_operator import elements_of
from ..forms.reaction import Jacobian
from ..integrators.control import Aims, Control
from ..integrators.intervals import Attempt
from ..model.layout import Layout

GRID_SHARE = 0.8  # of the aim
# These three are fitted to the study in bench/estimates.py.
_DRIFT = 300.0  # times the square of the relative error: by how much a change is wrong
_WAVES = 1.5  # the longest wave that an element misses has this wavenumber, in degrees over width
_BLUR = 0.003  # the most of an element's error that leaks into its mean
_RATES = np.exp2(np.arange(-6.0, 14))  # of decay over the whole run, by which errors are remembered


class Survival:
    def __init__(self, layout: Layout, aims: Aims) -> None:
        self._aims = aims
        self._orders = np.array([part.order for part in layout.parts])
        self.lingering = np.zeros((len(layout.parts), len(_RATES)))  # earlier errors, by their rate

    def state(self) -> dict[str, Any]:
        return {"lingering": self.lingering}

    def rates(
        self,
        dynamics: ElementDynamics,
        t: float | None,
        u: Floats,
        jacobian: Jacobian | None = None,
    ) -> Floats:
        """At which diffusion acts on each element's error, or the reaction on an immobile one's."""
        rates = []
        for site, least in zip(dynamics.form.sites, dynamics.diffusivities(t, u), strict=True):
            space = elements_of(site)
            rates.append(least * (_WAVES * space.degrees / space.thickness) ** 2)
            if jacobian is not None and site.part.diffusivity.vanishes:
                firsts = space.owner[site.rule.element].searchsorted(np.arange(len(space.degrees)))
                slowest = np.minimum.reduceat(-jacobian.diagonal[site.span], firsts)
                rates[-1] = np.maximum(slowest / site.part.inertia, 0)
        return np.concatenate(rates)

    def _efolds(self, rates: Floats, time: float, orders: Floats) -> Floats:
        """Above order 1, short waves oscillate, and are damped less."""
        ages, waves = rates * time**orders, np.maximum(orders, 1)
        return np.asarray(
            ages if waves.max() == 1 else ages ** (1 / waves) * -np.cos(np.pi / waves)
        )

    def share(self, form: Galerkin, rates: Floats, wait: float) -> Floats:
        """An error that is orthogonal to the polynomials fades like a power of time."""
        half = (np.concatenate([elements_of(site).degrees for site in form.sites]) + 1) / 2
        efolds = self._efolds(rates, wait, self._orders.repeat(form.faces.counts))
        return np.asarray((1 + efolds / half) ** -half)

    def reactivity(self, growth: float, unevenness: float, age: float, wait: float) -> float:
        """How much a reaction makes errors stay. A front drifts more for each renewal."""
        order = self._orders.max()
        activity = min(unevenness * age**order, 1.0)
        renewals = min(max(growth * wait**order / 2, 1), 100)
        return float(activity**2 * max(activity, age / wait) * (0.1 + 0.9 * activity) * renewals)

    def strength(self, attempt: Attempt, control: Control) -> float:
        """The same for all terms."""
        dynamics, linear, age = attempt.dynamics, attempt.linear, attempt.end - control.origin
        assert isinstance(dynamics, ElementDynamics)
        youth = control.youth(attempt.start, attempt.end)
        strength = self.reactivity(linear.growth, linear.unevenness, age, age / youth)
        if youth < 3 * self._aims.target:
            return strength
        state = attempt.forcing.times[-1], attempt.stages.rows[-1]
        return max(strength, youth * dynamics.transport(*state, age ** self._orders.max()))

    def drift_weight(self, strength: float) -> float:
        """One over the relative error whose drift would use up the aim."""
        target = self._aims.target
        return min(math.sqrt(_DRIFT * strength / (GRID_SHARE * target)), 1 / target)

    def remember(
        self, attempt: Attempt, nodes: Floats, estimate: Estimate, rates: Floats
    ) -> Floats:
        """Returns the errors at the stages, with what is left of earlier ones."""
        length, duration = attempt.end - attempt.start, self._aims.times[-1]
        lingering = (
            self.lingering
            / (1 + self._efolds(_RATES, length / duration, self._orders[:, None]) / 3) ** 3
        )
        earlier, later = np.hypot.reduce([self.lingering, lingering], axis=2)
        left = earlier * (later / (earlier + 1e-300)) ** np.sqrt(nodes[:, None])
        each = np.split(rates, np.cumsum([local.shape[1] for local in estimate.local]))
        for k, (local, order) in enumerate(zip(estimate.local, self._orders, strict=True)):
            group = np.maximum(_RATES.searchsorted(each[k] * duration**order) - 1, 0)
            unit = local[-1].max() or 1.0
            found = unit * np.sqrt(np.bincount(group, (local[-1] / unit) ** 2, len(_RATES)))
            lingering[k, :-1] = np.maximum(lingering[k], found)[:-1]
        self.lingering = lingering
        return np.asarray(np.maximum(estimate.norms[:, :, 0], left))

    def drift(
        self, attempt: Attempt, control: Control, estimate: Estimate, strength: float
    ) -> Floats:
        change = attempt.dynamics.norms(attempt.stages.rows[-1] - attempt.derivative.before)
        relative = estimate.norms[-1, :, 0] / control.sizes(attempt.norms, attempt.end)
        return np.asarray(np.minimum(_DRIFT * strength * relative**2, 3 * relative) * change)

    def blur(self, attempt: Attempt, estimate: Estimate) -> Floats:
        """The same as a function, for where the solution is small and growing."""
        form, u = attempt.dynamics.form, attempt.stages.rows[-1]
        efolds = attempt.linear.growth * (attempt.end - attempt.start) ** self._orders
        result = np.zeros(form.unknowns)
        for site, local, own in zip(form.sites, estimate.local, efolds, strict=True):
            means = elements_of(site).offsets[:-1] + site.dofs.start
            share = np.minimum(local[-1] / (np.abs(u[means]) + 1e-300), _BLUR)
            result[means] = np.copysign(local[-1] * share * min(own, 1), u[means])
        return result
