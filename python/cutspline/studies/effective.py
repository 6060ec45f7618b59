"""The effective diffusivity of a medium, from problems on one cell."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from .._arrays import Floats
from ..adapt.defaults import Goal
from ..adapt.refinement import Trial, first_plan, refine, uses_elements
from ..errors import warn_accuracy
from ..forms.discretization import Discretization
from ..geometry import Domain, Rectangle, cell_of
from ..model import data
from ..model.layout import Layout
from ..model.method import Method, method_or_default, needs_collocation
from ..model.problem import Problem
from ..progress import Progress
from ..results.build import make_solution
from ..results.solution import Solution
from .cell_field import CellField
from .cell_problems import CellProblems, CellSolution

_CUT_OUT = 0.15  # a larger share of unmatched edge is more than the roughness of pixels
_AIM, _TOLERATED = 1e-3, 1e-2  # with no tol: try for the first, and insist on the second
_EASY_UNKNOWNS, _MOST_UNKNOWNS = 150_000, 2_500_000
_MOST_ARCS = 30_000  # beyond these, elements are no quicker than splines, in thrice the memory


@dataclasses.dataclass(frozen=True, eq=False)
class EffectiveDiffusivity:
    """Mean flux over the whole cell = -tensor @ mean gradient.

    tensor: 2 x 2. With fixed faces only the diagonal is determined, and the rest is zero.
    tortuosity: for x and y, the cell's mean diffusivity over the effective one.
    fraction: of the cell that the medium fills; for a list of phases, one for each.
    error_estimate: relative, of the diagonal.
    fields: the solutions for a drive along x and along y. Phases are their parts.
    """

    tensor: Floats
    tortuosity: Floats
    fraction: Any
    error_estimate: float
    fields: tuple[Solution, Solution] = dataclasses.field(repr=False)


def effective_diffusivity(
    medium: Any,
    cell: Rectangle | None = None,
    boundary: str = "periodic",
    tol: float | None = None,
    *,
    method: Method | None = None,
    progress: bool | None = None,
) -> EffectiveDiffusivity:
    """Of a Domain with diffusivity 1, or of [(domain, diffusivity), ...]. The rest insulates.

    cell: by default the image's frame or the bounding box. The medium is cut off at its edges.
    boundary: "periodic", or "fixed" for given values on two faces and none through the others.
    tol: the relative error to reach. By default 1e-3 if that is cheap, and otherwise 1e-2.
    method: the threads, or splines of a grid and degree to start from.
    """
    periodic = data.choice("boundary", boundary, ("periodic", "fixed")) == "periodic"
    tol = None if tol is None else data.number("tol", tol, above=0)
    method = method_or_default(method)
    if needs_collocation(method) or method.rows not in (None, "energy"):
        raise ValueError(
            "effective_diffusivity needs energy rows; give only cells, degree and threads"
        )
    phases = _phases(medium)
    if cell is None:
        cell = cell_of([domain for domain, _ in phases])
    elif not isinstance(cell, Rectangle):
        raise TypeError(f"cell must be a Rectangle, not {cell!r}")
    phases = [(_clipped(domain, cell), diffusivity) for domain, diffusivity in phases]
    conducting = [Problem(domain, d) for domain, d in phases if not (np.isscalar(d) and d == 0)]
    if not conducting:
        raise ValueError("every phase has diffusivity 0; give at least one that conducts")

    problems = CellProblems(conducting, cell, periodic=periodic)
    if problems.layouts[0].traced and (unmatched := problems.unmatched()) > _CUT_OUT:
        warn_accuracy(
            f"this image does not tile: {unmatched:.0%} of the medium on its edges meets none on "
            "the opposite edge, which lowers the periodic diffusivity. For a cut-out, use the "
            '"fixed" boundary.'
        )
    tensor, fields, error = np.zeros((2, 2)), [], 0.0
    with Progress(progress) as bar:
        for layout in problems.layouts:
            trial, axes = _converge(problems, layout, method, tol, bar), problems.axes(layout)
            solved = trial.result
            tensor[np.ix_(axes, axes)] = solved.tensor
            error = max(error, trial.estimate.relative[np.diag(solved.tensor) > 0].max(initial=0))
            each = zip(solved.coefficients, solved.outflows, solved.errors, strict=True)
            fields += [
                make_solution(trial.form, row, None, flows, errors) for row, flows, errors in each
            ]
    if error > (tol or _TOLERATED):
        warn_accuracy(
            f"the effective diffusivity has an estimated error of {error:.2g}, so tol = "
            f"{tol or _TOLERATED:g} was not met: {trial.shortfall}. Crop the image, or loosen tol."
        )
    for axis in np.flatnonzero(np.diag(tensor) == 0):
        warnings.warn(
            f"no path connects the faces along {'xy'[axis]}: "
            "the effective diffusivity is 0 and the tortuosity infinite",
            stacklevel=2,
        )
    with np.errstate(divide="ignore"):
        tortuosity = solved.mean / np.diag(tensor)
    fractions = np.array([domain.area / cell.area for domain, _ in phases])
    fraction = float(fractions[0]) if isinstance(medium, Domain) else fractions
    x, y = (CellField(field, cell, axis, periodic) for axis, field in enumerate(fields))
    return EffectiveDiffusivity(tensor, tortuosity, fraction, float(error), (x, y))


def _phases(medium: Any) -> list[tuple[Domain, Any]]:
    phases = [(medium, 1.0)] if isinstance(medium, Domain) else medium
    if not (
        isinstance(phases, list | tuple)
        and phases
        and all(
            isinstance(p, list | tuple) and len(p) == 2 and isinstance(p[0], Domain) for p in phases
        )
    ):
        raise TypeError(
            f"medium must be a shape or a list of (shape, diffusivity), not {medium!r:.80}; "
            "read_image makes a shape from an image"
        )
    return list(phases)


def _clipped(domain: Domain, cell: Rectangle) -> Domain:
    (lower, upper), slack = domain.arcs.extent, cell.arcs.tolerance
    within = (lower >= np.subtract(cell.lower, slack)).all() and (
        upper <= np.add(cell.upper, slack)
    ).all()
    return domain if within else domain & cell


def _converge(
    problems: CellProblems, layout: Layout, method: Method, tol: float | None, bar: Progress
) -> Trial[CellSolution]:
    aim = tol or _AIM
    # The error of an energy is the square of its field's, so a rough field will do.
    if uses_elements(layout, method) and sum(len(p.arcs) for p in layout.parts) < _MOST_ARCS:
        plan = first_plan(layout, method, Goal(aim**0.75, _MOST_UNKNOWNS))
    else:
        if layout.traced and method.degree is None and aim > 1e-4:
            method = dataclasses.replace(method, degree=2)
        plan = first_plan(layout, method, Goal(aim / 10, _MOST_UNKNOWNS), "energy")
        # As a grid of the user's, it is halved as a whole, which is what the estimate needs.
        plan = dataclasses.replace(plan, method=Method(1, plan.degree, threads=method.threads))

    def attempt(form: Discretization, last: Trial[CellSolution] | None) -> Trial[CellSolution]:
        easy = 3 * form.unknowns < _EASY_UNKNOWNS
        trial = problems.attempt(aim if tol or easy else _TOLERATED, form, last)
        if bar.due:
            bar.update(min(max(trial.excess, 1) ** -0.5, 1), f"{form.unknowns:,} unknowns")
        return trial

    return refine(layout, plan, Goal(aim, _MOST_UNKNOWNS, aim), attempt)
