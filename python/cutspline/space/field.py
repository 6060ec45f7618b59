"""Functions on a space, as the plain data that files and pictures are made from."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Protocol, TypeVar

from .._arrays import Floats
from ..geometry import Domain
from .space import Space


@dataclasses.dataclass(eq=False, slots=True)
class Field:
    space: Space
    coefficients: Floats

    @property
    def domain(self) -> Domain:
        return Domain(self.space.cut.arcs)

    def integral(self) -> float:
        return float(self.space.integrals @ self.coefficients)


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """Some or all parts of a solution at one moment."""

    fields: Sequence[Field]
    parts: range  # their numbers in the whole
    time: float | None
    species: bool  # whether the fields lie on one domain, and not side by side
    composite: bool  # whether the whole has regions


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """A run's frames and probes."""

    frames: Sequence[Frame]
    steps: int
    probe_times: Floats
    probes: dict[str, Floats]


class _HasFields(Protocol):
    @property
    def fields(self) -> Sequence[Field]: ...


_Moment = TypeVar("_Moment", bound=_HasFields)


def stages(frames: Sequence[_Moment]) -> list[list[_Moment]]:
    """Consecutive frames that lie on the same spaces."""
    groups = itertools.groupby(frames, lambda frame: [id(field.space) for field in frame.fields])
    return [list(group) for _, group in groups]
