"""Another problem on exactly the grids and intervals of a run, so that differences are smooth."""

import dataclasses

import numpy as np

from ..._arrays import Floats
from ...errors import ConvergenceError
from ...forms.element_dynamics import ElementDynamics
from ...forms.galerkin import Galerkin
from ...forms.linear import discretize
from ...forms.plan import Plan
from ...fractional.collocation import tableau
from ...integrators.equation import Equation
from ...integrators.history import History
from ...integrators.intervals import Attempts, Interval
from ...model.composite import AnyProblem
from ...model.layout import lay_out
from ...results.build import make_solution
from ...results.run import Run
from ...results.solution import Solution

_ACCURACY = 1e-3  # of the run's aim, for the iteration: its noise must not show in a difference
_MOST_HALVINGS = 6


@dataclasses.dataclass(frozen=True, eq=False)
class Course:
    target: float
    stages: int
    intervals: list[tuple[float, bool, Plan]]  # the end, whether the slope goes on, and the grid


@np.errstate(all="ignore")
def replay(problem: AnyProblem, run: Run) -> Run:
    """It has the run's saved times, and no estimates."""
    course: Course = run._course
    layout, scheme = lay_out(problem, float(run.times[-1])), tableau(course.stages)
    equation = Equation(discretize(layout, course.intervals[0][2], timed=True))
    dynamics, start, peak = equation.dynamics, 0.0, np.zeros(len(layout.parts))
    history = History(scheme, dynamics, equation.initial, float(run.times[-1]), course.target)
    attempts, solutions = Attempts(scheme, history), list[Solution]()
    if run.times[0] == 0:
        solutions.append(make_solution(equation.form, equation.initial, 0.0, None, None))

    def units(norms: Floats) -> Floats:
        sizes = np.maximum(norms, 1e-4 * peak)
        least = sizes.max() * (1e-12 if layout.kind == "system" else 1)
        return np.asarray(np.maximum(sizes, max(least, 1e-300)))

    for stop, joined, plan in course.intervals:
        if plan is not dynamics.form.plan:
            old, form = dynamics, discretize(layout, plan, timed=True, earlier=dynamics.form)
            assert isinstance(form, Galerkin) and isinstance(old.form, Galerkin)
            dynamics = ElementDynamics(form, old.admissible)
            history.carry(old, dynamics, form.transfer_from(old.form), start, history.value[None])
            attempts.forget()
        end, shortest = stop, (stop - start) / 2**_MOST_HALVINGS
        while start < stop:
            guess = attempts.extrapolation(end - start) if joined else None
            accuracy = max(_ACCURACY * course.target, 1e-12) * (1 if joined else 1e3)
            attempt = attempts(dynamics, start, end, guess, units, lambda _: accuracy)  # noqa: B023
            if attempt is None:
                end = (start + end) / 2
                if end - start < shortest:
                    raise ConvergenceError(
                        f"the run's intervals are too long for this problem at t = {start:.6g}"
                    )
                continue
            interval = Interval(dynamics, start, end, history.value, attempt.stages.rows)
            times = run.times[slice(*run.times.searchsorted((start, end), "right"))]
            values = interval.at(times)
            outflows = (
                dynamics.outflows(np.nextafter(times, 0).tolist(), values) if len(times) else []
            )
            for k, t in enumerate(times.tolist()):
                own = [(patch, rows[k]) for patch, rows in outflows]
                solutions.append(make_solution(dynamics.form, values[k], t, own, None))
            history.accept(end - start, interval.rows, attempt.stages.crossed)
            start, end, peak = end, stop, np.maximum(peak, attempt.norms)
    return Run(solutions, len(course.intervals), attempts.factorizations, np.zeros(0), {}, None)
