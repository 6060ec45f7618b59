"""Writing files whole, or not at all."""

import contextlib
import errno
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

FilePath = str | os.PathLike[str]
Opener = Callable[[FilePath], contextlib.AbstractContextManager[IO[bytes]]]

_LONGEST_STEM = 200  # bytes; file systems allow 255 in a name, and a temporary one adds 15


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    with replacing_together() as create, create(path) as file:
        yield file


@contextlib.contextmanager
def replacing_together() -> Iterator[Opener]:
    """Opens files that take their places, in order, only once all of them are whole."""
    pending: list[tuple[Path, Path, Path]] = []

    @contextlib.contextmanager
    def create(name: FilePath) -> Iterator[IO[bytes]]:
        path = Path(name)
        with _named(path):
            require_writable(path)
            if path.exists() and not path.is_file():  # a device or pipe must stay one
                with open(path, "wb") as file:
                    yield file
                return
            target = Path(os.path.realpath(path))  # and so must a link
            temporary = target.with_name(f"{_prefix(target)}{uuid.uuid4().hex[:8]}.part")
            pending.append((path, temporary, target))
            with open(temporary, "wb") as file:
                with contextlib.suppress(OSError):
                    shutil.copymode(target, temporary)
                yield file
                file.flush()
                os.fsync(file.fileno())

    try:
        yield create
        for path, temporary, target in pending:
            with _named(path):
                os.replace(temporary, target)
    finally:
        for _, temporary, _ in pending:
            with contextlib.suppress(OSError):
                temporary.unlink()


def require_writable(path: Path) -> None:
    """Raises what writing `path` would, as far as that can be told without writing."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        what = "it" if path.exists() else "its folder"
        raise PermissionError(f"cannot write {path}: {what} is read-only; choose another name")


@contextlib.contextmanager
def _named(path: Path) -> Iterator[None]:
    """The system's errors name the temporary file, or none."""
    try:
        yield
    except OSError as error:
        if str(error).startswith(f"cannot write {path}"):
            raise
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "; make room, or write elsewhere" if full else ""
        message = f"cannot write {path}: {error.strerror or error}{cure}"
        raise (OSError(error.errno, message) if error.errno else OSError(message)) from error


def _prefix(path: Path) -> str:
    return f".{os.fsencode(path.name)[:_LONGEST_STEM].decode(errors='ignore')}."


def remove_leftovers(path: Path) -> None:
    """Delete what writers of `path` left behind when they were killed."""
    path = Path(os.path.realpath(path))
    pattern = re.compile(re.escape(_prefix(path)) + r"[0-9a-f]{8}\.part")
    for name in filter(pattern.fullmatch, os.listdir(path.parent)):
        with contextlib.suppress(OSError):
            os.unlink(path.with_name(name))
