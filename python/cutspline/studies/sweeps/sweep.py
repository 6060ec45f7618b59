"""The public entry, and the store of finished cases."""

import contextlib
import dataclasses
import pickle
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import FilePath
from ..._native import thread_count
from ...errors import AccuracyWarning
from ...model import data
from ...progress import Progress
from ...results import archive
from .fingerprint import fingerprint
from .worker import Outcome, identity, run_case


@dataclasses.dataclass(frozen=True)
class Failure:
    """Stands in a sweep's results for a case that raised, or whose worker died. It is false."""

    error: str
    traceback: str = dataclasses.field(repr=False)

    def __bool__(self) -> bool:
        return False


def sweep(
    function: Callable[[Any], Any],
    cases: Iterable[Any],
    *,
    executor: Any = None,
    workers: int | None = None,
    threads: int | None = None,
    store: FilePath | None = None,
    progress: bool | None = None,
) -> list[Any]:
    """[function(case) for case in cases], in parallel. A failed case gives a Failure.

    executor: any concurrent.futures executor, or a Dask client. By default local processes.
    workers: how many of those; by default one for each core.
    threads: for each case. By default the cores are shared out, and on an executor it is one.
    store: a folder that keeps each result as it finishes. Cases found there are not run again,
        unless the function's code or the case has changed. It holds pickles: use only your own.
    """
    import cloudpickle
    import threadpoolctl

    from .pools import on_executor, on_processes

    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r:.80}")
    if executor is not None and (workers is not None or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask client, without workers"
        )
    cases = list(cases)
    packed, payloads = cloudpickle.dumps(function), [cloudpickle.dumps(case) for case in cases]
    files = _files(store, function, cases)
    outcomes = {k: found for k, file in enumerate(files) if (found := _stored(file)) is not None}
    todo = [k for k in range(len(cases)) if k not in outcomes]
    cores = thread_count()
    threads = None if threads is None else data.integer("threads", threads, 1)
    workers = (
        max(cores // (threads or 1), 1) if workers is None else data.integer("workers", workers, 1)
    )
    workers = max(min(workers, len(todo)), 1)
    threads = threads or (max(cores // workers, 1) if executor is None else 1)

    def submit(pool: Any, k: int) -> Any:
        return pool.submit(run_case, packed, payloads[k], threads, identity())

    finished = (
        on_processes(workers, submit, todo)
        if executor is None
        else on_executor(executor, submit, todo)
    )
    with (
        Progress(progress) as bar,
        threadpoolctl.threadpool_limits(threads),
        contextlib.closing(finished),
    ):
        for k, outcome in finished:
            outcomes[k] = outcome
            if files and outcome.result is not None:
                content = {
                    "pickle": np.frombuffer(outcome.result, dtype=np.uint8),
                    "warnings": outcome.warnings,
                }
                archive.write(files[k], "case", content)
            if bar.due:
                bar.update(len(outcomes) / len(cases), f"{len(outcomes)} of {len(cases)} cases")
    return [_result(k, outcomes.pop(k)) for k in range(len(cases))]


def _files(store: FilePath | None, function: Any, cases: list[Any]) -> list[Path]:
    if store is None:
        return []
    Path(store).mkdir(parents=True, exist_ok=True)
    code = fingerprint(function)
    return [Path(store, f"{fingerprint(code, case)}.case") for case in cases]


def _stored(file: Path) -> Outcome | None:
    try:
        content = archive.read(file, "case")[1]
    except (FileNotFoundError, ValueError):  # a damaged one is computed again
        return None
    return Outcome(content["pickle"].tobytes(), warnings=tuple(map(tuple, content["warnings"])))


def _result(index: int, outcome: Outcome) -> Any:
    for about_accuracy, message in outcome.warnings:
        warnings.warn(
            f"case {index}: {message}",
            AccuracyWarning if about_accuracy else UserWarning,
            stacklevel=3,
        )
    if outcome.result is not None:
        return pickle.loads(outcome.result)
    warnings.warn(f"case {index} failed: {outcome.error}", RuntimeWarning, stacklevel=3)
    return Failure(outcome.error, outcome.traceback)
