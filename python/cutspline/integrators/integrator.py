"""What every scheme in time offers."""

import abc
from collections.abc import Iterator
from typing import Any

from .._arrays import Floats
from .equation import Equation, Step


class Integrator(abc.ABC):
    equation: Equation
    count: int  # steps so far
    last: Step | None = None  # the latest one that solved an equation of its own

    @property
    @abc.abstractmethod
    def now(self) -> float: ...

    @abc.abstractmethod
    def __iter__(self) -> Iterator[tuple[float, Floats]]:
        """Advances, and gives the time and the coefficients after each step."""

    @abc.abstractmethod
    def state(self) -> dict[str, Any]:
        """Numbers and arrays, from which `restore` goes on bit for bit."""

    @abc.abstractmethod
    def restore(self, state: dict[str, Any]) -> None: ...
