"""All choices that a discretization is made from."""

import dataclasses
import math

import numpy as np

from .._arrays import Floats, Ints
from ..linalg.memory import check_memory
from ..model.layout import Layout
from ..model.method import Method
from ..space.elements import MOST_ELEMENT_DEGREE
from ..space.enrichment import Singularities
from ..space.grid import Grid


def require_memory(needed: float) -> None:
    """For elements, whose grid the user did not choose."""
    check_memory(needed, "give a looser tol")


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """Smooth splines of one degree."""

    method: Method
    rows: str
    degree: int
    grid: Grid
    threads: int
    finest: float  # no cell is halved below this width

    @property
    def reach(self) -> int:
        return self.degree // 2 + 1

    def __str__(self) -> str:
        nx, ny = self.grid.shape
        return f"{self.rows} rows, degree {self.degree}, {nx} x {ny} cells{self._levels}"

    @property
    def _levels(self) -> str:
        return f" on {self.grid.cells[:, 0].max() + 1} levels" * self.grid.refined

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


@dataclasses.dataclass(frozen=True, eq=False)
class ElementPlan(Plan):
    """Elements, each of the degree of its cell. `degree` is that of the first grid."""

    degrees: Ints  # of each node of the grid
    singularities: list[Singularities]  # of each part
    digits: float  # of quadrature
    highest: int = MOST_ELEMENT_DEGREE  # to which refinement raises a degree

    def __str__(self) -> str:
        (nx, ny), used = self.grid.shape, self.degrees[self.grid.leaves]
        corners = sum(map(len, self.singularities))
        return (
            f"elements of degree {used.min()} to {used.max()}, {nx} x {ny} cells{self._levels}, "
            f"{corners} corners"
        )

    def require_memory(self, layout: Layout) -> None:
        """The matrix has about as many blocks beside the diagonal as the elements keep."""
        if len(self.grid.leaves) > 500:
            (x, y), sizes = self.grid.lines, (self.degrees[self.grid.leaves] + 2) ** 2 / 2
            area = sum(part.problem.domain.area for part in layout.parts)
            needed = 8 * 6 * (sizes @ sizes) * min(area / (np.ptp(x) * np.ptp(y)), 1)
            require_memory(float(needed))

    def split(self, nodes: Ints, degrees: Ints | None = None) -> "ElementPlan":
        """Halve these leaves. Their quarters inherit `degrees`, by default this plan's."""
        degrees = self.degrees if degrees is None else degrees
        nodes = np.unique(nodes)
        nodes = nodes[(self.grid.upper - self.grid.lower)[nodes].min(axis=1) >= 2 * self.finest]
        grid = self.grid.split(nodes) if len(nodes) else self.grid
        degrees = np.concatenate((degrees, degrees[nodes].repeat(4)))
        return dataclasses.replace(self, grid=grid, degrees=degrees)

    def halved(self) -> "ElementPlan":
        return self.split(self.grid.leaves)
