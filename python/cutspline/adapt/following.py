"""A grid of elements that follows the solution of a run."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._log import log
from ..forms.dynamics import Dynamics
from ..forms.element_dynamics import ElementDynamics
from ..forms.element_errors import mode_errors
from ..forms.estimate import Estimate
from ..forms.galerkin import Galerkin
from ..forms.galerkin_operator import elements_of
from ..forms.linear import discretize
from ..forms.plan import ElementPlan
from ..integrators.control import Aims, Control
from ..integrators.equation import Equation
from ..integrators.radau import Attempt, Regridding
from ..model.layout import Layout
from ..space.grid import Grid
from ..space.transfer import Transfer
from .coarsening import coarser
from .defaults import Goal
from .element_plan import finer_elements

_GRID_SHARE = 0.8  # of the aim
# A front whose relative error is e moves at a speed that is wrong by about this times e^2.
_DRIFT = 300.0
_BLUR = 0.003
_WAVES = 1.5  # the longest wave that an element misses has this wavenumber, in degrees over width
_SPARE = 0.5  # a new grid is made for this share of what is allowed, so that it lasts a while
_LAST = 1.4  # in place of that, for the last interval; refinement has a margin of its own
_UNSETTLED = 0.01  # while the error is larger, it says little about where the grid is too fine
_KEPT = 0.05  # coarsening reckons with this share of the full aim at least, for what comes later
_LOSS = 0.1  # of what is allowed, which coarsening may give up
_WORTH_COARSENING = 0.5  # of the unknowns; a new grid costs about as much as two intervals
_FEW = 1500  # unknowns, below which coarsening alone never pays
_RATES = 2.0 ** np.arange(-6, 14)  # of decay over the whole run, by which errors are remembered
_ROUGH_WIDTH, _ROUGH_DECAY = 1 / 15, 0.3  # of the shape, and over two degrees
# Unknowns along a kink. Each digit there costs twenty times as many, and five times the intervals.
_ROUGH_BUDGET = 2400
_KINK_DEGREE = 4  # a higher one gains nothing there
_DEGREE_PER_DIGIT = 2.2  # at most; a solve costs more for each unknown of a higher degree
_MOST_PASSES = 12  # in one interval


@dataclasses.dataclass(frozen=True, eq=False)
class _Review:
    attempt: Attempt
    estimate: Estimate
    rates: Floats  # at which diffusion removes each element's error
    strength: float


class Following:
    def __init__(self, layout: Layout, plan: ElementPlan, goal: Goal, aims: Aims) -> None:
        highest = max(round(2 - _DEGREE_PER_DIGIT * math.log10(aims.target)), 7)
        plan = dataclasses.replace(plan, highest=highest)
        self._layout, self._first, self._goal, self._aims = layout, plan, goal, aims
        self._orders = np.array([part.problem.order for part in layout.parts])
        self.plan = plan
        self.shortfall = ""
        self.slack = 1.0  # by which the aims have been given up
        self.lingering = np.zeros((len(layout.parts), len(_RATES)))  # earlier errors, by their rate
        self._review: _Review | None = None
        self._passes = 0

    def _discretize(self, earlier: Galerkin | None, *, timed: bool) -> Galerkin:
        form = discretize(self._layout, self.plan, timed=timed, earlier=earlier)
        assert isinstance(form, Galerkin)
        self._form = form
        return form

    def start(self, *, timed: bool = True, refined: bool = True) -> Equation:
        """On a grid that holds as much of the initial values as will still matter."""
        form, wait = None, float(self._aims.watched[0])
        for _ in range(2 * _MOST_PASSES):
            form = self._discretize(form, timed=timed)
            equation = Equation(form)
            if not refined or not any(
                callable(part.problem.initial) for part in self._layout.parts
            ):
                break
            dynamics, u = equation.dynamics, equation.initial
            assert isinstance(dynamics, ElementDynamics)
            estimate = mode_errors(form, u[None])
            lasting = self._survival(form, self._rates(dynamics, 0.0, u), wait) / (
                _GRID_SHARE * self._aims.target
            )
            strength = 0.0
            if dynamics.reaction is not None:
                jacobian = dynamics.jacobian(form.values(u), dynamics.times([0.0])[0])
                growth, _, uneven = dynamics.activity(jacobian)
                strength = self._reactivity(growth, uneven, wait / 10, wait)
            weighted = _weighted(estimate, np.maximum(lasting, self._drift_weight(strength))[None])
            if weighted.relative.max() <= 1:
                break
            if (roughness := self._roughness(weighted)) > 0.5 and self._lower_degrees():
                continue
            if roughness > 1 or not self._refine(weighted):
                break
        return equation

    def _reactivity(self, growth: float, uneven: float, age: float, wait: float) -> float:
        """A front drifts the more, the more often the reaction renews it."""
        order = self._orders.max()
        activity = min(uneven * age**order, 1.0)
        return float(
            activity**2
            * max(activity, age / wait)
            * (0.1 + 0.9 * activity)
            * np.clip(growth * wait**order / 2, 1, 100)
        )

    def _drift_weight(self, strength: float) -> float:
        target = self._aims.target
        return min(math.sqrt(_DRIFT * strength / (_GRID_SHARE * target)), 1 / target)

    def _rates(self, dynamics: ElementDynamics, t: float | None, u: Floats) -> Floats:
        rates = []
        for site, least in zip(dynamics.form.sites, dynamics.diffusivities(t, u), strict=True):
            space = elements_of(site)
            rates.append(least * (_WAVES * space.degrees / space.thickness) ** 2)
        return np.concatenate(rates)

    def _survival(self, form: Galerkin, rates: Floats, wait: float) -> Floats:
        """An error that is orthogonal to the polynomials fades like a power of time."""
        half = (np.concatenate([elements_of(site).degrees for site in form.sites]) + 1) / 2
        ages = rates * np.repeat(wait**self._orders, form.faces.counts)
        return np.asarray((1 + ages / half) ** -half)

    def _strength(self, attempt: Attempt, control: Control) -> float:
        """How much an error in the shape of the solution feeds back on it."""
        dynamics, age = attempt.dynamics, attempt.end - control.origin
        assert isinstance(dynamics, ElementDynamics)
        youth, order = control.youth(attempt.start, attempt.end), self._orders.max()
        reaction = self._reactivity(
            attempt.linear.growth, attempt.linear.unevenness, age, age / youth
        )
        return max(
            reaction,
            youth
            * (youth > 3 * self._aims.target)
            * dynamics.transport(attempt.forcing.times[-1], attempt.stages.rows[-1], age**order),
        )

    def review(self, attempt: Attempt, control: Control) -> Regridding | None:
        dynamics, rows, aims = attempt.dynamics, attempt.stages.rows, self._aims
        assert isinstance(dynamics, ElementDynamics)
        form, start, end = dynamics.form, attempt.start, attempt.end
        estimate = dynamics.estimate(
            attempt.linear,
            attempt.forcing,
            rows,
            ((end - control.origin) ** -self._orders).tolist(),
        )
        rates = self._rates(dynamics, attempt.forcing.times[-1], rows[-1])
        self._review = _Review(attempt, estimate, rates, self._strength(attempt, control))
        times, frames = start + (end - start) * control.nodes, aims.within(start, end)
        # Each saved time is as good as the stages around it.
        weights = np.zeros(len(rows))
        after = np.minimum(times.searchsorted(aims.times[frames] * (1 - 1e-12)), len(rows) - 1)
        np.maximum.at(weights, after, 1 / aims.aims[frames])
        wait = aims.next_watched(start) - end
        lasting = (
            self._survival(form, rates, wait if wait >= 0 else aims.next_watched(end) - end)
            / aims.target
        )
        weights = np.maximum(weights[:, None], lasting) / _GRID_SHARE
        weights = np.maximum(weights, self._drift_weight(self._review.strength)) / self.slack
        if start == control.origin:  # the first stages of a sudden start mean nothing yet
            weights[:-1] = 0
        floor = control.sizes(0 * attempt.norms, end)
        weighted = _weighted(dataclasses.replace(estimate, floor=floor), weights)
        excess = float(weighted.relative.max())
        log.debug("the grid leaves %.2g, %.2g of its aim", estimate.relative.max(), excess)
        # What a finer grid leaves also fades sooner, so that it need gain less.
        fading = _weighted(
            weighted, np.isclose(weights, lasting / _GRID_SHARE / self.slack)
        ).relative.max()
        spare = (_SPARE if end < aims.times[-1] else _LAST) * math.sqrt(
            max(fading, 1) if wait > 0 else 1
        )
        roughness, refined = self._roughness(weighted), False
        if (
            excess > 1
            and roughness > 1
            and control.youth(start, end) > _UNSETTLED
            and self._lower_degrees()
        ):
            return self._regrid(dynamics, estimate)
        if excess > 1 and roughness > 1:
            self.shortfall = (
                "the solution has a kink or a steep front, and the budget for that is spent"
            )
            # A front that has moved on needs new cells, but not more of them.
            given_up = excess if self._passes or not start else min(excess, 1.5)
            self.slack, excess, spare, weights = (
                self.slack * given_up,
                excess / given_up,
                1.5 * given_up,
                weights / given_up,
            )
        if excess > 1:
            refined = self._passes < _MOST_PASSES and self._refine(weighted, spare)
            self.slack *= 1 if refined else excess
        elif excess < 0.25 and roughness < 0.5 and not self._passes:
            self.slack = max(self.slack / 2, 1.0)
        control.slack = self.slack
        if not refined and (
            self._passes or form.unknowns < _FEW or 3 * (end - start) > aims.times[-1] - end
        ):
            return None
        allowed = (
            _LOSS * control.sizes(attempt.norms, end) / (max(weights.max(), _KEPT / (self.slack * aims.target)) * math.sqrt(len(rates)))
        )
        kept = np.vstack((attempt.derivative.before, rows))
        plan = self.plan
        if not self._passes and estimate.relative[-1] < _UNSETTLED:
            plan = coarser(form, plan, self._first, kept, np.tile(allowed, (len(kept), 1)))
        if not refined and _unknowns(plan) > _WORTH_COARSENING * _unknowns(self.plan):
            return None
        self.plan = plan
        return self._regrid(dynamics, estimate)

    def _regrid(self, old: ElementDynamics, estimate: Estimate) -> Regridding:
        self._passes += 1
        form = self._discretize(old.form, timed=old.form.timed)
        jolt = estimate.norms[:, :, 0].max(axis=0)
        return Regridding(ElementDynamics(form, old.admissible), _transfer(old.form, form), jolt)

    def _roughness(self, weighted: Estimate) -> float:
        """If kinks cause most of the error: the unknowns along them, over the budget for that."""
        assert weighted.decay is not None
        spaces, squares = (
            [elements_of(site) for site in weighted.form.sites],
            np.hstack(weighted.shares(1.0)) ** 2,
        )
        small = (
            np.concatenate([space.widths for space in spaces]) < _ROUGH_WIDTH * self._layout.size
        )
        rough = small & (np.hstack(weighted.decay) > _ROUGH_DECAY)
        if (squares * rough).sum() < squares.sum() / 3:
            return 0.0
        sizes = np.concatenate([np.diff(space.offsets) for space in spaces])
        return float(
            sizes[rough[-1]].sum()
            / (_ROUGH_BUDGET if self._goal.tol is None else 2 * _ROUGH_BUDGET)
        )

    def _lower_degrees(self) -> bool:
        """For good, where a diffusivity of u can keep a kink alive. False if there is no change."""
        plan = self.plan
        if plan.highest <= _KINK_DEGREE or not self._layout.diffusivity_needs_solution:
            return False
        self.plan = dataclasses.replace(
            plan, highest=_KINK_DEGREE, degrees=np.minimum(plan.degrees, _KINK_DEGREE)
        )
        return True

    def _refine(self, weighted: Estimate, spare: float = _SPARE) -> bool:
        budget = self._goal.budget
        finer = finer_elements(weighted, spare, budget - weighted.form.unknowns)
        if finer is None:
            self.shortfall = f"the grid would exceed {budget:,} unknowns"
            return False
        self.plan = finer
        return True

    def accept(self, attempt: Attempt, control: Control) -> tuple[Floats, Floats]:
        review, self._passes = self._review, 0
        assert review is not None and review.attempt is attempt
        estimate, length, duration = (
            review.estimate,
            attempt.end - attempt.start,
            self._aims.times[-1],
        )
        earlier = np.hypot.reduce(self.lingering, axis=1)
        lingering = (
            self.lingering / (1 + _RATES * ((length / duration) ** self._orders)[:, None] / 3) ** 3
        )
        later = np.hypot.reduce(lingering, axis=1)
        errors = np.maximum(
            estimate.norms[:, :, 0],
            earlier * (later / (earlier + 1e-300)) ** (control.nodes[:, None] ** 0.5),
        )
        rates = np.split(review.rates, np.cumsum([local.shape[1] for local in estimate.local]))
        for own, local, rate, order in zip(
            lingering, estimate.local, rates, self._orders, strict=False
        ):
            group = np.maximum(_RATES.searchsorted(rate * duration**order) - 1, 0)
            unit = local[-1].max() or 1.0
            found = unit * np.sqrt(np.bincount(group, (local[-1] / unit) ** 2, len(_RATES)))
            np.maximum(own[:-1], found[:-1], out=own[:-1])
        self.lingering = lingering
        change = attempt.dynamics.norms(attempt.stages.rows[-1] - attempt.derivative.before)
        relative = estimate.norms[-1, :, 0] / control.sizes(attempt.norms, attempt.end)
        return errors, np.minimum(_DRIFT * review.strength * relative**2, 3 * relative) * change

    def blur(self, attempt: Attempt) -> Floats:
        """Of second order in each element's relative error, up to a limit."""
        assert self._review is not None
        form, u, length = (
            attempt.dynamics.form,
            attempt.stages.rows[-1],
            attempt.end - attempt.start,
        )
        result = np.zeros(form.unknowns)
        for site, local, order in zip(
            form.sites, self._review.estimate.local, self._orders, strict=True
        ):
            first = elements_of(site).offsets[:-1] + site.dofs.start
            share = np.minimum(local[-1] / (np.abs(u[first]) + 1e-300), _BLUR)
            result[first] = (
                local[-1]
                * share
                * min(attempt.linear.growth * length**order, 1)
                * np.where(u[first] < 0, -1, 1)
            )
        return result

    def state(self) -> dict[str, Any]:
        grid = self.plan.grid
        own = {name: getattr(self, name) for name in ("shortfall", "slack", "lingering")}
        own |= {"doubt": self._form.doubt, "sampled": bool(self._form.lost)}
        return own | {"cells": grid.cells,
            "child": grid.child,
            "degrees": self.plan.degrees,
            "highest": self.plan.highest,
        }

    def restore(self, state: dict[str, Any], dynamics: Dynamics) -> Dynamics:
        vars(self).update({name: state[name] for name in ("shortfall", "slack", "lingering")})
        grid = Grid(self.plan.grid.lines, state["cells"], state["child"])
        self.plan = dataclasses.replace(
            self.plan, grid=grid, degrees=state["degrees"], highest=state["highest"]
        )
        form = self._discretize(None, timed=dynamics.form.timed)
        if state["sampled"]:  # the estimate asks what became of the initial values
            form.field("initial")
        form.doubt = state["doubt"]
        return ElementDynamics(form, dynamics.admissible)


def _weighted(estimate: Estimate, weights: Floats) -> Estimate:
    """With each element's error in each frame times its weight."""
    own = np.split(weights, np.cumsum([local.shape[1] for local in estimate.local])[:-1], axis=1)
    local = [errors * weight for errors, weight in zip(estimate.local, own, strict=True)]
    norms = estimate.norms.copy()
    norms[:, :, 0] = np.column_stack([np.hypot.reduce(errors, axis=1) for errors in local])
    return _Weighted(estimate.form, local, norms, estimate.decay, estimate.floor)


class _Weighted(Estimate):
    @property
    def _sizes(self) -> Floats:  # type: ignore[override]
        plain = self.norms * [0, 1]
        return Estimate(self.form, self.local, plain, self.decay, self.floor)._sizes


def _unknowns(plan: ElementPlan) -> float:
    degrees: Ints = plan.degrees[plan.grid.leaves]
    return float(((degrees + 1) * (degrees + 2)).sum() / 2)


def _transfer(old: Galerkin, new: Galerkin) -> Any:
    pairs = [(elements_of(a), elements_of(b)) for a, b in zip(old.sites, new.sites, strict=True)]
    maps = {pair: Transfer(*pair) for pair in dict.fromkeys(pairs)}
    return lambda rows: np.hstack(
        [maps[pair](rows[:, site.dofs]) for pair, site in zip(pairs, old.sites, strict=True)]
    )
