"""Functions on a space, as the plain data that files and pictures are made from."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from ..geometry import Domain
from .splines import VALUE, Space


@dataclasses.dataclass(frozen=True, eq=False)
class Field:
    space: Space
    coefficients: Floats

    @property
    def domain(self) -> Domain:
        return Domain(self.space.cut.arcs)

    def integral(self) -> float:
        return float(self.space.integrals @ self.coefficients)

    def distance(self, better: "Field") -> tuple[float, float]:
        """The L2 norms of the difference and of `better`."""
        rule = better.space.rule
        truth = better.space.at_rule(better.coefficients)
        miss = self.space.evaluate(self.coefficients, rule.points, [VALUE])[0] - truth
        unit = max(np.abs(truth).max(), np.abs(miss).max()) or 1.0
        first, second = (unit * np.sqrt(rule.weights @ (v / unit) ** 2) for v in (miss, truth))
        return float(first), float(second)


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
