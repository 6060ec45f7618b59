"""From a discretization's coefficients to results."""

import numpy as np

from .._arrays import Floats
from ..forms.discretization import Discretization, Patch
from ..model.contacts import Link
from ..space.field import Field
from .flow import Flow
from .snapshot import Snapshot
from .solution import Solution

_NO_SHIFT = np.zeros(2)


def make_fields(form: Discretization, coefficients: Floats) -> list[Field]:
    return [Field(site.space, coefficients[site.dofs]) for site in form.sites]


def make_solution(
    form: Discretization,
    coefficients: Floats,
    t: float | None,
    outflows: list[tuple[Patch, Floats]] | None,
    errors: Floats | None,
) -> Solution:
    flows = None if outflows is None else make_flows(form, outflows, coefficients, t)
    return Solution(Snapshot(form.layout.kind, make_fields(form, coefficients), t, flows, errors))


def make_flows(
    form: Discretization,
    outflows: list[tuple[Patch, Floats]],
    coefficients: Floats,
    t: float | None,
) -> list[Flow]:
    flows = []
    for patch, values in outflows:
        stretches, link = patch.rule.stretches, patch.law
        if stretches is None:  # a PointSource
            continue
        part = form.sites.index(patch.side.site)
        if not isinstance(link, Link):
            flows.append(Flow(part, -1, part, _NO_SHIFT, *stretches, values))
            continue
        # A periodic face is part of the outer boundary.
        first, second = (-1, -1) if link.shift.any() else (link.first, link.second)
        entering = values
        if link.law.match == "gradient" and patch.beyond is not None:
            near, far = (
                s.diffusivity(0.0, None).along(s.normals) for s in (patch.side, patch.beyond)
            )
            entering = values * far / near
        if link in form.layout.exchanges:  # the faces hold the second region's flux
            side = patch.side
            conormals = side.diffusivity(t, coefficients).times(side.normals)
            values = -patch.rule.weights * side.slope(coefficients, conormals)
        flows.append(Flow(part, second, part, _NO_SHIFT, *stretches, values))
        flows.append(Flow(link.second, first, part, link.shift, *stretches, -entering))
    return flows
