"""Several problems solved as one: regions side by side, or species in the same place."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from . import data
from .portable import Portable
from .problem import Problem


@dataclasses.dataclass(frozen=True)
class Interface:
    """u_first - u_second / partition = resistance * (flux into second).

    With match="flux", n . D grad u is the same on both sides; with "gradient", n . grad u is. With
    "mass", the Riemann-Liouville derivative of order 1 - order of n . D grad u is, which keeps the
    total between regions of unequal order.
    """

    resistance: float = 0.0
    partition: float = 1.0
    match: str = "flux"

    def __post_init__(self) -> None:
        object.__setattr__(self, "resistance", data.number("resistance", self.resistance, least=0))
        object.__setattr__(self, "partition", data.number("partition", self.partition, above=0))
        data.choice("match", self.match, ("flux", "gradient", "mass"))


def _problems(name: str, problems: Any) -> tuple[Problem, ...]:
    if not isinstance(problems, list | tuple) or not all(isinstance(p, Problem) for p in problems):
        raise TypeError(f"{name} must be a list of Problem, not {problems!r:.80}")
    if not problems:
        raise ValueError(f"{name} is empty; give at least one Problem")
    return tuple(problems)


@dataclasses.dataclass(frozen=True, eq=False)
class Composite:
    """Regions that touch, each a Problem with its own order, coefficients and data.

    `interface` is one law for all, with the earlier region of each pair as "first", or a dict
    {(first, second): Interface} of indices into `regions`; pairs left out get Interface().
    A region's `boundary` applies only where it touches no other region.
    """

    regions: Sequence[Problem]
    interface: Interface | Mapping[tuple[int, int], Interface] = Interface()

    def __post_init__(self) -> None:
        object.__setattr__(self, "regions", _problems("regions", self.regions))
        if isinstance(self.interface, Interface):
            return
        if not isinstance(self.interface, Mapping):
            raise TypeError(f"interface must be an Interface or a dict, not {self.interface!r}")
        object.__setattr__(self, "interface", dict(self.interface))
        for pair, law in self.interface.items():
            if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(law, Interface)):
                raise TypeError(f"interface maps (first, second) to Interface, not {pair}: {law}")
            for index in pair:
                data.integer("a region's index in interface", index, 0, len(self.regions) - 1)
            if pair[::-1] in self.interface:
                raise ValueError(f"interface must name two different regions once, unlike {pair}")


@dataclasses.dataclass(frozen=True, eq=False)
class System(Portable):
    """Species on one domain, each a Problem, coupled by a reaction.

    `reaction(a, b, ..., x, y, t)` returns one rate for each species, added to that species' own
    reaction. It takes no t in `solve`.
    """

    species: Sequence[Problem]
    reaction: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "species", _problems("species", self.species))
        if self.reaction is not None and not callable(self.reaction):
            raise TypeError(f"reaction must be a function or None, not {self.reaction!r}")


AnyProblem = Problem | Composite | System
