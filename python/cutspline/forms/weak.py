"""What Galerkin's method adds to a discretization: a mass, a stiffness and loads."""

import abc
from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._cached import cached_property
from ..model.conditions import INSULATED, Condition, Flux
from ..model.contacts import Link
from ..model.data import Values
from ..model.symmetry import region_weights
from ..space.pieces import Pieces, divided_at
from ..space.quadrature import BoundaryRule
from .discretization import Discretization, LinearSolver, Operator, Side, Site
from .exchange import Exchange, exchanges_of


def _insulates(law: Condition | Link) -> bool:
    return type(law) is Flux and law.inflow == 0


class WeakSolver(LinearSolver, Protocol):
    def respond(self, load: Floats) -> Floats:
        """The coefficients for a load on the unknowns, or for each row of several."""


class WeakOperator(Operator, Protocol):
    def prepare(self, shift: Sequence[Values], scale: Sequence[float]) -> WeakSolver: ...

    def apply(self, coefficients: Floats) -> Floats:
        """The stiffness without advection times a vector, or times each row."""

    def boundary_load(self, boundary: Floats) -> Floats: ...


class WeakForm(Discretization):
    """Each part's equation is multiplied by its `scales`, which makes interfaces symmetric."""

    @cached_property
    def scales(self) -> list[float]:
        return region_weights(self.layout)

    @cached_property
    def exchanges(self) -> list[Exchange]:
        return exchanges_of(self, self.scales)

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of a function without energy: in each part, one over its scale."""
        ones = [site.space.constant for site in self.sites]
        return np.concatenate([one / scale for one, scale in zip(ones, self.scales, strict=True)])

    @cached_property
    def insulated(self) -> list[tuple[Side, BoundaryRule]]:
        """The boundary that needs no patch."""
        found = []
        for site in self.sites:
            arcs = np.array([*map(_insulates, site.part.conditions), False])[site.part.condition]
            if arcs.any():
                rule = self._rule_on(site, INSULATED, *site.space.cut.pieces_on(arcs))
                found.append((Side(site, rule.element, rule.points, rule.normals), rule))
        return found

    @abc.abstractmethod
    def apply_mass(self, coefficients: Floats) -> Floats:
        """Times a vector, or times each row."""

    @abc.abstractmethod
    def _rule_on(
        self, site: Site, law: Condition | Link, pieces: Pieces, element: Ints
    ) -> BoundaryRule: ...

    def operator(self, t: float | None = None, coefficients: Floats | None = None) -> WeakOperator:
        return cast(WeakOperator, super().operator(t, coefficients))

    def integrate(self, values: Floats, scales: Sequence[float]) -> Floats:
        """The integral of `values` against each basis function."""
        result = np.empty(self.unknowns)
        for site, scale in zip(self.sites, scales, strict=True):
            own = values[site.span]
            if own[0] == own[-1] and (own == own[0]).all():
                result[site.dofs] = scale * own[0] * site.space.integrals
            else:
                result[site.dofs] = scale * site.samples.accumulate(site.rule.weights * own)
        return result

    def _boundary_rule(self, site: Site, law: Condition | Link, arcs: Bools) -> BoundaryRule | None:
        if _insulates(law):
            return None
        cut = site.space.cut
        pieces, element = cut.pieces_on(arcs)
        if isinstance(law, Link) and self.plan.grid.refined:
            # Along a grid line, the cells beyond may be finer than those on this side.
            other = self.sites[law.second]
            beyond, link = other.space.cut.pieces, self.layout.links.index(law)
            level = np.abs(beyond.ends[:, 1] - beyond.ends[:, 0]).min(axis=1) <= cut.tolerance
            # So may those on the opposite face of a periodic cell.
            breaks = beyond.ends[level & (other.part.link[beyond.arc] == link), 0] - law.shift
            if len(breaks):
                pieces, parent = divided_at(cut.arcs, pieces, breaks, cut.tolerance)
                element = element[parent]
        return self._rule_on(site, law, pieces, element)
