"""Shapes: inside tests, boundary points, normals and corners."""

from .arcs import Arcs
from .contact import Side, classify, contact_tolerance, imprint
from .domain import Domain, Rectangle, domain_from_loops
from .levelset import LevelSet
from .parametric import ParametricShape
from .phases import cell_of, shared_arcs
from .shapes import Disk, Polygon, SplineShape

__all__ = [
    "Arcs",
    "Disk",
    "Domain",
    "LevelSet",
    "ParametricShape",
    "Polygon",
    "Rectangle",
    "Side",
    "SplineShape",
    "cell_of",
    "classify",
    "contact_tolerance",
    "domain_from_loops",
    "imprint",
    "shared_arcs",
]
