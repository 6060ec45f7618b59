"""The effective diffusivity of a medium, from problems on one cell."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from .._arrays import Floats
from ..adapt.plan import make_plan
from ..errors import warn_accuracy
from ..geometry import Domain, Rectangle, cell_of
from ..model import data
from ..model.method import Method, method_or_default, needs_collocation
from ..model.problem import Problem
from ..progress import Progress
from ..results.solution import Solution
from .cell_field import CellField
from .cell_problems import CellProblems, CellSolution

_CUT_OUT = 0.15  # a larger share of unmatched edge is more than the roughness of pixels
_AIM, _TOLERATED = 1e-3, 1e-2  # with no tol: try for the first, and insist on the second
_EASY_UNKNOWNS, _MOST_UNKNOWNS = 150_000, 2_500_000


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
    tol: cells are halved until the relative change is below it. By default 1e-3 if that is cheap,
        and otherwise 1e-2.
    method: the grid and degree to start from, and the threads.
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
    solved, error = _converge(problems, method, tol, progress)
    for axis in np.flatnonzero(np.diag(solved.tensor) == 0):
        warnings.warn(
            f"no path connects the faces along {'xy'[axis]}: "
            "the effective diffusivity is 0 and the tortuosity infinite",
            stacklevel=2,
        )
    with np.errstate(divide="ignore"):
        tortuosity = solved.mean / np.diag(solved.tensor)
    fractions = np.array([domain.area / cell.area for domain, _ in phases])
    fraction = float(fractions[0]) if isinstance(medium, Domain) else fractions
    x, y = (CellField(field, cell, axis, periodic) for axis, field in enumerate(solved.fields))
    return EffectiveDiffusivity(solved.tensor, tortuosity, fraction, error, (x, y))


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
    problems: CellProblems, method: Method, tol: float | None, progress: bool | None
) -> tuple[CellSolution, float]:
    """The values fall towards the truth, at least halving their error with the cells."""
    aim = tol or _AIM
    if problems.layouts[0].traced and method.degree is None and aim > 1e-4:
        method = dataclasses.replace(method, degree=2)
    # The error of an energy is the square of its field's, so a rough field will do.
    plans = [
        make_plan(layout, method, timed=False, target=aim / 10, rows="energy")
        for layout in problems.layouts
    ]
    with Progress(progress) as bar:
        solved, error = problems.solve(plans), np.inf
        while error > aim and solved.tensor.any():
            next_size = 3.5 * solved.unknowns
            if tol is None and error < _TOLERATED and next_size > _EASY_UNKNOWNS:
                break
            if next_size > _MOST_UNKNOWNS and error < np.inf:
                warn_accuracy(
                    f"the effective diffusivity has an estimated error of {error:.2g}, "
                    "and the next "
                    f"grid would exceed {_MOST_UNKNOWNS:,} unknowns. Crop the image, or loosen tol."
                )
                break
            if bar.due:
                bar.update(min(np.sqrt(aim / error), 1), f"about {next_size:,.0f} unknowns")
            coarse, before = np.diag(solved.tensor), error
            del solved  # its factors would double the peak of memory
            plans = [plan.halved() for plan in plans]
            solved = problems.solve(plans)
            fine = np.diag(solved.tensor)
            error = float((np.abs(fine - coarse) / np.where(fine > 0, fine, 1)).max())
            if aim < error < 1e-9 and error > before / 2:
                warn_accuracy(
                    f"tol = {aim:g} was not met: round-off stops the error at {error:.2g}"
                )
                break
    return solved, error if solved.tensor.any() else 0.0
