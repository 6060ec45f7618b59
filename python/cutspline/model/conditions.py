"""Boundary conditions. The normal n points out of the domain."""

import dataclasses
from collections.abc import Callable
from typing import Any

from .._arrays import Floats
from .._cached import cached_property
from ..geometry import Rectangle
from . import data
from .binding import names_solution, names_time
from .data import Data
from .portable import Portable

Where = Callable[..., Any] | None


class Condition(Portable):
    """`where(x, y)` picks a part of the boundary; None takes all that is left."""

    where: Where

    def __post_init__(self) -> None:
        if self.where is not None and not callable(self.where):
            raise TypeError(f"where must be a function of (x, y) or None, not {self.where!r:.80}")
        for name, value in vars(self).items():
            if name != "where":
                least = 0 if name == "transfer" else -float("inf")
                object.__setattr__(self, name, data.data(self.label(name), value, least=least))

    def label(self, argument: str) -> str:
        return f"the {argument} of {type(self).__name__}"

    @cached_property
    def given(self) -> tuple[str, Data]:
        """The name and the value of the condition's right side."""
        name = [field for field in vars(self) if field != "where"][-1]
        return self.label(name), getattr(self, name)


@dataclasses.dataclass(frozen=True)
class Dirichlet(Condition):
    """u = value."""

    value: Data
    where: Where = None


@dataclasses.dataclass(frozen=True)
class Neumann(Condition):
    """n . grad u = derivative."""

    derivative: Data
    where: Where = None


@dataclasses.dataclass(frozen=True)
class Flux(Condition):
    """n . D grad u = inflow, which may also depend on u, as in Flux(lambda u: -u**4)."""

    inflow: Data
    where: Where = None


@dataclasses.dataclass(frozen=True)
class Robin(Condition):
    """-n . D grad u = transfer (u - ambient). Both may also depend on u."""

    transfer: Data
    ambient: Data = 0.0
    where: Where = None

    @property
    def varying(self) -> bool:
        """Whether the transfer depends on time. Unlike data, it need not take t in a run."""
        return names_time(self.transfer)


@dataclasses.dataclass(frozen=True)
class Periodic:
    """Joins opposite faces of `cell` along `axis`, wherever the domain reaches both.

    u on the upper face is u on the lower one plus `jump`. The cell is by default the image's frame
    or the bounding box. Other conditions apply to the boundary that is left.
    """

    axis: str = "xy"
    jump: float = 0.0
    cell: Rectangle | None = None

    def __post_init__(self) -> None:
        data.choice("axis", self.axis, ("x", "y", "xy"))
        object.__setattr__(self, "jump", data.number("jump", self.jump))
        if self.cell is not None and not isinstance(self.cell, Rectangle):
            raise TypeError(f"cell must be a Rectangle, not {self.cell!r}")


INSULATED = Flux(0.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Reactive(Flux):
    """A Flux or Robin `condition` whose data depend on u. As a linear law it is insulating."""

    condition: Flux | Robin | None = None

    def __post_init__(self) -> None:
        pass

    @property
    def given(self) -> tuple[str, Data]:
        return "the inflow", 0.0

    @property
    def givens(self) -> dict[str, Data]:
        assert self.condition is not None
        names = ["inflow"] if isinstance(self.condition, Flux) else ["transfer", "ambient"]
        return {self.condition.label(name): getattr(self.condition, name) for name in names}

    def rate(self, u: Floats, x: Floats, y: Floats, t: float | None) -> data.Values:
        """The inflow, unchecked."""
        place: tuple[str, ...] = data.SPACE if t is None else data.SPACE_TIME
        time = () if t is None else (t,)
        found = []
        for name, datum in self.givens.items():
            if callable(datum):
                # A transfer need not take t in a run.
                usual = data.SPACE if "transfer" in name and not names_time(datum) else place
                usual = ("u", *usual) if names_solution(datum) else usual
                datum = data.call(name, datum, ("u", *place), u, x, y, *time, usual=usual)
            found.append(data.shaped(name, datum, x))
        return found[0] if len(found) == 1 else found[0] * (found[1] - u)

    def require_defined(self, u: Floats, x: Floats, y: Floats, t: float | None) -> None:
        assert self.condition is not None
        data.finite(
            f"the inflow of {type(self.condition).__name__}", self.rate(u, x, y, t), x, y, t
        )


def as_reactive(condition: Condition) -> Condition:
    if isinstance(condition, Flux | Robin):
        reactive = Reactive(0.0, condition.where, condition)
        if any(map(names_solution, reactive.givens.values())):
            return reactive
    return condition


@dataclasses.dataclass(frozen=True, eq=False)
class PointInflow(Flux):
    """A PointSource, as the datum of a boundary that is one point of weight 1."""

    def label(self, argument: str) -> str:
        return "the strength of a PointSource"
