"""What all forms share: spaces, the points where data is sampled, and the solvers' interface."""

import abc
import dataclasses
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import scipy

from .._arrays import Bools, Floats, Ints, Sparse, offsets
from .._cached import cached_property
from ..adapt.plan import Plan
from ..linalg import Blocks
from ..model import data
from ..model.conditions import Condition, Robin
from ..model.contacts import Link
from ..model.data import Values
from ..model.diffusivity import Tensor
from ..model.layout import Layout, Part
from ..model.problem import velocity_at
from ..space.cut import CutCells
from ..space.quadrature import BoundaryRule, Rule
from ..space.splines import DX, DY, VALUE, Derivative, Samples, Space


class Site:
    """A part with its space and its points. `dofs` and `span` place them among all parts'."""

    def __init__(self, part: Part, space: Space, rule: Rule, first: int, start: int, timed: bool):
        self.part = part
        self.space = space
        self.rule = rule
        self.x, self.y = data.columns(rule.points)
        self.samples = Samples(space, rule.element, rule.points, cache=timed and len(self.x) < 2e6)
        self.dofs = slice(first, first + space.size)
        self.span = slice(start, start + len(self.x))
        self.decay = data.evaluate("decay", part.problem.decay, self.x, self.y)

    @cached_property
    def velocity(self) -> Floats | None:
        if self.part.problem.velocity is None:
            return None
        velocity = velocity_at(self.part.problem, self.x, self.y)
        return velocity if velocity.any() else None

    @cached_property
    def widths(self) -> Floats:
        """The sides of each point's cell."""
        return self.space.cut.sides.take(self.rule.element, 0)

    def values(self, coefficients: Floats, term: Derivative = VALUE) -> Floats:
        return self.samples.values(coefficients[self.dofs], term)

    def diffusivity(self, t: float | None, coefficients: Floats | None) -> Tensor:
        needed = self.part.diffusivity.needs_solution and coefficients is not None
        u = self.values(coefficients) if needed and coefficients is not None else None
        return self.part.diffusivity(self.x, self.y, t, u)


class Side:
    """Points on a site's boundary, in any order, with its outward normals."""

    def __init__(self, site: Site, element: Ints, points: Floats, normals: Floats) -> None:
        self.site = site
        self.element = element
        self.points = points
        self.normals = normals

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints, Samples]:
        order = self.element.argsort(kind="stable")
        samples = Samples(self.site.space, self.element[order], self.points.take(order, 0))
        return order, order.argsort(), samples

    @cached_property
    def width(self) -> Floats:
        """Of each point's cell, along the normal."""
        sides = self.site.space.cut.sides.take(self.element, 0)
        return np.asarray(1 / np.hypot(*(self.normals / sides).T))

    def values(self, coefficients: Floats, term: Derivative = VALUE) -> Floats:
        _, back, samples = self._sorted
        return samples.values(coefficients[self.site.dofs], term)[back]

    def slope(self, coefficients: Floats, direction: Floats) -> Floats:
        dx, dy = self.values(coefficients, DX), self.values(coefficients, DY)
        return np.asarray(direction[:, 0] * dx + direction[:, 1] * dy)

    def diffusivity(self, t: float | None, coefficients: Floats | None) -> Tensor:
        law = self.site.part.diffusivity
        if law.constant is not None:
            return law.constant
        # A diffusivity that jumps at the boundary must be read from within.
        x, y = data.columns(self.points - 2 * self.site.space.cut.tolerance * self.normals)
        needed = law.needs_solution and coefficients is not None
        return law(
            x, y, t, self.values(coefficients) if needed and coefficients is not None else None
        )

    def blocks(self, value: Values, direction: Floats | None, width: int) -> Blocks:
        """Rows of value * u + direction . grad u, in order of element."""
        order, _, samples = self._sorted
        factors = np.empty((len(order), 1 if direction is None else 3))
        factors[:, 0] = value
        if direction is not None:
            factors[:, 1:] = direction
        terms = (VALUE, DX, DY)[: factors.shape[1]]
        return samples.rows(terms, factors.take(order, 0), self.site.dofs.start, width)

    def matrix(self, value: Values, direction: Floats | None, width: int) -> Sparse:
        """The same rows, in the order of the points."""
        return self.blocks(value, direction, width).to_sparse()[self._sorted[1]]


@dataclasses.dataclass(frozen=True, eq=False)
class Patch:
    """The boundary points under one law, in order of element. `span` places their data."""

    law: Condition | Link
    index: int  # of a condition, among its part's
    rule: BoundaryRule
    side: Side
    beyond: Side | None
    span: slice

    @cached_property
    def xy(self) -> tuple[Floats, Floats]:
        return data.columns(self.rule.points)

    def transfer(self, t: float | None) -> Values:
        assert isinstance(self.law, Robin)
        name = self.law.label("transfer")
        values = data.evaluate(name, self.law.transfer, *self.xy, t if self.moves else None)
        data.require(name, values >= 0, "at least 0", values, *self.xy)
        return values

    @cached_property
    def moves(self) -> bool:
        """Whether the law's left side depends on time."""
        transfer = self.law.transfer if isinstance(self.law, Robin) else None
        return callable(transfer) and len(data.parameters(transfer)) == 3


class Direct(Protocol):
    """A factorization of shift * u - div(D grad u), with the boundary's laws."""

    def solve(
        self, load: Floats, edge: Floats, guess: Floats | None, memory: Floats | None = None
    ) -> Floats:
        """Coefficients for a right side of `load` at the sites' points plus the spline `memory`.

        `edge` is the patches' data. With no guess, the result is linear in the rest.
        """


class Operator(Protocol):
    """A form's rows for the coefficients of one moment."""

    t: float | None
    tensors: list[Tensor]  # the diffusivity at each site's points

    def factor(self, shift: Sequence[Values], scale: Sequence[float]) -> Direct:
        """`scale` is each part's step to the power of its order, which the paper's rows carry."""

    def outflow(self, coefficients: Floats, edge: Floats) -> list[tuple[Patch, Floats]]:
        """Outward flux times quadrature weight, at Gauss points of the boundary."""


class Form(abc.ABC):
    # Whether the rows hold terms that are no sum of squares, such as growth.
    signed: bool

    def __init__(
        self, layout: Layout, plan: Plan, *, timed: bool, like: "Form | None" = None
    ) -> None:
        """A form `like` this one, with the same arcs and grid, lends its spaces."""
        plan.require_memory(layout)
        self.layout = layout
        self.plan = plan
        self.timed = timed
        self.sites: list[Site] = []
        self.unknowns = self.points = 0
        for part in layout.parts:
            known = [*self.sites, *(like.sites if like else ())]
            if twin := next((site for site in known if site.part.arcs is part.arcs), None):
                space, rule = twin.space, twin.rule
            else:
                cut = CutCells(part.arcs, plan.grid, separate=plan.rows == "energy")
                space = Space(cut, plan.method.basis, plan.degree, plan.threads)
                rule = self._volume_rule(part, space)
            self.sites.append(Site(part, space, rule, self.unknowns, self.points, timed))
            self.unknowns += space.size
            self.points += len(rule.weights)
        self.patches = self.find_patches(self._boundary_rule)
        self.edge_points = self.patches[-1].span.stop if self.patches else 0
        self.moves = any(patch.moves for patch in self.patches) or any(
            part.diffusivity.needs_time or part.diffusivity.needs_solution for part in layout.parts
        )
        self._fixed: Operator | None = None

    @abc.abstractmethod
    def _volume_rule(self, part: Part, space: Space) -> Rule: ...

    @abc.abstractmethod
    def _boundary_rule(self, site: Site, law: Condition | Link, arcs: Bools) -> BoundaryRule | None:
        """Points on the marked arcs, or None if the law needs no rows."""

    @abc.abstractmethod
    def _operator(self, t: float | None, coefficients: Floats | None) -> Operator: ...

    @abc.abstractmethod
    def project(self, values: Floats) -> Floats:
        """The spline nearest to values at the sites' points."""

    def operator(self, t: float | None = None, coefficients: Floats | None = None) -> Operator:
        if self.moves:
            return self._operator(t, coefficients)
        if self._fixed is None:
            self._fixed = self._operator(None, None)
        return self._fixed

    def find_patches(
        self, rule_for: Callable[[Site, Condition | Link, Bools], BoundaryRule | None]
    ) -> list[Patch]:
        patches, start = [], 0
        for site in self.sites:
            part = site.part
            laws: list[tuple[Condition | Link, Bools]] = [
                (condition, part.condition == k) for k, condition in enumerate(part.conditions)
            ]
            laws += [
                (link, (part.link == k) & part.leads) for k, link in enumerate(self.layout.links)
            ]
            for index, (law, arcs) in enumerate(laws):
                rule = rule_for(site, law, arcs) if arcs.any() else None
                if rule is None or not len(rule.weights):
                    continue
                beyond = None
                if isinstance(law, Link):
                    other, points = self.sites[law.second], rule.points + law.shift
                    cut = other.space.cut
                    element = cut.locate(points + 2 * cut.tolerance * rule.normals)
                    beyond = Side(other, element, points, -rule.normals)
                side = Side(site, rule.element, rule.points, rule.normals)
                patches.append(
                    Patch(law, index, rule, side, beyond, slice(start, start + len(rule.weights)))
                )
                start += len(rule.weights)
        return patches

    @cached_property
    def weights(self) -> Floats:
        return np.concatenate([site.rule.weights for site in self.sites])

    def norm(self, values: Floats) -> float:
        return float(scipy.linalg.norm(np.sqrt(self.weights) * values, check_finite=False))

    def values(self, coefficients: Floats) -> Floats:
        """The spline at all sites' points."""
        if len(self.sites) == 1:
            return self.sites[0].values(coefficients)
        return np.concatenate([site.values(coefficients) for site in self.sites])

    def sample(
        self, site: Site, name: str, t: float | None, offset: Sequence[float] = ()
    ) -> Values:
        x, y = data.columns(site.rule.points + offset) if offset else (site.x, site.y)
        return data.evaluate(name, getattr(site.part.problem, name), x, y, t)

    def field(self, name: str, t: float | None = None) -> Floats:
        """Every part's "source" or "initial" at its points."""
        result = np.empty(self.points)
        for site in self.sites:
            result[site.span] = self.sample(site, name, t)
        return result

    def edge(self, t: float | None = None) -> Floats:
        """The right sides of all patches' laws."""
        result = np.empty(self.edge_points)
        for patch in self.patches:
            if isinstance(patch.law, Link):
                result[patch.span] = patch.law.jump
            else:
                result[patch.span] = data.evaluate(*patch.law.given, *patch.xy, t)
        return result


def grouped(matrix: Sparse, element: Ints, centers: Floats) -> Blocks:
    """Rows in order of element, as one dense block for each element."""
    present, counts = np.unique(element, return_counts=True)
    start, at = offsets(counts), offsets(counts**2)
    block = np.arange(len(counts)).repeat(counts)
    identity = np.zeros(at[-1])
    identity[at[block] + (np.arange(len(block)) - start[block]) * (counts[block] + 1)] = 1
    columns = np.arange(len(block), dtype=np.int32)
    return Blocks(start, start, columns, identity, centers[present], len(block)).times(matrix)


def scaled_rows(factors: Values, matrix: Sparse) -> Sparse:
    result = matrix.copy()
    result.data *= np.broadcast_to(factors, matrix.shape[:1]).repeat(np.diff(matrix.indptr))
    return result
