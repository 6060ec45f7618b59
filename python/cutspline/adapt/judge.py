"""The error of smooth splines: their distance from a clearly better solution on elements."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Ints
from .._log import log
from ..forms.discretization import Discretization
from ..forms.estimate import Estimate
from ..forms.linear import discretize
from ..model.method import Method, needs_collocation
from ..model.symmetry import is_symmetric
from .defaults import Goal
from .refinement import Trial, first_plan, refine

_BETTER = 0.4  # the judge's own error, as a share of the distance
_FINEST = 1e-11  # what elements reach before round-off
_LEAST_BUDGET = 4000  # unknowns; beyond that, no more than the splines are worth
_SAFETY = 1.3  # for what the judge shares with the splines, such as the data's samples
_FEW = 400  # unknowns

_JUDGED_FRAMES = 5

# The frames' coefficients on another discretization, to about these errors, and their estimate.
Reference = Callable[[Discretization, Floats], tuple[Floats, Estimate]]


def judge(
    guess: Estimate, coefficients: Floats, reference: Reference, times: Floats | None = None
) -> Estimate:
    """`guess` is the splines' estimate from their residual; `coefficients` has a row a frame."""
    form = guess.form
    layout, timed = form.layout, form.timed
    method = form.plan.method
    smooth = (
        form.plan.rows == "collocation" and method.rows is None and not needs_collocation(method)
    )
    # Elements cannot solve the first kind, and would take longer over the second.
    if not is_symmetric(layout) or (smooth and form.unknowns < _FEW):
        finer = discretize(layout, form.plan.halved(), timed=timed)
        norms = distances(form, coefficients, finer, reference(finer, guess.relative)[0])
        return guess.judged(norms * [1.5, 1])

    wanted = np.clip(_BETTER * guess.relative, _FINEST, 1e-3)

    def attempt(other: Discretization, last: Trial[Floats] | None) -> Trial[Floats]:
        better, estimate = reference(other, np.asarray(last.aims) if last else wanted)
        norms = distances(form, coefficients, other, better)
        aims = np.maximum(_BETTER * guess.judged(norms).relative, _FINEST)
        return Trial(norms, estimate, aims)

    log.info("judging the splines by elements")
    goal = Goal(float(wanted.min()), max(_LEAST_BUDGET, 3 * form.unknowns))
    goal = goal if times is None else goal.during(times, wanted)
    trial = refine(
        layout, first_plan(layout, Method(threads=form.plan.threads), goal), goal, attempt
    )
    norms = trial.result.copy()
    norms[:, :, 0] = np.hypot(_SAFETY * norms[:, :, 0], trial.estimate.norms[:, :, 0])
    return guess.judged(norms)


def some_frames(times: Floats, count: int = _JUDGED_FRAMES) -> Ints:
    """A few of those after the start, spread evenly in their logarithm, with the first and last."""
    later = (times > 0).nonzero()[0]
    if len(later) <= count:
        return later
    wanted = np.geomspace(times[later[0]], times[-1], count)[:-1]
    return np.union1d(times.searchsorted(wanted * (1 - 1e-12)), later[-1:])


def spread(estimate: Estimate, known: Floats, times: Floats, sizes: Floats) -> Estimate:
    """From the frames at the `known` times to all, whose parts have these norms."""
    place = np.interp(np.log(np.maximum(times, known[0])), np.log(known), np.arange(len(known)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    share, errors = (place - before)[:, None], estimate.norms[:, :, 0]
    norms = np.stack((errors[before] ** (1 - share) * errors[after] ** share, sizes), axis=2)
    # Where the errors arise is taken from the nearest frame.
    return estimate.frames(np.round(place).astype(int)).judged(norms)


def transfer(form: Discretization, coefficients: Floats, other: Discretization) -> Floats:
    """The values at another discretization's points, for a vector or for each row."""
    values = []
    for own, far in zip(form.sites, other.sites, strict=True):
        points = far.rule.points
        samples = own.space.at(own.space.cut.locate(points), points)
        values.append(np.apply_along_axis(samples.values, -1, coefficients[..., own.dofs]))
    return np.concatenate(values, axis=-1)


def distances(
    form: Discretization, coefficients: Floats, other: Discretization, better: Floats
) -> Floats:
    """For each frame and part, the L2 norms of the difference and of the better solution."""
    truth = np.array([other.values(row) for row in better])
    own = (
        np.array([form.values(row) for row in coefficients])
        if other is form
        else transfer(form, coefficients, other)
    )
    both = np.stack((own - truth, truth), axis=-1)
    unit = np.abs(both).max() or 1.0
    squares = [site.rule.weights @ (both[:, site.span] / unit) ** 2 for site in other.sites]
    return np.asarray(unit * np.sqrt(np.stack(squares, axis=1)))
