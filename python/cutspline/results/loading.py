"""Results from files and pickles of any release."""

from typing import Any

from .._files import FilePath
from . import archive
from .run import Run, unpack_run
from .solution import Solution, unpack_solution


def load(path: FilePath) -> Any:
    """The Solution or Run that was saved in `path`; of a checkpoint, the Run so far."""
    kind, content, version = archive.read_versioned(path, "solution", "run", "checkpoint")
    with archive.damage_reported(path):
        if kind == "solution":
            return unpack_solution(content, version)
        return unpack_run(content if kind == "run" else content["run"], version)


def unpickle(kind: str, version: int, content: dict[str, Any]) -> Solution | Run:
    """Pickles of format version 1 name this function."""
    return (unpack_solution if kind == "solution" else unpack_run)(content, version)
