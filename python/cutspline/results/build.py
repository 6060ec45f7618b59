"""From a form's coefficients to a Solution."""

import functools
from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from ..forms.form import Form
from ..model.contacts import Link
from ..space.field import Field
from .flow import Flow
from .solution import Snapshot, Solution

# Up to these sizes, saving a result computes its error estimate.
_CHEAP_STEADY = 100_000  # unknowns
_CHEAP_RUN = 1_000_000  # steps times unknowns
_OVERHEAD = 200  # a step costs at least as much as this many unknowns


def make_solution(
    form: Form,
    coefficients: Floats,
    t: float | None,
    better: Callable[[], Solution],
    data_time: float | None = None,
    steps: int | None = None,
    edge: Floats | None = None,
) -> Solution:
    """`better` solves again more finely, if the error estimate is asked for.

    `steps` is the length of the finished run that this solution belongs to. `edge` is the boundary
    data, if not the form's own.
    """

    def distances(snapshot: Snapshot) -> Floats:
        pairs = zip(snapshot.fields, better()._fields, strict=True)
        return np.array([own.distance(other) for own, other in pairs])

    fields = [Field(site.space, coefficients[site.dofs]) for site in form.sites]
    if t is None:
        cheap = form.unknowns <= _CHEAP_STEADY and edge is None  # a cell problem has its own
    else:
        cheap = steps is not None and steps * max(form.unknowns, _OVERHEAD) <= _CHEAP_RUN
    flows = functools.partial(_flows, form, coefficients, data_time, edge)
    return Solution(Snapshot(form.layout.kind, fields, t, flows, distances, cheap=cheap))


def _flows(form: Form, coefficients: Floats, t: float | None, edge: Floats | None) -> list[Flow]:
    flows, edge = [], form.edge(t) if edge is None else edge
    for patch, values in form.operator(t, coefficients).outflow(coefficients, edge):
        pieces, link = patch.rule.pieces, patch.law
        assert pieces is not None and patch.rule.piece is not None
        part, stretch = (
            form.sites.index(patch.side.site),
            (pieces.arc, pieces.s, np.bincount(patch.rule.piece)),
        )
        if not isinstance(link, Link):
            flows.append(Flow(part, -1, part, np.zeros(2), *stretch, values))
            continue
        # A periodic face is part of the outer boundary.
        first, second = (-1, -1) if link.shift.any() else (link.first, link.second)
        if link.law.match == "gradient" and patch.beyond is not None:
            near, far = (
                s.diffusivity(t, coefficients).along(s.normals) for s in (patch.side, patch.beyond)
            )
            entering = values * far / near
        else:
            entering = values
        flows.append(Flow(part, second, part, np.zeros(2), *stretch, values))
        flows.append(Flow(link.second, first, part, link.shift, *stretch, -entering))
    return flows
