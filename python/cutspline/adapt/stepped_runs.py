"""The grid of a run in steps, which is chosen before it starts, and its errors afterwards."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._log import stage
from ..errors import BlowUpError, ConvergenceError
from ..forms.discretization import Discretization
from ..forms.estimate import Estimate
from ..forms.linear import LinearProblem, discretize
from ..forms.plan import Plan
from ..forms.reaction import Reaction
from ..forms.residual import assess, lingering
from ..integrators.control import Aims
from ..integrators.equation import Equation, Step
from ..integrators.laplace import FLOOR
from ..integrators.output import Output
from ..integrators.radau import Radau
from ..integrators.schedule import Schedule
from ..model.layout import Layout
from ..model.method import chooses_grid
from .defaults import Goal
from .judge import judge, transfer
from .refinement import Trial, refine

_PILOT_TOL = 1e-3
_PILOT_STEPS = 200
_STEP_ERROR = 0.3  # over the square of their number, about the least that equal steps leave
_LOOKS = 24
_SAFETY = 1.5  # on an error that is extrapolated from longer steps


def survey(
    layout: Layout, plan: Plan, goal: Goal, schedule: Schedule
) -> tuple[Discretization, str]:
    """Refine for what the solution will look like at the times that matter. Also says why not."""
    if not chooses_grid(plan.method):
        return discretize(layout, plan, timed=True), ""
    stops = schedule.stops
    times = schedule.watched if schedule.chosen else np.array([0.1, 1]) * schedule.t_end
    # The first output after each stop shows the sharpest layers.
    firsts = [(start, times[times > start].min()) for start in stops[:-1]]
    spans = {min(firsts, key=lambda pair: pair[1] - pair[0]), (0.0, stops[-1])}
    if len({part.order for part in layout.parts}) > 1:
        # At one length of step, regions of unequal order look alike and hide their interface.
        spans |= {(start, start + (stop - start) / 4) for start, stop in spans}

    aim = goal.target / 2
    if schedule.steps is not None and (layout.reacts or layout.varying or layout.flows):
        aim = max(aim, min(_STEP_ERROR / schedule.steps**2, 1e-3))

    def attempt(form: Discretization, last: Trial[None] | None) -> Trial[None]:
        equation = Equation(form)
        # One long step shows a solution that only relaxes. For any other it shows false layers.
        frames = _pilot(equation, stops, times) if equation.driven else []
        estimate = Estimate.join(frames or [_long_step(equation, *span) for span in sorted(spans)])
        floor = 10 * FLOOR * estimate.norms[:, :, 1].max(axis=0)
        return Trial(None, dataclasses.replace(estimate, floor=floor), aim)

    trial = refine(layout, plan, goal, attempt)
    return trial.form, trial.shortfall


def _long_step(equation: Equation, start: float, stop: float) -> Estimate:
    """A single implicit step from the initial values, without the reaction."""
    t = float(np.nextafter(stop, start))
    shift = tuple((stop - start) ** -order for order in equation.orders)
    memory = equation.per_unknown(shift) * equation.initial
    wanted = Step(t, shift, equation.source(t), equation.boundary(t), memory, equation.initial)
    return equation.assess(equation.solve(wanted, stop - start, equation.initial, None))


@np.errstate(all="ignore")
def _pilot(equation: Equation, stops: list[float], times: Floats) -> list[Estimate]:
    """A rough run. If it fails, the real one will say why."""
    aims = Aims(times, np.full(len(times), np.inf), times, _PILOT_TOL)
    stepper = Radau(equation, stops, aims, times[:0])
    looks = list(np.linspace(stops[-1], times[0], _LOOKS))
    frames = []
    try:
        for t, _ in stepper:
            if looks and t >= looks[-1] and stepper.last is not None:
                frames.append(equation.assess(stepper.last))
                looks = [look for look in looks if look > t]
            if stepper.count > _PILOT_STEPS:
                break
    except (BlowUpError, ConvergenceError):
        return []
    return frames


def space_errors(equation: Equation, steps: Sequence[Step]) -> Estimate:
    """At these steps. Splines are judged by the steady problem with their own rate of change."""
    form, guess = equation.form, Estimate.join([equation.assess(step) for step in steps])
    peak = np.maximum(guess.norms[:, :, 1].max(axis=0), equation.initial_errors()[:, 1])
    guess = dataclasses.replace(guess, floor=FLOOR * peak)
    if guess.decay is not None:
        return guess
    shift = [steps[-1].t ** -order for order in equation.orders]

    def reference(other: Discretization, wanted: Floats) -> tuple[Floats, Estimate]:
        better, frames, linear = [], [], None
        for step in steps:
            memory = (
                step.memory
                + equation.per_unknown(np.subtract(shift, step.shift).tolist()) * step.value
            )
            if equation.reaction is not None:
                # What the scheme made of the reaction is an error of the steps, not of the grid.
                exact = equation.source(step.t) + equation.reaction(form.values(step.value), step.t)
                memory = memory + form.project(step.load - exact)
            u, load = transfer(form, np.array([step.value, memory]), other)
            load += other.field("source", step.t)
            if equation.reaction is not None:
                load += Reaction(other)(u, step.t)
            if linear is None or other.varying:
                linear = LinearProblem(other, other.operator(step.t, other.project(u)), shift)
            boundary = other.boundary(step.t)
            better.append(linear.solve(load, boundary, np.zeros(other.unknowns)))
            frames.append(
                assess(linear.operator, better[-1], load, boundary, shift, lambda: linear)  # noqa: B023
            )
        return np.array(better), dataclasses.replace(Estimate.join(frames), floor=guess.floor)

    judged = judge(
        guess,
        np.array([step.value for step in steps]),
        reference,
        np.array([step.t for step in steps]),
    )
    # The judge starts from what the splines hold, so it knows nothing of what they lost at t = 0.
    norms, lost = judged.norms.copy(), equation.initial_values - form.values(equation.initial)
    for frame, step in zip(norms, steps, strict=True) if lost.any() else ():
        for own, site, order in zip(frame, form.sites, equation.orders, strict=True):
            left = lingering(site, site.diffusivity(step.t, step.value), step.t**-order)
            own[0] = np.hypot.reduce(
                np.sqrt(site.rule.weights) * left * lost[site.span], initial=own[0]
            )
    return dataclasses.replace(judged, norms=norms)


@np.errstate(all="ignore")
def time_errors(equation: Equation, schedule: Schedule, values: Floats, steps: int) -> Floats:
    """For each saved time and part, from a run with longer steps, or failing that shorter ones."""
    rate, steps = schedule.convergence(equation.orders), schedule.steps or steps
    errors = np.maximum(equation.part_norms(values), equation.initial_errors()[:, 1])
    for other in schedule.companions():
        stepper, output = other.stepper(equation), Output(other.times, min(equation.orders))
        output.add(0.0, equation.initial)
        try:
            with stage("estimated the error of the steps"):
                for t, value in stepper:
                    output.add(t, value)
        except (BlowUpError, ConvergenceError):
            continue
        gain = (steps / (other.steps or stepper.count)) ** rate
        misses = equation.part_norms(np.array(output.so_far()) - values)
        # Where longer steps are far off, they say nothing about these.
        lost = gain > 1 and misses[-1].max() > 0.1 * equation.part_norms(values[-1:]).max()
        if 0.6 < gain < 2 or (lost and steps > 8):
            continue
        errors = np.asarray(_SAFETY * misses / abs(gain - 1))
        break
    return errors
