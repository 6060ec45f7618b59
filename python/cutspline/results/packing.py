"""Solutions and runs as plain data: the one form behind files, checkpoints and pickles."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from .._arrays import Floats
from .._files import FilePath
from ..space.field import Field
from . import archive
from .checks import array, floats, indices, integer, require
from .packed_flows import pack_flows, unpack_flows
from .packed_spaces import pack_space, unpack_space
from .run import Run
from .solution import Snapshot, Solution


def load(path: FilePath) -> Any:
    """The Solution or Run that was saved in `path`; of a checkpoint, the Run so far."""
    kind, content = archive.read(path, "solution", "run", "checkpoint")
    with archive.damage_reported(path):
        if kind == "solution":
            return unpack_solution(content)
        return unpack_run(content if kind == "run" else content["run"])


def unpickle(kind: str, version: int, content: dict[str, Any]) -> Solution | Run:
    """Pickles refer to this function by name, so it must stay where it is."""
    archive.require_version("this pickle", version)
    return unpack_solution(content) if kind == "solution" else unpack_run(content)


def pack_solution(solution: Solution) -> dict[str, Any]:
    part = None if solution._whole else solution._parts.start
    return _pack([solution._snapshot], complete=True) | {"part": part}


def unpack_solution(saved: dict[str, Any]) -> Solution:
    (snapshot,) = _unpack(saved)
    part = saved["part"]
    return Solution(
        snapshot, None if part is None else integer("the part", part, 0, len(snapshot.fields))
    )


def pack_run(run: Run, *, complete: bool = True) -> dict[str, Any]:
    """Unless `complete`, only values and probes are kept, which costs no computing."""
    saved = _pack([solution._snapshot for solution in run._solutions], complete=complete)
    time_error = vars(run).get("time_error_estimate")
    if time_error is None and complete and run.final._snapshot.cheap:
        with contextlib.suppress(Exception):  # an estimate is not worth losing the run for
            time_error = run.time_error_estimate
    return saved | {
        "steps": int(run.steps),
        "factorizations": int(run.factorizations),
        "probe_times": run.probe_times,
        "probes": [[name, series] for name, series in run.probes.items()],
        "time_error": None if time_error is None else np.array([time_error]),
    }


def unpack_run(saved: dict[str, Any]) -> Run:
    require(saved["times"] is not None, "the run has no times")
    probe_times, probes = floats("the probe times", saved["probe_times"], None), {}
    for name, series in saved["probes"]:
        require(isinstance(name, str), "a probe has no name")
        shape = len(probe_times), *np.shape(series)[1:]
        probes[name] = floats("a probe", series, *shape, finite=False)
    time_error: Callable[[], float] = functools.partial(_not_saved, "time_error_estimate")
    if saved["time_error"] is not None:
        value = floats("the time error", saved["time_error"], 1, finite=False)
        require(not value[0] < 0, "the time error is negative")
        time_error = value.item
    run = Run(
        [Solution(snapshot) for snapshot in _unpack(saved)],
        integer("the number of steps", saved["steps"], 0),
        integer("the number of factorizations", saved["factorizations"], 0),
        probe_times,
        probes,
        time_error,
    )
    if saved["time_error"] is not None:
        run.time_error_estimate = time_error()
    return run


def _pack(snapshots: Sequence[Snapshot], *, complete: bool) -> dict[str, Any]:
    last = snapshots[-1]
    spaces = list(dict.fromkeys(field.space for field in last.fields))
    # All times share one finer run: one estimate makes the rest cheap, and one failure is final.
    if complete and (last.cheap or any("distances" in vars(s) for s in snapshots)):
        with contextlib.suppress(Exception):
            for snapshot in snapshots:
                _ = snapshot.distances
    known = [k for k, snapshot in enumerate(snapshots) if "distances" in vars(snapshot)]
    distances = np.array([snapshots[k].distances for k in known]).reshape(-1, len(last.fields), 2)
    return {
        "layout": last.kind,
        "spaces": [pack_space(space) for space in spaces],
        "parts": [spaces.index(field.space) for field in last.fields],
        "times": None if last.time is None else np.array([s.time for s in snapshots], dtype=float),
        "coefficients": np.array([Solution(snapshot).coefficients for snapshot in snapshots]),
        "fluxes": pack_flows(snapshots if complete else []),
        "estimates": {"frames": np.array(known, dtype=np.int64), "distances": distances},
    }


def _unpack(saved: dict[str, Any]) -> list[Snapshot]:
    distinct = [unpack_space(space) for space in saved["spaces"]]
    spaces = [distinct[integer("a part's space", k, 0, len(distinct))] for k in saved["parts"]]
    kind = saved["layout"]
    require(kind in ("problem", "composite", "system"), "the layout is unknown")
    require(len(spaces) == 1 or (spaces and kind != "problem"), "the number of parts is wrong")
    times: Sequence[float | None] = [None]
    if saved["times"] is not None:
        rising = floats("the times", saved["times"], None)
        require(rising[0] >= 0 and (np.diff(rising) > 0).all(), "the times are out of order")
        times = rising.tolist()
    ends = np.cumsum([space.size for space in spaces])
    coefficients = floats("the solution", saved["coefficients"], len(times), ends[-1])
    flows = unpack_flows(saved["fluxes"], spaces, len(times))
    frames = indices("an estimate's time", saved["estimates"]["frames"], 0, len(times), None)
    table = array("estimates", saved["estimates"]["distances"], "f", (len(frames), len(spaces), 2))
    require(not (table < 0).any(), "an estimate is negative")
    distances: dict[int, Floats] = dict(zip(frames.tolist(), table, strict=True))
    snapshots = []
    for k, (time, row) in enumerate(zip(times, coefficients, strict=True)):
        fields = [Field(*pair) for pair in zip(spaces, np.split(row, ends[:-1]), strict=True)]
        snapshot = Snapshot(kind, fields, time, _no_flux, lambda _: _not_saved("error_estimate"))
        if k in flows:
            snapshot.flows = flows[k]
        if k in distances:
            snapshot.distances = distances[k]
        snapshots.append(snapshot)
    return snapshots


def _not_saved(name: str) -> NoReturn:
    raise RuntimeError(
        f"{name} was not saved with this result, and computing it needs the problem. "
        f"Ask for {name} before saving or pickling; it is then kept."
    )


def _no_flux() -> NoReturn:
    raise RuntimeError(
        "the flux at this time was not saved: a checkpoint holds none, and neither does a time "
        "at which the boundary data failed. Take it from the run that evolve returns."
    )
