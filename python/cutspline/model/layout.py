"""Any problem as a list of parts, with the law that holds on each arc of their boundaries."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._cached import cached_property
from ..geometry import Arcs
from .composite import AnyProblem, Composite, System
from .conditions import INSULATED, Condition, Robin
from .contacts import Link, Outline, join_regions, require_same_domain
from .data import takes_time
from .diffusivity import Diffusivity
from .periodic import join_faces
from .problem import Problem, conditions_of, velocity_varies
from .where import holds_on, switches


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    """A region or a species."""

    problem: Problem
    diffusivity: Diffusivity
    arcs: Arcs
    conditions: tuple[Condition, ...]
    condition: Ints  # each arc's index into `conditions`, or -1 on a link
    link: Ints  # each arc's link, or -1
    leads: Bools  # whether the arc is on its link's first side

    def under(self, *kinds: type) -> Bools:
        """The arcs whose condition is of one of these kinds."""
        return np.array([*(isinstance(c, kinds) for c in self.conditions), False])[self.condition]


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    kind: str  # "problem", "composite" or "system"
    parts: list[Part]
    links: list[Link]
    coupling: Callable[..., Any] | None = None

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        lower, upper = zip(*(part.arcs.extent for part in self.parts), strict=True)
        return functools.reduce(np.minimum, lower), functools.reduce(np.maximum, upper)

    @cached_property
    def size(self) -> float:
        return float((self.box[1] - self.box[0]).max())

    @property
    def traced(self) -> bool:
        return any(part.problem.domain.traced for part in self.parts)

    @property
    def reacts(self) -> bool:
        return self.coupling is not None or any(p.problem.reaction is not None for p in self.parts)

    @property
    def driven(self) -> bool:
        """Whether any source or boundary datum depends on time."""
        given = [c.given for p in self.parts for c in p.conditions]
        return any(
            takes_time(*datum)
            for datum in given + [("source", p.problem.source) for p in self.parts]
        )

    @cached_property
    def varying(self) -> bool:
        """Whether the terms with derivatives in space change with time or with the solution."""
        return any(
            part.diffusivity.needs_time
            or part.diffusivity.needs_solution
            or velocity_varies(part.problem)
            or any(isinstance(c, Robin) and c.varying for c in part.conditions)
            for part in self.parts
        )

    @property
    def flows(self) -> bool:
        return any(part.problem.velocity not in (None, (0, 0)) for part in self.parts)

    @property
    def diffusivity_needs_solution(self) -> bool:
        return any(part.diffusivity.needs_solution for part in self.parts)


def lay_out(problem: AnyProblem) -> Layout:
    if isinstance(problem, System):
        require_same_domain(problem.species)
        problems, kind = list(problem.species), "system"
        # Species share their arcs, and so their quadrature points.
        links: list[Link] = []
        shared = _split(Outline.of(problems[0].domain.arcs), problems)
        # A trial joining makes every cut that any species needs.
        for species in problems:
            trial = [shared]
            join_faces([species], trial, [], None, species=True)
            shared = Outline.of(trial[0].arcs)
        outlines = [Outline.of(shared.arcs) for _ in problems]
        join_faces(problems, outlines, links, None, species=True)
    elif isinstance(problem, Problem | Composite):
        kind = "composite" if isinstance(problem, Composite) else "problem"
        problems = list(problem.regions) if isinstance(problem, Composite) else [problem]
        laws = getattr(problem, "interface", None)
        outlines, links = join_regions(problems, laws)
        join_faces(problems, outlines, links, laws, species=False)
        if len(problems) > 1 and not links:
            raise ValueError(
                "no two regions of this Composite touch. Build one shape from the other, as in "
                "outer - inner, so that they share a boundary exactly."
            )
        outlines = [_split(outline, [p]) for outline, p in zip(outlines, problems, strict=True)]
    else:
        raise TypeError(f"expected a Problem, a Composite or a System, not {problem!r:.80}")
    parts = [_part(p, outline, outlines) for p, outline in zip(problems, outlines, strict=True)]
    return Layout(kind, parts, links, problem.reaction if isinstance(problem, System) else None)


def _split(outline: Outline, problems: list[Problem]) -> Outline:
    conditions = [c for problem in problems for c in conditions_of(problem, Condition)]
    wheres = [c.where for c in conditions if c.where is not None]
    if not wheres:
        return outline
    arc, s = switches(wheres, outline.arcs)
    free = outline.link[arc] < 0
    return outline.subdivided(*outline.arcs.split(arc[free], s[free])) if free.any() else outline


def _part(problem: Problem, outline: Outline, everyone: list[Outline]) -> Part:
    conditions = (*conditions_of(problem, Condition), INSULATED)
    label = np.full(len(outline.arcs), -1)
    left = outline.link < 0
    for index, condition in enumerate(conditions):
        taken = left
        if condition.where is not None:
            matched = _matches(condition.where, outline)
            # Regions often share one list of conditions, so a match on any of them will do.
            if not matched.any() and not any(_matches(condition.where, o).any() for o in everyone):
                raise ValueError(
                    f"the where of boundary condition {index} ({type(condition).__name__}) matches "
                    f"no part of the outer boundary, which lies in {problem.domain.bounds}. Check "
                    "its coordinates, and compare with a tolerance, as in abs(x - 1) < 1e-9."
                )
            taken = left & matched
        label[taken] = index
        left = left & ~taken
    diffusivity = Diffusivity(problem.diffusivity)
    return Part(problem, diffusivity, outline.arcs, conditions, label, outline.link, outline.leads)


def _matches(where: Callable[..., Any], outline: Outline) -> Bools:
    return holds_on(where, outline.arcs, np.arange(len(outline.arcs))) & (outline.link < 0)
