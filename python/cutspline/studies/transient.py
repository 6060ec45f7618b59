"""Problems in time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files import FilePath
from ..adapt.survey import survey
from ..integrators.schedule import make_schedule
from ..model.composite import AnyProblem
from ..model.layout import lay_out
from ..model.method import Method, method_or_default
from ..results.run import Run
from ..results.solution import Solution
from .runs.checkpoint import Checkpoint
from .runs.simulation import Simulation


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
    tol: the relative error to choose the steps for, 1e-6 if `steps` is not given either.
        `jumps` lists the times at which data changes abruptly.
    save_at: the times to keep, besides t_end. By default every step if there are at most 256,
        and otherwise 200 equal intervals.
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
    if store is not None and store.saved is not None:
        equation = store.equation(layout, method)
    else:
        times = schedule.watched if schedule.chosen else np.array([0.1, 1]) * schedule.t_end
        equation = survey(
            layout, method, schedule.stops, times, None if tol is None else schedule.tol
        )
    return Simulation(equation, schedule, probes, callback, store).run(progress)
