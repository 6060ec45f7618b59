"""Snapshots as lists and arrays: the one form behind files, checkpoints and pickles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..space.field import Field, stages
from .checks import array, floats, indices, integer, require
from .packed_flows import pack_flows, unpack_flows
from .packed_spaces import pack_space, unpack_space
from .snapshot import Snapshot

_FIRST_VERSION_SAFETY = 1.5  # it held distances from a finer solution, not errors


def lacking(name: str) -> str:
    return (
        f"{name} was not saved with this result. Checkpoints and interrupted runs have none, and "
        "files of format version 1 only if it was cheap or had been asked for. Solve again for it."
    )


def pack(snapshots: Sequence[Snapshot]) -> dict[str, Any]:
    last = snapshots[-1]
    common = {
        "layout": last.kind,
        "times": None if last.time is None else np.array([s.time for s in snapshots], dtype=float),
    }
    groups = stages(snapshots)
    if len(groups) == 1:
        return common | _pack_stage(snapshots)
    return common | {"stages": [{"frames": len(group)} | _pack_stage(group) for group in groups]}


def _pack_stage(snapshots: Sequence[Snapshot]) -> dict[str, Any]:
    fields = snapshots[-1].fields
    spaces = list(dict.fromkeys(field.space for field in fields))
    known = [k for k, snapshot in enumerate(snapshots) if snapshot.errors is not None]
    errors = np.array([snapshots[k].errors for k in known]).reshape(-1, len(fields), 2)
    return {
        "spaces": [pack_space(space) for space in spaces],
        "parts": [spaces.index(field.space) for field in fields],
        "coefficients": np.array(
            [np.concatenate([f.coefficients for f in s.fields]) for s in snapshots]
        ),
        "fluxes": pack_flows(snapshots),
        "estimates": {"frames": np.array(known, dtype=np.int64), "errors": errors},
    }


def unpack(saved: dict[str, Any], version: int) -> list[Snapshot]:
    kind = saved["layout"]
    require(kind in ("problem", "composite", "system"), "the layout is unknown")
    times: Sequence[float | None] = [None]
    if saved["times"] is not None:
        rising = floats("the times", saved["times"], None)
        require(rising[0] >= 0 and (np.diff(rising) > 0).all(), "the times are out of order")
        times = rising.tolist()
    if "stages" not in saved:
        return _unpack_stage(saved, version, kind, times)
    counts = [integer("a stage's length", stage["frames"], 1) for stage in saved["stages"]]
    require(sum(counts) == len(times), "the stages do not match the times")
    snapshots: list[Snapshot] = []
    for stage, count in zip(saved["stages"], counts, strict=True):
        snapshots += _unpack_stage(stage, version, kind, times[len(snapshots) :][:count])
        require(_same_shapes(snapshots[0], snapshots[-1]), "the stages lie on different shapes")
    return snapshots


def _same_shapes(first: Snapshot, second: Snapshot) -> bool:
    return len(first.fields) == len(second.fields) and all(
        np.array_equal(a.space.cut.arcs.coefficients, b.space.cut.arcs.coefficients)
        for a, b in zip(first.fields, second.fields, strict=True)
    )


def _unpack_stage(
    saved: dict[str, Any], version: int, kind: str, times: Sequence[float | None]
) -> list[Snapshot]:
    distinct = [unpack_space(space) for space in saved["spaces"]]
    spaces = [distinct[integer("a part's space", k, 0, len(distinct))] for k in saved["parts"]]
    require(len(spaces) == 1 or (spaces and kind != "problem"), "the number of parts is wrong")
    ends = np.cumsum([space.size for space in spaces])
    coefficients = floats("the solution", saved["coefficients"], len(times), ends[-1])
    flows = unpack_flows(saved["fluxes"], spaces, len(times))
    frames = indices("an estimate's time", saved["estimates"]["frames"], 0, len(times), None)
    table = array(
        "estimates",
        saved["estimates"]["distances" if version == 1 else "errors"],
        "f",
        (len(frames), len(spaces), 2),
    )
    require(not (table < 0).any(), "an estimate is negative")
    table = table * [_FIRST_VERSION_SAFETY, 1] if version == 1 else table
    errors = dict(zip(frames.tolist(), table, strict=True))
    snapshots = []
    for k, (time, row) in enumerate(zip(times, coefficients, strict=True)):
        fields = [Field(*pair) for pair in zip(spaces, np.split(row, ends[:-1]), strict=True)]
        snapshots.append(Snapshot(kind, fields, time, flows.get(k), errors.get(k)))
    return snapshots
