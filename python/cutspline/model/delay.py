"""A problem whose clock starts at a later time, for a run that goes on from another."""

import copy
import dataclasses
from typing import Any

from .binding import Delayed
from .composite import AnyProblem, Composite, System
from .conditions import Condition
from .problem import Problem
from .sources import PointSource

_TIMED = {"source", "reaction", "diffusivity", "velocity", "boundary", "regions", "species"}


def delayed(problem: AnyProblem, start: float) -> AnyProblem:
    """Its functions get `start` more than the time."""

    def visit(item: Any) -> Any:
        if isinstance(item, tuple):
            return tuple(map(visit, item))
        if isinstance(item, Problem | Composite | System | Condition | PointSource):
            names = {field.name for field in dataclasses.fields(item)}  # type: ignore[arg-type]
            names = (
                names - {"where"} if isinstance(item, Condition | PointSource) else names & _TIMED
            )
            result = copy.copy(item) if isinstance(item, Composite) else object.__new__(type(item))
            vars(result).update({k: v for k, v in vars(item).items() if k != "given"})
            vars(result).update({name: visit(getattr(item, name)) for name in names})
            return result
        return Delayed(item, start) if callable(item) else item

    return visit(problem)  # type: ignore[no-any-return]
