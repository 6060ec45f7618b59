"""One case, where it runs."""

import contextlib
import dataclasses
import os
import pickle
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from typing import Any

from ..._native import default_threads
from . import blas, shipping, sources


@dataclasses.dataclass(frozen=True)
class Outcome:
    """Only text and bytes, so that it always finds its way back."""

    result: bytes | None
    error: str = ""
    traceback: str = ""
    warnings: tuple[tuple[bool, str], ...] = ()  # whether it is about accuracy, and its text
    # The digests of the user's modules where it ran, and which of them were imported by a case.
    modules: dict[str, str] = dataclasses.field(default_factory=dict)
    imported: frozenset[str] = frozenset()


_imported: set[str] = set()


def run_case(function: bytes, case: bytes, threads: int, caller: tuple[str, int]) -> Outcome:
    token, before = default_threads.set(threads), set(sys.modules)
    try:
        with _own_process(threads, caller) as caught:
            result = shipping.dumps(pickle.loads(function)(pickle.loads(case)))
    except (Exception, SystemExit) as error:
        return Outcome(None, f"{type(error).__name__}: {error}", traceback.format_exc())
    finally:
        default_threads.reset(token)
        modules = sources.loaded_digests()
        _imported.update(modules.keys() - before)
    said = tuple((w.category.__name__ == "AccuracyWarning", str(w.message)) for w in caught)
    return Outcome(result, warnings=said, modules=modules, imported=frozenset(_imported))


def identity() -> tuple[str, int]:
    import platform

    return platform.node(), os.getpid()


_here = threading.local()
_router: list[object] = []


@contextlib.contextmanager
def _own_process(threads: int, caller: tuple[str, int]) -> Iterator[list[warnings.WarningMessage]]:
    """In another process than the caller's, limit BLAS and collect this thread's warnings."""
    caught: list[warnings.WarningMessage] = []
    if identity() != caller:
        blas.limit(threads)
        _route_warnings()
    _here.caught = caught
    try:
        yield caught
    finally:
        _here.caught = None


def _route_warnings() -> None:
    """For good, as catch_warnings is not safe where a worker runs cases on several threads."""
    if warnings.showwarning in _router:
        return
    previous = warnings.showwarning

    def route(message: Any, category: type[Warning], filename: str, line: int, *rest: Any) -> None:
        if getattr(_here, "caught", None) is None:
            previous(message, category, filename, line, *rest)
        else:
            _here.caught.append(warnings.WarningMessage(message, category, filename, line))

    _router.append(route)
    warnings.showwarning = route  # type: ignore[assignment]
    warnings.filterwarnings("always", category=UserWarning)
