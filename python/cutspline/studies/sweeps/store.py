"""A folder of finished cases.

An entry is named by the fingerprints of the function and the case as the caller holds them. But
workers import the user's modules from disk, so it also lists the digests of those that it ran with.
"""

import collections
import functools
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import FilePath
from ...results import archive
from . import sources
from .fingerprint import Description, fingerprint
from .released import released_name
from .worker import Outcome

_DIGITS = 40  # of an entry's name; the release's have 32
_RELEASED = re.compile(r"[0-9a-f]{32}\.case")


class Store:
    def __init__(self, folder: FilePath, function: Callable[[Any], Any], cases: list[Any]) -> None:
        self._folder, self._function, self._cases = Path(folder), function, cases
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise type(error)(
                f"store={os.fspath(folder)!r} cannot be made a folder ({error.strerror}); "
                "choose another"
            ) from error
        self._job = Description(function)
        self._described = [Description(case) for case in cases]
        self._doubts: dict[str, list[int]] = collections.defaultdict(list)
        # Read once, and early: an edit during this sweep is for the next one.
        self._digest = functools.cache(_digest)
        self._with_imports = functools.cache(sources.with_imports)
        for name in set().union(*map(self._modules, range(len(cases)))):
            self._digest(name)

    def finished(self) -> dict[int, Outcome]:
        """The cases that need not be run again."""
        old = any(map(_RELEASED.fullmatch, os.listdir(self._folder)))
        found = {}
        for k in range(len(self._cases)):
            if self._file(k).exists():
                content = self._current(k)
            else:
                content = self._released(k) if old else None
            if content is not None:
                said = tuple(map(tuple, content["warnings"]))
                found[k] = Outcome(content["pickle"].tobytes(), warnings=said)
        return found

    def add(self, k: int, outcome: Outcome) -> None:
        assert outcome.result is not None
        used = self._modules(k) | outcome.imported
        modules = {name: digest for name, digest in outcome.modules.items() if name in used}
        if other := [n for n, digest in modules.items() if self._digest(n) not in (digest, None)]:
            self._doubts[
                f"ran with another version of {_listed(other)} than is on disk here, and will be "
                "run again next time; restart the workers, or reload what you edited"
            ].append(k)
        content = {
            "pickle": np.frombuffer(outcome.result, dtype=np.uint8),
            "warnings": outcome.warnings,
            "modules": sorted(modules.items()),
        }
        try:
            archive.write(self._file(k), "case", content)
        except OSError as error:  # the results are still returned
            reason = str(error).replace(self._file(k).name, "*.case")
            self._doubts[f"could not be stored: {reason}"].append(k)

    def doubts(self) -> list[str]:
        """What the user should know of the results, after all are in."""
        return [f"case(s) {_listed(cases)} {doubt}" for doubt, cases in self._doubts.items()]

    def _file(self, k: int) -> Path:
        name = fingerprint(self._job.digest, self._described[k].digest)
        return self._folder / f"{name[:_DIGITS]}.case"

    def _modules(self, k: int) -> set[str]:
        return self._with_imports(frozenset(self._job.modules | self._described[k].modules))

    def _current(self, k: int) -> Any:
        if (content := _read(self._file(k))) is None:
            return None
        modules = dict(content["modules"])
        if any(self._digest(name) not in (digest, None) for name, digest in modules.items()):
            return None
        unseen = {f"the module {name}" for name in modules if self._digest(name) is None}
        unseen |= {f"a {kind}" for kind in self._job.opaque | self._described[k].opaque}
        self._doubt(k, unseen, "which cannot check")
        return content

    def _released(self, k: int) -> Any:
        try:
            name = released_name(released_name(self._function), self._cases[k])
        except Exception:  # then the release could not have stored it either
            return None
        if (content := _read(self._folder / f"{name}.case")) is not None:
            unseen = self._job.indirect | self._described[k].indirect
            self._doubt(k, unseen, "where an earlier cutspline left no record by which to check")
        return content

    def _doubt(self, k: int, unseen: set[str], why: str) -> None:
        if unseen:
            self._doubts[
                f"came from the store {self._folder}, {why} {_listed(unseen)} for changes; "
                "if there were any, empty the folder or name another"
            ].append(k)


def _digest(module: str) -> str | None:
    source = sources.source_of(sources.own_file(module))
    return None if source is None else source.digest


def _read(file: Path) -> Any:
    try:
        return archive.read(file, "case")[1]
    except (FileNotFoundError, ValueError):  # a damaged one is computed again
        return None


def _listed(items: Iterable[Any], most: int = 6) -> str:
    ordered = sorted(items)
    more = f" and {len(ordered) - most} more" if len(ordered) > most else ""
    return ", ".join(map(str, ordered[:most])) + more
