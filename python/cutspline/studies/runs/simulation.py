"""The time loop: steps, watchers and checkpoints."""

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._log import stage
from ...forms.estimate import Estimate
from ...integrators.radau import Radau
from ...model import data
from ...progress import Progress
from ...results.run import Run
from ...results.solution import Solution
from .checkpoint import Checkpoint
from .probes import Probes
from .records import Frames, LinearRecord, Record
from .replay import Course


class Simulation:
    def __init__(
        self,
        record: Record,
        probes: Mapping[str, Any] | None = None,
        callback: Callable[[Solution], Any] | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._record = record
        self._probes = Probes(probes, record.equation.form)
        self._callback = callback
        self._checkpoint = checkpoint
        self._now, self._steps = 0.0, 0
        watched = self._probes or callback is not None or checkpoint is not None
        self._integrator = (
            record.integrator if watched or not isinstance(record, LinearRecord) else None
        )
        if checkpoint is not None:
            checkpoint.identify(record.equation, record.schedule, self._probes.places)
        if checkpoint is not None and checkpoint.saved is not None:
            checkpoint.restore(record, self._probes)
            self._now, self._steps = record.integrator.now, record.integrator.count
        else:
            self._observe(0.0, record.equation.initial)

    def run(self, progress: bool | None) -> tuple[Run, Estimate | None]:
        record = self._record
        try:
            if isinstance(record, LinearRecord) and self._integrator is None:
                self._now, self._steps = record.schedule.t_end, len(record.step_times) - 1
            else:
                with stage("took the steps"):
                    self._advance(progress)
                self._save()
            with stage("made the result"):
                frames = record.frames(self._now)
        except (Exception, KeyboardInterrupt) as error:
            vars(error)["run"] = self._result(record.bare_frames(self._now, fluxes=True))
            # These two can strike halfway through an update, which must not replace a good state.
            if not isinstance(error, KeyboardInterrupt | MemoryError):
                with contextlib.suppress(OSError):
                    self._save()
            raise
        return self._result(frames), frames.estimate

    def _advance(self, progress: bool | None) -> None:
        checkpoint = self._checkpoint
        deferred = checkpoint.deferring_interrupts() if checkpoint else contextlib.nullcontext()
        with Progress(progress) as bar, deferred, np.errstate(all="ignore"):
            for t, value in self._record.integrator:
                self._observe(t, value)
                self._steps += 1
                stop = self._asked_to_stop(t, value)
                interrupted = checkpoint is not None and checkpoint.interrupted
                if checkpoint is not None and checkpoint.due:
                    self._save()
                if interrupted and self._settled:
                    raise KeyboardInterrupt
                if stop:
                    break
                if bar.due:
                    bar.update(
                        t / self._record.schedule.t_end, f"t = {self._record.schedule.clock(t):.4g}"
                    )

    def _asked_to_stop(self, t: float, value: Floats) -> bool:
        if self._callback is None:
            return False
        answer = data.call_with_solution("callback", self._callback, self._record.passing(t, value))
        # Only True counts, so that a callback may end with a call that returns something else.
        if isinstance(answer, np.ndarray) and answer.size > 1:
            raise TypeError("callback must return True, False or None; use .any() on an array")
        return isinstance(answer, bool | np.bool_ | np.ndarray) and bool(answer)

    def _observe(self, t: float, value: Floats) -> None:
        if self._probes:
            passing = functools.cache(lambda: self._record.passing(t, value))
            self._probes.record(
                float(self._record.schedule.clock(t)), self._record.form, value, passing
            )
        self._record.add(t, value)
        self._now = t

    @property
    def _settled(self) -> bool:
        """Whether the integrator is where the record is. Opening steps may come all at once."""
        return self._record.integrator.now == self._now > 0

    def _save(self) -> None:
        if self._checkpoint is not None and self._settled:
            so_far = self._result(self._record.bare_frames(self._now, fluxes=False))
            self._checkpoint.write(self._record, so_far)

    def _result(self, frames: Frames) -> Run:
        record, probes, solutions = self._record, self._probes, frames.solutions
        if record.schedule.start:
            solutions = [_at(u, float(record.schedule.clock(u.time))) for u in solutions]
        run = Run(
            solutions,
            self._steps,
            record.equation.factorizations,
            probes.times,
            probes.series,
            frames.time_error,
        )
        run._past, stepper = record.past(self._now), self._integrator
        whole = self._now == record.schedule.t_end and not record.schedule.start
        if (
            whole
            and isinstance(stepper, Radau)
            and stepper.follower
            and len(stepper.course) == stepper.intervals
        ):
            run._course = Course(stepper.control.aims.target, stepper.scheme.stages, stepper.course)
        return run


def _at(solution: Solution, t: float) -> Solution:
    snapshot = copy.copy(solution._snapshot)
    snapshot.time = t
    return Solution(snapshot)
