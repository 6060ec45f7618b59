"""Choose the grid for a run, before it starts."""

import numpy as np

from .._arrays import Floats
from ..errors import BlowUpError, ConvergenceError
from ..forms.linear import discretize
from ..forms.residual import Fit
from ..integrators.adaptive import AdaptiveSteps
from ..integrators.equation import Equation, Step
from ..model.layout import Layout
from ..model.method import Method, chooses_grid
from .plan import TARGET, Plan, make_plan
from .refinement import resolve

_BUDGET = 8000  # unknowns
_PILOT_TOL = 1e-2
_PILOT_STEPS = 600
_LOOKS = 24


def survey(
    layout: Layout, method: Method, stops: list[float], times: Floats, tol: float | None
) -> Equation:
    """Refine for what the solution will look like at `times`."""
    target = TARGET if tol is None else max(tol / 4, 1e-10)
    budget = _BUDGET * (1 if target >= TARGET else 3)
    if not chooses_grid(method):
        return Equation(
            discretize(layout, make_plan(layout, method, timed=True, target=target), timed=True)
        )
    # The first output after each stop shows the sharpest layers.
    firsts = [(start, times[times > start].min()) for start in stops[:-1]]
    leaps = {min(firsts, key=lambda pair: pair[1] - pair[0]), (0.0, stops[-1])}
    if len({part.problem.order for part in layout.parts}) > 1:
        # At one length of step, regions of unequal order look alike and hide their interface.
        leaps |= {(start, start + (stop - start) / 4) for start, stop in leaps}

    def attempt(plan: Plan) -> Fit:
        equation = Equation(discretize(layout, plan, timed=True))
        # One long step shows a solution that only relaxes. For any other it shows false layers.
        fits = _pilot(equation, stops, times) if equation.driven else []
        return _worst(fits) if fits else _leaps(equation, leaps)

    return Equation(resolve(layout, method, attempt, timed=True, target=target, budget=budget).form)


def _leaps(equation: Equation, leaps: set[tuple[float, float]]) -> Fit:
    """Single implicit steps from the initial values, without the reaction."""
    fits = []
    for start, stop in sorted(leaps):
        t = float(np.nextafter(stop, start))
        shift = tuple((stop - start) ** -order for order in equation.orders)
        memory = equation.per_unknown(shift) * equation.initial
        wanted = Step(t, shift, equation.source(t), equation.edge(t), memory, equation.initial)
        fits.append(equation.fit(equation.solve(wanted, stop - start, equation.initial, None)))
    return _worst(fits)


@np.errstate(all="ignore")
def _pilot(equation: Equation, stops: list[float], times: Floats) -> list[Fit]:
    """A rough run. If it fails, the real one will say why."""
    stepper = AdaptiveSteps(equation, stops, times[:1], _PILOT_TOL)
    looks = list(np.linspace(stops[-1], times[0], _LOOKS))
    fits, peak = [], 0.0
    try:
        for t, value in stepper:
            size = equation.sizes(value).max()
            peak = max(peak, size)
            if looks and t >= looks[-1] and size > 1e-3 * peak and stepper.last is not None:
                fits.append(equation.fit(stepper.last))
                looks = [look for look in looks if look > t]
            if stepper.count > _PILOT_STEPS:
                break
    except (BlowUpError, ConvergenceError):
        return []
    return fits


def _worst(fits: list[Fit]) -> Fit:
    errors = [np.max(site, axis=0) for site in zip(*(fit.errors for fit in fits), strict=True)]
    return Fit(fits[0].form, fits[0].coefficients, errors)
