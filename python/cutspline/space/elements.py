"""Polynomials of high degree on each piece of a cell, with corner functions where they help.

Nothing ties one element's functions to the next one's; a discretization does that weakly. So
cells may have any size and degree, and a corner function needs no cut-off.
"""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, expand_ranges, offsets
from .._cached import cached_property
from .._native import core
from .agglomerates import Agglomerates
from .cut import CutCells
from .enrichment import Enrichment, Singularities, enrich
from .pieces import Pieces
from .quadrature import BoundaryRule, Rule
from .space import VALUE, Derivative, Space

# What is left of a corner function beside the polynomials looks like one of a higher degree.
_ENRICHED_EXTRA = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Integrands:
    """What the functions on some elements or faces ask of a rule. The core reads these names."""

    degrees: Ints
    thickness: Floats
    start: Ints
    singularities: Floats  # rows of x, y and exponent; number k has those from start[k] on
    digits: float
    tolerance: float

    def on_faces(
        self, own: Ints, other: "tuple[Integrands, Ints, Floats | float] | None" = None
    ) -> "Integrands":
        """`other` is the far side's integrands, its elements, and their shift from here."""
        face, k = expand_ranges(self.start[own], self.start[own + 1])
        degrees, thickness, rows = self.degrees[own], self.thickness[own], self.singularities[k]
        if other is not None:
            far, beyond, shift = other
            degrees = np.maximum(degrees, far.degrees[beyond])
            thickness = np.minimum(thickness, far.thickness[beyond])
            far_face, k = expand_ranges(far.start[beyond], far.start[beyond + 1])
            more = far.singularities[k]
            more[:, :2] -= shift
            face = np.concatenate((face, far_face))
            rows = np.concatenate((rows, more))[face.argsort(kind="stable")]
        start = offsets(np.bincount(face, minlength=len(own)))
        return Integrands(degrees, thickness, start, rows, self.digits, self.tolerance)


class ElementSamples:
    """Also takes a row for each of several functions."""

    def __init__(self, kernel: "core.ElementPoints") -> None:
        self.kernel = kernel

    def values(self, coefficients: Floats, term: Derivative = VALUE) -> Floats:
        return self.kernel.evaluate(term[0] + 2 * term[1], coefficients)

    def accumulate(self, values: Floats, term: Derivative = VALUE) -> Floats:
        return self.kernel.accumulate(term[0] + 2 * term[1], values)


class ElementSpace(Space):
    """Each element's functions are orthonormal on it, and the first is constant."""

    def __init__(
        self,
        cut: CutCells,
        owner: Ints,
        degrees: Ints,
        enrichment: Enrichment,
        native: "core.Elements",
        threads: int,
    ) -> None:
        self.cut = cut
        self.owner = owner  # the element of each piece of the cut
        self.degrees = degrees
        self.enrichment = enrichment
        self.native = native
        self.threads = threads
        self.offsets, self.areas, self.grades, self.energies = native.describe()
        self.size = int(self.offsets[-1])
        self.degree = int(degrees.max())
        self.detail = 2 * self.degree

    @cached_property
    def rule(self) -> Rule:  # type: ignore[override]
        """For a space from a file. It leaves out the corners, which only gradients would feel."""
        pieces = self.cut.trapezoid_element
        plain = np.zeros(len(self.cut) + 1, dtype=np.int64), np.zeros((0, 3))
        thickness = self.cut.extents.min(axis=1)
        needs = Integrands(self.degrees[self.owner], thickness, *plain, 8, self.cut.tolerance)
        counts, points, weights = self.cut.quadrature.rule(np.arange(len(pieces)), pieces, needs)
        return Rule(pieces.repeat(counts), points, weights)

    @cached_property
    def integrals(self) -> Floats:
        result = np.zeros(self.size)
        result[self.offsets[:-1]] = np.sqrt(self.areas)
        return result

    @property
    def constant(self) -> Floats:
        return self.integrals

    def at(self, element: Ints, points: Floats, *, cache: bool = False) -> ElementSamples:
        owner = self.owner[element]
        return ElementSamples(core.ElementPoints(self.native, owner, points, cache, self.threads))


class FittedElements(ElementSpace):
    """A space that is being solved in, with the rules for its elements and faces."""

    def __init__(
        self,
        cut: CutCells,
        cell_degrees: Ints,
        singular: Singularities,
        digits: float,
        threads: int,
        earlier: Any = None,
    ) -> None:
        """Elements that the `earlier` space has too are taken from it."""
        self.elements = elements = Agglomerates(cut)
        self.singular = singular
        degrees = cell_degrees[cut.nodes[elements.seed]]
        enrichment, self.neglected = enrich(elements, singular)
        corner = enrichment.which % max(len(singular), 1)
        self.integrands = Integrands(
            degrees + _ENRICHED_EXTRA * (enrichment.start[1:] > enrichment.start[:-1]),
            elements.thickness,
            enrichment.start,
            np.column_stack((singular.points[corner], singular.exponents[corner])),
            digits,
            cut.tolerance,
        )
        pieces = cut.trapezoid_element[elements.order]
        counts, points, weights = cut.quadrature.rule(
            elements.order, elements.owner[pieces], self.integrands
        )
        self.rule = Rule(pieces.repeat(counts), points, weights)
        start = offsets(counts)[elements.start]
        known = earlier.native if isinstance(earlier, ElementSpace) else None
        native = core.Elements(degrees, enrichment, start, points, weights, known, threads)
        super().__init__(cut, elements.owner, degrees, enrichment, native, threads)

    def boundary_rule(
        self, pieces: Pieces, element: Ints, other: "tuple[FittedElements, Floats] | None" = None
    ) -> BoundaryRule:
        """`other` is the space beyond these pieces, if any, and its shift from here."""
        far = None
        if other is not None:
            space, shift = other
            middle = pieces.just_inside(self.cut.arcs, -2 * space.cut.tolerance) + shift
            far = space.integrands, space.owner[space.cut.locate(middle)], shift
        needs = self.integrands.on_faces(self.owner[element], far)
        parent, counts, s, points, weights, normals = core.line_rule(
            self.cut.arcs.coefficients, pieces.arc, pieces.s, needs
        )
        stretch = np.arange(len(counts)).repeat(counts)
        arcs = pieces.arc[parent]
        return BoundaryRule(element[parent[stretch]], points, weights, normals, (arcs, s, counts))

    @cached_property
    def inner_faces(self) -> tuple[BoundaryRule, Ints]:
        """A rule on the faces between elements, and the piece beyond each of its points."""
        faces = self.elements.faces
        count, (own, other) = len(faces.ends), self.owner[faces.sides.T]
        lines = faces.ends.copy()
        lines[:, 1] -= lines[:, 0]
        whole = np.zeros((count, 2))
        whole[:, 1] = 1
        needs = self.integrands.on_faces(own, (self.integrands, other, 0.0))
        parent, counts, _, *rule = core.line_rule(lines, np.arange(count), whole, needs)
        sides = faces.sides[parent.repeat(counts)]
        return BoundaryRule(sides[:, 0], *rule), sides[:, 1]

    @property
    def centers(self) -> Floats:
        return (self.elements.lower + self.elements.upper) / 2
