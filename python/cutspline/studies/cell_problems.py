"""The two problems on a cell whose energies are its effective diffusivity."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, offsets
from ..adapt.judge import distances
from ..adapt.refinement import Trial
from ..forms.discretization import Discretization, Patch
from ..forms.element_errors import element_errors, energy_errors
from ..forms.estimate import Estimate
from ..forms.galerkin_operator import GalerkinOperator
from ..forms.weak import WeakForm
from ..geometry import Rectangle
from ..model.composite import Interface
from ..model.conditions import INSULATED, Dirichlet
from ..model.contacts import Link, join_regions
from ..model.diffusivity import Diffusivity
from ..model.layout import Layout, Part
from ..model.periodic import join_axis, on_face
from ..model.problem import Problem
from ..space.cut import components

# Isolated pieces float. A decay this far below the slowest mode holds them, and sweeps undo it.
_ANCHOR, _SWEEPS = 1e-6, 3


@dataclasses.dataclass(frozen=True, eq=False)
class CellSolution:
    """For the axes of one layout."""

    tensor: Floats
    coefficients: Floats
    outflows: list[list[tuple[Patch, Floats]]]
    errors: Floats  # of the fields
    mean: Floats  # of the diffusivity's diagonal over the cell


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

    def axes(self, layout: Layout) -> list[int]:
        return [0, 1] if self._periodic else [self.layouts.index(layout)]

    def attempt(
        self, aim: float, form: Discretization, last: Trial[CellSolution] | None
    ) -> Trial[CellSolution]:
        """The estimate is that of the tensor's diagonal, with a frame for each axis."""
        assert isinstance(form, WeakForm)
        axes, operator = self.axes(form.layout), form.operator()
        boundary = np.tile(form.boundary(), (len(axes), 1))
        for patch in form.patches:
            if isinstance(patch.law, Link):
                boundary[:, patch.span] = -patch.law.shift[axes, None]
        slowest = min(float(np.min(t.mean)) for t in operator.tensors) / form.layout.size**2
        anchor = _ANCHOR * slowest * isinstance(operator, GalerkinOperator)  # a QR regularizes
        solver = operator.prepare([anchor] * len(form.sites), [1.0] * len(form.sites))
        loads = np.array([operator.boundary_load(row) for row in boundary])
        coefficients, residuals = np.zeros_like(loads), loads
        for _ in range(_SWEEPS):
            coefficients += solver.respond(residuals)
            residuals = loads - operator.apply(coefficients)
        outflows = list(map(operator.outflow, coefficients, boundary))
        work = [
            sum((boundary[:, p.span] @ flux for p, flux in own), np.zeros(len(axes)))
            for own in outflows
        ]
        tensor = -(residuals @ coefficients.T + work) / self.cell.area
        connected = np.array([_connects(form, axis) for axis in axes])
        tensor = np.where(np.outer(connected, connected), (tensor + tensor.T) / 2, 0.0)
        values = np.diag(tensor) * self.cell.area
        if isinstance(operator, GalerkinOperator):
            errors = element_errors(
                operator, solver.respond, coefficients, boundary, [0.0] * len(form.sites)
            ).norms
            estimate = energy_errors(operator, coefficients, boundary, values)
        else:
            errors, estimate = self._compare(form, coefficients, values, last)
        pairs = list(zip(form.sites, operator.tensors, strict=True))
        mean = np.sum(
            [[np.sum(s.rule.weights * d) for d in (t.xx, t.yy)] for s, t in pairs], axis=0
        )
        form.release()
        solved = CellSolution(tensor, coefficients, outflows, errors, mean / self.cell.area)
        return Trial(solved, estimate, np.where(connected, aim, np.inf))

    def _compare(
        self,
        form: Discretization,
        coefficients: Floats,
        values: Floats,
        last: Trial[CellSolution] | None,
    ) -> tuple[Floats, Estimate]:
        """Splines fall towards the truth, and at least halve their error with their cells."""
        errors, change = np.ones((len(values), len(form.sites), 2)), values
        if last is not None:
            # The level of a periodic field is arbitrary, but alike on both grids.
            errors = distances(form, coefficients, last.form, last.result.coefficients)
            change = np.abs(np.diag(last.result.tensor) * self.cell.area - values)
        norms = np.zeros_like(errors)
        norms[:, 0] = np.column_stack((change, values))
        return errors, Estimate(form, [np.zeros((len(values), 1))] * len(form.sites), norms)


def _connects(form: Discretization, axis: int) -> bool:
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
            other, rise = 0 * own + ground, np.any(form.boundary()[patch.span])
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
