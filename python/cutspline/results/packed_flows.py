"""Boundary fluxes as plain data. On one space their pieces are fixed, and are stored once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..space.space import Space
from .checks import floats, indices, integer, require
from .flow import Flow
from .snapshot import Snapshot

_MOST_POINTS = 1000  # on one piece


def pack_flows(snapshots: Sequence[Snapshot]) -> dict[str, Any]:
    found = {k: s.flows for k, s in enumerate(snapshots) if s.flows is not None}
    stretches = [
        series[0]._asdict() | {"values": np.array([flow.values for flow in series])}
        for series in zip(*found.values(), strict=True)
    ]
    return {"frames": np.array(list(found), dtype=np.int64), "stretches": stretches}


def unpack_flows(
    saved: dict[str, Any], spaces: Sequence[Space], times: int
) -> dict[int, list[Flow]]:
    """The flows of each frame that has them."""
    frames = indices("a flux's time", saved["frames"], 0, times, None).tolist()
    flows: dict[int, list[Flow]] = {k: [] for k in frames}
    require(len(flows) == len(frames), "a flux's time is repeated")
    for stretch in saved["stretches"]:
        part, into, along = (
            integer("a flux's region", stretch[name], least, len(spaces))
            for name, least in (("part", 0), ("into", -1), ("along", 0))
        )
        shift = floats("a flux's shift", stretch["shift"], 2)
        arc = indices("a flux's arc", stretch["arc"], 0, len(spaces[along].cut.arcs), None)
        s = floats("a flux's pieces", stretch["s"], len(arc), 2)
        require((np.abs(s - 0.5) < 0.5 + 1e-6).all(), "a flux's pieces leave their arcs")
        counts = indices("a flux's points", stretch["counts"], 1, _MOST_POINTS, len(arc))
        values = floats("a flux", stretch["values"], len(frames), int(counts.sum()), finite=False)
        for k, row in zip(frames, values, strict=True):
            flows[k].append(Flow(part, into, along, shift, arc, s, counts, row))
    return flows
