"""Turns a run's coefficients into results, whose error estimates run it again more finely."""

import functools
from collections.abc import Callable

import numpy as np

from ..._arrays import Floats
from ...adapt.plan import checks_itself
from ...adapt.survey import survey
from ...forms.form import Form
from ...forms.linear import discretize
from ...integrators.equation import Equation
from ...integrators.schedule import Schedule
from ...model.method import Method
from ...results.build import make_solution
from ...results.run import Run
from ...results.solution import Solution


class Record:
    def __init__(
        self, form: Form, schedule: Schedule, rerun: Callable[[Equation, Schedule], Run]
    ) -> None:
        self._form = form
        self._schedule = schedule
        self._rerun = rerun

    def _finer(self, schedule: Schedule) -> Run:
        layout, plan = self._form.layout, self._form.plan
        if not checks_itself(layout, plan):
            default = Method(threads=plan.threads)
            plan = survey(layout, default, schedule.stops, schedule.watched, None).form.plan
        return self._rerun(
            Equation(discretize(layout, plan.halved(), timed=True)), schedule.finer()
        )

    def _solution(
        self, t: float, value: Floats, better: Callable[[], Solution], steps: int | None = None
    ) -> Solution:
        # Boundary data that jumps at t has not acted yet.
        seen = float(np.nextafter(t, 0)) if t in self._schedule.stops else t
        return make_solution(self._form, value, t, better, seen, steps)

    def passing(self, t: float, value: Floats) -> Solution:
        """The solution at a step, for a probe or a callback."""
        return self._solution(t, value, lambda: self._finer(self._schedule.until(t)).final)

    def run(
        self,
        t: float,
        values: list[Floats],
        steps: int,
        factorizations: int,
        probe_times: Floats,
        probes: dict[str, Floats],
    ) -> Run:
        schedule = self._schedule.until(t) if t > 0 else self._schedule
        finer = functools.cache(lambda: self._finer(schedule))
        solutions = [
            self._solution(
                time, value, functools.partial(lambda time: finer().at(time), time), steps
            )
            for time, value in zip(schedule.times.tolist() if t > 0 else [0.0], values, strict=True)
        ]

        def time_error() -> float:
            form = self._form
            shorter = self._rerun(Equation(form), schedule.finer())
            worst = 0.0
            for time in schedule.watched:
                truth = form.values(shorter.at(time).coefficients)
                miss = form.norm(form.values(values[schedule.times.searchsorted(time)]) - truth)
                worst = max(worst, miss / (max(form.norm(truth), miss) or 1.0))
            return 1.5 * worst

        return Run(solutions, steps, factorizations, probe_times, probes, time_error)
