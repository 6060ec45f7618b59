"""One equation on one domain."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats
from ..errors import warn_accuracy
from ..geometry import Domain
from . import data
from .binding import names_time
from .conditions import Condition, Periodic
from .data import Data
from .diffusivity import Diffusivity
from .portable import Portable

Kind = TypeVar("Kind")


@dataclasses.dataclass(frozen=True, eq=False)
class Problem(Portable):
    """D^order u = div(diffusivity grad u) - velocity . grad u - decay u + reaction + source.

    Data is a number or a NumPy-vectorised function, whose arguments are bound by their names: any
    of x and y, also t in a run for `source`, `reaction`, `diffusivity` and boundary data, and u for
    `reaction` and `diffusivity`. Other names are taken by position, in the order u, x, y, t.

    `diffusivity` may be a 2x2 nested sequence or return one. `velocity` is a pair, or a function
    that returns one. Of the
    `boundary` conditions the first whose `where` holds applies; the rest is insulated. `order`
    is that of the Caputo derivative, in (0, 1]. In `solve`, `initial` is Newton's first guess.
    """

    domain: Domain
    diffusivity: Any = 1.0
    velocity: Any = None
    decay: Data = 0.0
    reaction: Callable[..., Any] | None = None
    source: Data = 0.0
    boundary: Condition | Periodic | Sequence[Condition | Periodic] = ()
    initial: Data = 0.0
    order: float = 1.0

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        if not isinstance(self.domain, Domain):
            raise TypeError(
                f"domain must be a shape such as Disk or Polygon, not {self.domain!r:.80}"
            )
        store("order", data.number("order", self.order))
        if not 0 < self.order <= 1:
            raise ValueError(f"order must lie in (0, 1], not {self.order}; 1 is ordinary diffusion")
        for name in "decay", "source", "initial":
            store(name, data.data(name, getattr(self, name)))
        if self.order < 1 and getattr(self.initial, "time", None):
            warn_accuracy(
                f"initial is a solution at t = {self.initial.time:g}, and a run of order "  # type: ignore[union-attr]
                f"{self.order:g} from it starts without the memory of what came before, which "
                "can change the result entirely. Run from t = 0, with data that jumps. If a fresh "
                "start is meant, pass lambda x, y: solution(x, y)."
            )
        if self.reaction is not None and not callable(self.reaction):
            raise TypeError(
                f"reaction must be a function or None, not {self.reaction!r:.80}; "
                "a constant is a source"
            )
        if self.velocity is not None and not callable(self.velocity):
            store("velocity", tuple(data.data("velocity", v) for v in _pair(self.velocity)))
        listed = self.boundary if isinstance(self.boundary, list | tuple) else [self.boundary]
        for condition in listed:
            if not isinstance(condition, Condition | Periodic):
                raise TypeError(
                    f"boundary takes conditions such as Dirichlet(0.0), not {condition!r:.80}"
                )
        store("boundary", tuple(listed))
        Diffusivity(self.diffusivity)


def conditions_of(problem: Problem, kind: type[Kind]) -> list[Kind]:
    assert isinstance(problem.boundary, tuple)
    return [condition for condition in problem.boundary if isinstance(condition, kind)]


def _pair(velocity: Any) -> Any:
    if not hasattr(velocity, "__len__") or getattr(velocity, "ndim", 1) == 0 or len(velocity) != 2:
        raise ValueError(f"velocity must be a pair (vx, vy), not {velocity!r:.80}")
    return velocity


def velocity_varies(problem: Problem) -> bool:
    """Whether it depends on time. Unlike data, it need not take t in a run."""
    velocity = problem.velocity
    return any(map(names_time, [velocity] if callable(velocity) else velocity or ()))


def velocity_at(problem: Problem, x: Floats, y: Floats, t: float | None = None) -> Floats:
    result = np.zeros((len(x), 2))
    velocity = problem.velocity
    if callable(velocity):
        timed = t is not None and names_time(velocity)
        given = (data.SPACE_TIME, x, y, t) if timed else (data.SPACE, x, y)
        for axis, values in enumerate(_pair(data.call("velocity", velocity, *given))):
            result[:, axis] = data.finite("velocity", values, x, y, t)
    elif velocity is not None:
        for axis, own in enumerate(velocity):
            result[:, axis] = data.evaluate("velocity", own, x, y, t if names_time(own) else None)
    return result
