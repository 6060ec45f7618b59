"""Sources at a point, and sums of sources."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from . import data
from .data import Data
from .portable import Portable


@dataclasses.dataclass(frozen=True)
class PointSource(Portable):
    """A source, or one of a list of sources, that is concentrated at `position`, a pair (x, y).

    `strength` is its integral: a number, a function of t, or a Table. In an axisymmetric body it
    is that of the whole ring. The solution is infinite at the point itself.
    """

    position: tuple[float, float]
    strength: Data = 1.0

    def __post_init__(self) -> None:
        if np.shape(self.position) != (2,):
            raise TypeError(
                f"the position of a PointSource must be (x, y), not {self.position!r:.80}"
            )
        position = tuple(data.number("the position of a PointSource", v) for v in self.position)
        object.__setattr__(self, "position", position)
        object.__setattr__(
            self, "strength", data.data("the strength of a PointSource", self.strength)
        )


Source = Data | PointSource | Sequence[Data | PointSource]


def checked_source(source: Any) -> Source:
    listed = isinstance(source, list | tuple)
    if listed and (not source or any(callable(s) or isinstance(s, PointSource) for s in source)):
        return tuple(s if isinstance(s, PointSource) else data.data("source", s) for s in source)
    return source if isinstance(source, PointSource) else data.data("source", source)


def separated(source: Source, *, timed: bool) -> tuple[Data, list[PointSource]]:
    """The sum of those that are spread out, and the others."""
    listed = source if isinstance(source, Sequence) else (source,)
    points = [s for s in listed if isinstance(s, PointSource)]
    spread = [s for s in listed if not isinstance(s, PointSource)]
    if len(spread) < 2:
        return spread[0] if spread else 0.0, points

    def total(x: Floats, y: Floats, t: float | None) -> data.Values:
        return sum(data.evaluate("source", s, x, y, t) for s in spread)

    if timed and any(data.takes_time("source", s) for s in spread):
        return total, points
    return lambda x, y: total(x, y, 0.0 if timed else None), points
