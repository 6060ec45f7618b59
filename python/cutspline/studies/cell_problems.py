"""The two problems on a cell whose energies are its effective diffusivity."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, offsets
from ..adapt.plan import Plan
from ..forms.energy import Energy, EnergyOperator
from ..geometry import Rectangle
from ..model.composite import Interface
from ..model.conditions import INSULATED, Dirichlet
from ..model.contacts import Link, join_regions
from ..model.diffusivity import Diffusivity
from ..model.layout import Layout, Part
from ..model.periodic import join_axis, on_face
from ..model.problem import Problem
from ..results.build import make_solution
from ..results.solution import Solution
from ..space.cut import components


@dataclasses.dataclass(frozen=True, eq=False)
class CellSolution:
    tensor: Floats
    mean: Floats  # of the diffusivity's diagonal over the cell
    fields: tuple[Solution, Solution]
    unknowns: int


class CellProblems:
    """In each, u rises by the cell's length along one axis: a mean gradient of one."""

    def __init__(self, problems: Sequence[Problem], cell: Rectangle, *, periodic: bool) -> None:
        self.cell = cell
        self._periodic = periodic
        outlines, links = join_regions(problems, Interface())
        for axis in (0, 1) if periodic else ():
            join_axis(outlines, links, range(len(problems)), cell, axis)
        self.layouts = []
        for axis in (0,) if periodic else (0, 1):
            conditions = INSULATED, Dirichlet(0.0), Dirichlet(cell.upper[axis] - cell.lower[axis])
            parts = []
            for problem, outline in zip(problems, outlines, strict=True):
                label = np.where(outline.link < 0, 0, -1)
                for upper in () if periodic else (False, True):
                    label[on_face(outline.arcs, cell, axis, upper)] = 1 + upper
                diffusivity = Diffusivity(problem.diffusivity)
                if diffusivity.needs_solution:
                    raise ValueError(
                        "an effective diffusivity needs phases that do not depend on u"
                    )
                parts.append(
                    Part(
                        problem,
                        diffusivity,
                        outline.arcs,
                        conditions,
                        label,
                        outline.link,
                        outline.leads,
                    )
                )
            self.layouts.append(Layout("composite" if len(parts) > 1 else "problem", parts, links))

    def unmatched(self) -> float:
        """The share of the medium on periodic faces that meets none opposite, on the worse axis."""
        total, alone = np.zeros((2, 2)), np.zeros(2)
        for part in self.layouts[0].parts if self._periodic else ():
            for axis, upper in itertools.product((0, 1), (0, 1)):
                face = on_face(part.arcs, self.cell, axis, bool(upper))
                total[axis, upper] += part.arcs.lengths[face].sum()
                alone[axis] += part.arcs.lengths[face] @ (part.link[face] < 0)
        # A layer may well end at one face, with nothing at the other.
        crossed = total.min(axis=1) > 0
        return float((alone[crossed] / total[crossed].sum(axis=1)).max(initial=0))

    def solve(self, plans: list[Plan]) -> CellSolution:
        """`plans` has one for each layout."""
        tensor, fields, form = np.zeros((2, 2)), [], None
        finer = functools.cache(lambda: self.solve([plan.halved() for plan in plans]))
        for k, (layout, plan) in enumerate(zip(self.layouts, plans, strict=True)):
            same = form is not None and np.array_equal(form.plan.grid.cells, plan.grid.cells)
            form = Energy(layout, plan, timed=False, like=form if same else None)
            axes = [0, 1] if self._periodic else [k]
            # A new operator each time, so that the form does not hold on to its rows.
            operator = EnergyOperator(form, None, None)
            solutions = self._respond(form, operator, axes)
            for axis, (coefficients, edge) in zip(axes, solutions, strict=True):
                force = operator.force(coefficients, edge)
                tensor[axis, axes] = [
                    force @ np.concatenate(other) / self.cell.area for other in solutions
                ]
                better = functools.partial(lambda axis: finer().fields[axis], axis)
                fields.append(make_solution(form, coefficients, None, better, edge=edge))
            for axis in axes:
                if not _connects(form, axis):
                    tensor[axis, :] = tensor[:, axis] = 0
            tensors = operator.tensors
            del operator
        assert form is not None
        mean = np.sum(
            [
                [np.sum(site.rule.weights * d) for d in (t.xx, t.yy)]
                for site, t in zip(form.sites, tensors, strict=True)
            ],
            axis=0,
        )
        return CellSolution(
            (tensor + tensor.T) / 2, mean / self.cell.area, (fields[0], fields[1]), form.unknowns
        )

    def _respond(
        self, form: Energy, operator: EnergyOperator, axes: list[int]
    ) -> list[tuple[Floats, Floats]]:
        """Coefficients and boundary data. Regularization fixes the level of isolated pieces."""
        solver = operator.factor([0.0] * len(form.sites), [1.0] * len(form.sites))
        result = []
        for axis in axes:
            edge = form.edge()
            for patch in form.patches:
                if isinstance(patch.law, Link):
                    edge[patch.span] = -patch.law.shift[axis]
            result.append(
                (solver.solve(np.zeros(form.points), edge, np.zeros(form.unknowns)), edge)
            )
        return result


def _connects(form: Energy, axis: int) -> bool:
    """Whether a path leads from one fixed face to the other, or around the periodic cell."""
    start = offsets(np.array([site.space.cut.body.max() + 1 for site in form.sites]))
    label = {
        site: first + site.space.cut.body for site, first in zip(form.sites, start, strict=False)
    }
    ground = int(start[-1])
    # Edges (a, b, rise) ask for potential[b] - potential[a] = rise. A path exists if none can.
    edges = [np.zeros((0, 3), dtype=np.int64)]
    for patch in form.patches:
        own = label[patch.side.site][patch.side.element]
        if isinstance(patch.law, Link) and patch.beyond is not None:
            other, rise = (
                label[patch.beyond.site][patch.beyond.element],
                np.sign(patch.law.shift[axis]),
            )
        else:
            other, rise = 0 * own + ground, np.any(form.edge()[patch.span])
        a, b = np.divmod(np.unique(own.astype(np.int64) * (ground + 1) + other), ground + 1)
        edges.append(np.stack((a, b, np.full(len(a), int(rise))), axis=1))
    a, b, rise = np.concatenate(edges).T
    group = components(ground + 1, a[rise == 0], b[rise == 0])
    a, b, rise = group[a[rise != 0]], group[b[rise != 0]], rise[rise != 0]
    potential = np.full(ground + 1, np.nan)
    while (open_edges := np.isnan(potential[a]) | np.isnan(potential[b])).any():
        onward = np.isnan(potential[b]) & ~np.isnan(potential[a])
        back = np.isnan(potential[a]) & ~np.isnan(potential[b])
        potential[b[onward]] = potential[a[onward]] + rise[onward]
        potential[a[back]] = potential[b[back]] - rise[back]
        if not (onward | back).any():
            potential[a[open_edges.argmax()]] = 0
    return bool((potential[b] - potential[a] != rise).any())
