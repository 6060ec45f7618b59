"""The time loop: steps, output, watchers and checkpoints."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...errors import warn_accuracy
from ...forms.residual import Fit
from ...integrators.equation import Equation
from ...integrators.output import Output
from ...integrators.schedule import Schedule
from ...model import data
from ...progress import Progress
from ...results.run import Run
from ...results.solution import Solution
from .checkpoint import Checkpoint
from .probes import Probes
from .record import Record

_CHECKS = 8  # of the residual, at saved times
_JERKY = 0.1  # a second difference in time this large, relative to the solution, is unresolved


class Simulation:
    def __init__(
        self,
        equation: Equation,
        schedule: Schedule,
        probes: Mapping[str, Any] | None = None,
        callback: Callable[[Solution], Any] | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._equation = equation
        self._schedule = schedule
        self._stepper = schedule.stepper(equation)
        self._output = Output(schedule.times, min(equation.orders))
        self._probes = Probes(probes, equation.form)
        self._callback = callback
        self._checkpoint = checkpoint
        self._record = Record(equation.form, schedule, _rerun)
        self._worst: tuple[float, Fit] | None = None
        self._jerky: float | None = None
        watched = schedule.watched
        self._checks = list(
            watched[np.unique(np.linspace(len(watched) - 1, 0, _CHECKS).astype(int))]
        )
        if checkpoint is not None:
            checkpoint.identify(equation, schedule, self._probes.places)
        if checkpoint is not None and checkpoint.saved is not None:
            checkpoint.restore(self._stepper, self._output, self._probes)
            self._checks = [t for t in self._checks if t > self._stepper.now]
        else:
            self._observe(0.0, equation.initial)
        self._steps = self._stepper.count

    def run(self, progress: bool | None, *, check: bool = True) -> Run:
        checkpoint, stepper = self._checkpoint, self._stepper
        deferred = (
            contextlib.nullcontext() if checkpoint is None else checkpoint.deferring_interrupts()
        )
        try:
            with Progress(progress) as bar, deferred, np.errstate(all="ignore"):
                for t, value in stepper:
                    self._observe(t, value)
                    self._steps += 1
                    if check and self._checks and t >= self._checks[0]:
                        self._check(t, value)
                    stop = self._asked_to_stop(t, value)
                    interrupted = checkpoint is not None and checkpoint.interrupted
                    if checkpoint is not None and checkpoint.due:
                        self._save()
                    if interrupted and self._settled:
                        raise KeyboardInterrupt
                    if stop:
                        break
                    if bar.due:
                        bar.update(t / self._schedule.t_end, f"t = {t:.4g}")
        except (Exception, KeyboardInterrupt) as error:
            vars(error)["run"] = self._result()
            # These two can strike halfway through an update, which must not replace a good state.
            if not isinstance(error, KeyboardInterrupt | MemoryError):
                with contextlib.suppress(OSError):
                    self._save()
            raise
        self._save()
        self._warn()
        return self._result()

    def _asked_to_stop(self, t: float, value: Floats) -> bool:
        if self._callback is None:
            return False
        answer = data.call(
            "callback", self._callback, ("solution",), self._record.passing(t, value)
        )
        # Only True counts, so that a callback may end with a call that returns something else.
        if isinstance(answer, np.ndarray) and answer.size > 1:
            raise TypeError("callback must return True, False or None; use .any() on an array")
        return isinstance(answer, bool | np.bool_ | np.ndarray) and bool(answer)

    def _observe(self, t: float, value: Floats) -> None:
        if self._probes:
            self._probes.record(t, value, functools.cache(lambda: self._record.passing(t, value)))
        self._output.add(t, value)
        if t in self._schedule.jumps:
            self._output.restart()

    @property
    def _settled(self) -> bool:
        """Whether the stepper is where the output is. Its opening steps come all at once."""
        return self._stepper.now == self._output.recent[-1][0] > 0

    def _save(self) -> None:
        if self._checkpoint is not None and self._settled:
            self._checkpoint.write(self._stepper, self._output, self._result())

    def _check(self, t: float, value: Floats) -> None:
        self._checks = [time for time in self._checks if time > t]
        form = self._equation.form
        size = form.norm(form.values(value))
        if size < 1e-6 * form.norm(self._equation.initial_values):
            return  # all but gone, so its relative error means little
        fit = self._stepper.last and self._equation.fit(self._stepper.last)
        if fit is not None and (self._worst is None or fit.error > self._worst[1].error):
            self._worst = t, fit
        judged = self._schedule.steps is not None and len(self._output.recent) >= 3
        if judged and form.norm(form.values(self._output.surprise())) > _JERKY * size:
            self._jerky = t

    def _warn(self) -> None:
        if self._jerky is not None:
            warn_accuracy(
                f"the solution changes too abruptly near t = {self._jerky:.4g} for steps this "
                "long. Use more steps, or tol in place of steps."
            )
        elif self._worst is not None:
            self._worst[1].warn_if_rough(f" at t = {self._worst[0]:.4g}")

    def _result(self) -> Run:
        t, values = self._output.recent[-1][0], self._output.so_far()
        stats = self._steps, self._equation.factorizations
        return self._record.run(t, values, *stats, self._probes.times, self._probes.series)


def _rerun(equation: Equation, schedule: Schedule) -> Run:
    return Simulation(equation, schedule).run(None, check=False)
