"""Problems in time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files import FilePath
from .._log import log
from ..adapt.defaults import FOLLOWING_BUDGET, LINEAR_RUN_BUDGET, STEPPED_RUN_BUDGET, Goal
from ..adapt.element_plan import element_plan
from ..adapt.following import Following
from ..adapt.linear_runs import frame_aims, solve_linear_run
from ..adapt.refinement import first_plan, uses_elements, warn_if_short
from ..adapt.stepped_runs import survey
from ..errors import warn_accuracy
from ..forms.linear import discretize
from ..integrators.control import Aims
from ..integrators.equation import Equation
from ..integrators.radau import Radau
from ..integrators.schedule import Schedule, make_schedule
from ..integrators.signals import Inseparable
from ..model.composite import AnyProblem
from ..model.layout import Layout, lay_out
from ..model.linearity import is_linear
from ..model.method import Method, method_or_default
from ..results.run import Run
from ..results.solution import Solution
from .runs.checkpoint import Checkpoint
from .runs.dense_record import DenseRecord
from .runs.records import LinearRecord, Record, SteppedRecord
from .runs.simulation import Simulation

_UNRESOLVED = 0.1  # a time that was not listed, and has a larger error, warns when it is asked for
_ABRUPT = 0.03  # equal steps with a larger error than this do not follow the solution


def evolve(
    problem: AnyProblem,
    t_end: float,
    steps: int | None = None,
    method: Method | None = None,
    save_at: ArrayLike | None = None,
    tol: float | None = None,
    corrections: int | Sequence[float] | None = None,
    stabilization: float | None = None,
    *,
    jumps: ArrayLike | None = None,
    probes: Mapping[str, Any] | None = None,
    callback: Callable[[Solution], Any] | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
) -> Run:
    """Run a Problem, Composite or System from t = 0 to `t_end`.

    steps: that many equal steps of the paper's scheme. With it go `corrections`, the number m of
        starting weights or their exponents, and `stabilization`, its kappa; both are automatic.
    tol: the relative error of grid and time together, at t_end and in `save_at`; by default 1e-6.
        A grid given in `method` is kept. `jumps` lists the times at which data changes abruptly.
    save_at: the times to keep, besides t_end. By default every step if there are at most 256,
        and otherwise 200 equal intervals, which may be less accurate than times that are listed.
    probes: {name: point or function of a solution}, recorded at every step in `run.probes`.
    callback: gets each step's solution, and stops the run by returning True.
    checkpoint: a file to save the state in every `checkpoint_every` seconds, and to resume from.
    progress: whether to show a bar; by default on a terminal or in a notebook.

    Any error from the steps, such as a BlowUpError or KeyboardInterrupt, has what came before as
    its attribute `run`.
    """
    layout, method = lay_out(problem), method_or_default(method)
    schedule = make_schedule(method, t_end, steps, save_at, tol, corrections, stabilization, jumps)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of a solution, not {callback!r}")
    store = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every)
    asked = None if tol is None else schedule.tol
    record, goal, shortfall = _prepare(layout, method, schedule, asked, store, bool(probes))
    run, estimate = Simulation(record, probes, callback, store).run(progress)
    if schedule.steps is not None and estimate is not None and run.time_error_estimate > _ABRUPT:
        warn_accuracy(
            "the solution changes too abruptly for steps this long, which leave an error of "
            f"{run.time_error_estimate:.2g}. Use more steps, or tol in place of steps."
        )
    elif estimate is not None:
        watched = schedule.is_watched(run.times)
        watched[-1] = run.times[-1] > 0
        aims = np.where(watched, goal.target, np.inf)
        warn_if_short(estimate, aims, shortfall(), goal, run.times, aimed=schedule.steps is None)
    if estimate is not None and isinstance(record, LinearRecord):
        run._unresolved = (
            (estimate.relative > _UNRESOLVED) & (run.times > 0) & ~schedule.is_watched(run.times)
        )
    return run


def _prepare(
    layout: Layout,
    method: Method,
    schedule: Schedule,
    tol: float | None,
    store: Checkpoint | None,
    probed: bool,
) -> tuple[Record, Goal, Callable[[], str]]:
    """The grid and the integrator, the goal, and why that was out of reach if it was."""
    saved = store.saved if store is not None else None
    # Probes are read at all times, so the grid must serve more than those that are saved.
    times = schedule.times
    times = np.union1d(times, schedule.t_end / 2.0 ** np.arange(5)) if probed else times

    def aiming(budget: int) -> Goal:
        goal = Goal.of(layout, tol, budget)
        return goal.during(times, frame_aims(schedule, times, goal.target))

    stepless = (
        schedule.steps is None and not layout.varying and is_linear(layout, schedule.t_end / 2)
    )
    if stepless and not layout.flows and (saved is None or (store and store.is_linear)):
        goal = aiming(LINEAR_RUN_BUDGET)
        plan = (
            store.plan(layout, method, goal)
            if store and saved
            else first_plan(layout, method, goal)
        )
        try:
            trial = solve_linear_run(
                layout, plan, goal, schedule, times, (store.breaks,) if store and saved else None
            )
        except Inseparable:
            log.info("the run needs steps: it is not linear, or its data has too many shapes")
        else:
            found = trial.result
            record = LinearRecord(
                found.equation, schedule, found.trajectory, trial.estimate, goal.target
            )
            return record, goal, lambda: trial.shortfall
    goal = aiming(FOLLOWING_BUDGET)
    aims = Aims(times, frame_aims(schedule, times, goal.target), schedule.watched, goal.target)
    shown = schedule.shown(probed=probed)
    if schedule.steps is None and uses_elements(layout, method):
        follower = Following(layout, element_plan(layout, method, goal), goal, aims)
        equation = follower.start()
        stepper = Radau(equation, schedule.stops, aims, shown, follower)
        return DenseRecord(equation, schedule, stepper), goal, lambda: follower.shortfall
    goal, shortfall = aiming(STEPPED_RUN_BUDGET), ""
    if store and saved:
        form = discretize(layout, store.plan(layout, method, goal), timed=True)
    else:
        form, shortfall = survey(layout, first_plan(layout, method, goal), goal, schedule)
    equation = Equation(form)
    if schedule.steps is not None:
        return SteppedRecord(equation, schedule), goal, lambda: shortfall
    stepper = Radau(equation, schedule.stops, aims, shown)
    return DenseRecord(equation, schedule, stepper), goal, lambda: shortfall
