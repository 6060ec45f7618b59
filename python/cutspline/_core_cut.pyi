from typing import TypeAlias

from ._arrays import Bools, Floats, Ints
from ._core_elements import Corners, Elements

__all__ = ["Cut", "ElementSpace", "components"]

# Each point's owner, the points, weights and normals; then each stretch's owner, range and count.
_LineRule: TypeAlias = tuple[Ints, Floats, Floats, Floats, Ints, Floats, Ints]

class Cut:
    revolved: bool
    def __init__(
        self,
        coefficients: Floats,
        following: Ints,
        x: Floats,
        y: Floats,
        lower: Floats,
        upper: Floats,
        child: Ints,
        tolerance: float,
        separate: bool,
        /,
    ) -> None: ...
    def elements(self) -> tuple[Ints, Ints, Ints]: ...
    def pieces(self) -> tuple[Ints, Floats, Floats, Ints]: ...
    def trapezoids(self) -> tuple[Ints, Floats, Ints, Floats, Floats]: ...
    def touching(self, axis: int, /) -> Ints: ...
    def locate(self, points: Floats, /) -> Ints: ...
    def plain_rule(
        self, degrees: Ints, thickness: Floats, digits: float, /
    ) -> tuple[Ints, Floats, Floats]: ...
    def tensor_rule(self, slabs: Ints, patches: Floats, count: int, /) -> tuple[Floats, Floats]: ...

class ElementSpace:
    def __init__(
        self,
        cut: Cut,
        degrees: Ints,
        corners: Corners,
        exponents: Floats,
        importance: Floats,
        digits: float,
        extra: int,
        earlier: ElementSpace | None,
        threads: int,
        /,
    ) -> None: ...
    @property
    def elements(self) -> Elements: ...
    def agglomerates(self) -> tuple[Ints, Ints, Floats, Floats, Floats]: ...
    def enrichment(self) -> tuple[Ints, Ints]: ...
    def neglected(self) -> Bools: ...
    def rule(self) -> tuple[Ints, Floats, Floats]: ...
    def boundary_rule(
        self,
        arcs: Ints,
        ranges: Floats,
        elements: Ints,
        beyond: ElementSpace | None,
        dx: float,
        dy: float,
        /,
    ) -> _LineRule: ...
    def inner_faces(self) -> tuple[Ints, _LineRule]: ...

def components(count: int, first: Ints, second: Ints, /) -> Ints: ...
