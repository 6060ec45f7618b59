"""The container of all files of our own: a zip of NumPy arrays and one JSON document."""

import contextlib
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

VERSION = 1
FilePath = str | os.PathLike[str]
_HEADER = "cutspline.json"


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {path.parent} does not exist")
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with open(temporary, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write(path: FilePath, kind: str, content: Any) -> None:
    """`content` is nested dicts and lists of JSON values and arrays."""
    arrays: list[Any] = []

    def encode(item: Any) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        arrays.append(item)
        return {"npy": f"{len(arrays) - 1}.npy"}

    header = json.dumps({"kind": kind, "version": VERSION, "content": content}, default=encode)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, header)
        for k, array in enumerate(arrays):
            with archive.open(f"{k}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read(path: FilePath, *kinds: str) -> tuple[str, Any]:
    """The kind, which is one of `kinds`, and the content."""
    with open(path, "rb") as file, damage_reported(path), zipfile.ZipFile(file) as archive:

        def decode(item: dict[str, Any]) -> Any:
            if item.keys() != {"npy"}:
                return item
            with archive.open(item["npy"]) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):  # reading to the end also verifies the checksum
                    raise ValueError("an array is longer than it says")
                return array

        text = archive.read(_HEADER)
        header = json.loads(text)
        version, kind = int(header["version"]), header["kind"]
        if version <= VERSION and kind in kinds:
            return kind, json.loads(text, object_hook=decode)["content"]
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer cutspline; this one reads up to "
            f"version {VERSION}. Upgrade cutspline."
        )
    raise ValueError(f"{path} holds a {kind}, not a {' or '.join(kinds)}")


@contextlib.contextmanager
def damage_reported(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        ArithmeticError,
        AttributeError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(f"{path} is damaged, or is not a cutspline file ({error})") from error
