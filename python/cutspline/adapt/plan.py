"""Choose the rows, the degree and the grid for a problem."""

import dataclasses
import math

import numpy as np

from .._arrays import Floats, Ints
from .._native import thread_count
from ..linalg.memory import check_memory
from ..model.layout import Layout
from ..model.method import MOST_DEGREE, Method, chooses_grid, needs_collocation
from ..model.symmetry import is_symmetric
from ..space.cut import snapping_tolerance
from ..space.grid import Grid
from . import features

TARGET = 1e-6  # the relative error aimed for when no tol is given
_GRADING_BUDGET = 30_000  # unknowns spent on corners before any solve
_CELLS_PER_GRAIN = 10
_BYTES_PER_CELL = 200  # of the grid, in the domain or not
# The finest cell, in units of the distance within which a boundary snaps to a grid line.
_FINEST = 500


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    method: Method
    rows: str
    degree: int
    grid: Grid
    threads: int
    finest: float  # no cell is halved below this width

    @property
    def reach(self) -> int:
        return self.degree // 2 + 1

    def require_memory(self, layout: Layout) -> None:
        """From below, before anything is built. The QR later checks its exact need."""
        if len(self.grid.child) * self.degree**4 < 1e6:
            return
        (x, y), local = self.grid.lines, (self.degree + 1) ** 2
        filled = sum(part.problem.domain.area for part in layout.parts) / (np.ptp(x) * np.ptp(y))
        elements = filled * len(self.grid.leaves)
        hermite = self.method.basis == "hermite"
        unknowns, width = (4 * elements, 2) if hermite else (elements, self.degree)
        rows = 3 * local if self.rows == "energy" else 25 if hermite else 4
        factors = (
            min(filled, 1)
            * unknowns
            * width**2
            * math.log2(unknowns + 1)
            * (2 if self.rows == "energy" else 6)
        )
        check_memory(8 * (elements * local * (rows + 15) + factors))

    def halved(self) -> "Plan":
        return dataclasses.replace(self, grid=self.grid.halved())

    def graded(self, points: Floats, levels: Ints) -> "Plan":
        root = self.grid.root(points)
        width = (self.grid.upper[root] - self.grid.lower[root]).min(axis=1)
        levels = np.minimum(levels, np.log2(width / self.finest).astype(np.int64))
        return dataclasses.replace(self, grid=self.grid.graded(points, levels, self.reach))


def checks_itself(layout: Layout, plan: Plan) -> bool:
    """Whether halving the cells removes most of the error. If not, the default method judges."""
    if plan.rows == "energy":
        return True
    sound = features.is_smooth(layout) or not is_symmetric(layout)
    return sound and plan.rows == "collocation" and not needs_collocation(plan.method)


def _rows(layout: Layout, method: Method, timed: bool) -> str:
    if method.rows is not None or needs_collocation(method):
        return method.rows or "collocation"
    if not is_symmetric(layout):
        return "collocation"
    # In time only energy rows are stable for every step and conserve exactly.
    return (
        "energy"
        if timed or method.corner_levels or not features.is_smooth(layout)
        else "collocation"
    )


def make_plan(
    layout: Layout, method: Method, *, timed: bool, target: float = TARGET, rows: str | None = None
) -> Plan:
    rows = rows or _rows(layout, method, timed)
    # Only a choice of energy degree or of grid needs it, and small solves would notice its cost.
    bends = features.bends(layout) if rows == "energy" or method.cells is None else 0.0
    if method.basis == "hermite":
        degree = 3
    elif rows == "energy" and layout.traced:
        degree = method.degree or 3
    elif rows != "energy":
        degree = method.degree or (8 if target > 1e-9 else 10)
    else:
        degree = method.degree or (
            6 if bends < 1.2 else 5 if bends < 8 else 4 if bends < 200 else 3
        )
        if method.degree is None and target < TARGET:
            degree = min(degree + int(math.log10(TARGET / target) / 2), MOST_DEGREE)
    finest = _FINEST * max(snapping_tolerance(part.arcs) for part in layout.parts)
    plan = Plan(
        method, rows, degree, _grid(layout, method, bends), thread_count(method.threads), finest
    )
    return (
        _grade(plan, layout, target, _GRADING_BUDGET // (3 if timed else 1))
        if rows == "energy" and method.corner_levels != 0
        else plan
    )


def _grid(layout: Layout, method: Method, bends: float) -> Grid:
    lower, upper = layout.box
    if method.grid is not None:
        x, y = lines = [np.asarray(axis, dtype=float) for axis in method.grid]
        slack = max(part.arcs.tolerance for part in layout.parts) * 4
        if any(a[0] > lower[k] + slack or a[-1] < upper[k] - slack for k, a in enumerate(lines)):
            raise ValueError(
                f"grid covers [{x[0]:g}, {x[-1]:g}] x [{y[0]:g}, {y[-1]:g}], but the domain needs "
                f"[{lower[0]:g}, {upper[0]:g}] x [{lower[1]:g}, {upper[1]:g}]"
            )
        counts = [len(x) - 1, len(y) - 1]
    else:
        if isinstance(method.cells, tuple):
            counts = list(method.cells)
        elif layout.traced:
            counts = (
                np.maximum(np.ceil(_CELLS_PER_GRAIN * (upper - lower) / features.grain(layout)), 8)
                .astype(int)
                .tolist()
            )
        else:
            stretch = math.sqrt((upper[0] - lower[0]) / (upper[1] - lower[1]))
            across = max(8.0, 4 * math.sqrt(bends))
            counts = [
                min(max(round(across * s), 4), round(20 * across)) for s in (stretch, 1 / stretch)
            ]
        x, y = (_even_lines(lower[k], upper[k], counts[k]) for k in (0, 1))
    check_memory(_BYTES_PER_CELL * counts[0] * counts[1])
    return Grid.from_lines(x, y)


def _even_lines(first: float, last: float, cells: int) -> Floats:
    lines = first + (last - first) / cells * np.arange(cells + 1.0)
    lines[-1] = last
    return lines


def _grade(plan: Plan, layout: Layout, target: float, budget: float) -> Plan:
    """Refine where the shape or a change of condition is known to pollute the whole solution."""
    if layout.traced and plan.method.corner_levels is None:
        return plan
    found = features.Features.of(layout, adaptive=chooses_grid(plan.method))
    points, strength, power, smallest = found.points, found.strength, found.power, found.smallest
    if not len(points):
        return plan
    if plan.method.corner_levels is not None:
        return plan.graded(points, np.full(len(points), plan.method.corner_levels))
    root = plan.grid.root(points)
    width = (plan.grid.upper[root] - plan.grid.lower[root]).max(axis=1)
    budget *= max(1.0, math.log10(TARGET / target) + 1)
    while True:
        wanted = layout.size * (target / strength) ** (1 / power)
        levels = np.ceil(np.log2(width / np.maximum(wanted, np.maximum(smallest, plan.finest))))
        levels = np.maximum(levels, 0).astype(np.int64)
        if _cost(points, width, levels, plan.reach) <= budget:
            return plan.graded(points[levels > 0], levels[levels > 0])
        target *= 3


def _cost(points: Floats, width: Floats, levels: Ints, reach: int) -> int:
    """Roughly the unknowns that grading adds; close points share their coarser levels."""
    patches = 0
    for level in range(levels.max()):
        deep = levels > level
        cells = np.floor(points[deep] * (2**level / (2 * reach + 1)) / width[deep, None])
        patches += len(np.unique(cells[:, 0] + 1j * cells[:, 1]))
    return patches * 3 * (2 * reach + 1) ** 2
