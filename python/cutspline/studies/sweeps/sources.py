"""The user's own modules, as opposed to installed libraries, and the state of their files."""

import ast
import contextlib
import dataclasses
import functools
import hashlib
import importlib.machinery
import importlib.util
import json
import os
import sys
import sysconfig
import threading
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

SCRIPTS = "__main__", "__mp_main__"
_parsing = threading.Lock()  # Python 3.11 cannot build two syntax trees at once


@dataclasses.dataclass(frozen=True)
class Source:
    digest: str  # of the code, whatever its comments and layout
    imports: frozenset[str]  # the modules that it may import; relative names keep their dots


def loaded_file(name: str) -> str | None:
    """The file of a loaded module, if it is the user's."""
    try:  # past any __getattr__ of a lazy module, which would load it
        file = object.__getattribute__(sys.modules.get(name), "__dict__").get("__file__")
    except AttributeError:
        return None
    return file if isinstance(file, str) and _is_own(name, file) else None


def own_file(name: str) -> str | None:
    """The file of a module if it is the user's, found without importing anything."""
    if name in sys.modules:
        return loaded_file(name)
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
        for part in rest:
            folders = list(spec.submodule_search_locations or ()) if spec else []
            spec = importlib.machinery.PathFinder.find_spec(part, folders)
    except (ImportError, ValueError, KeyError):
        return None
    file = spec.origin if spec and spec.has_location else None
    return file if file and _is_own(name, file) else None


def is_library(name: str | None) -> bool:
    """Whether a module is loaded, and is no code of the user's."""
    if name is None or name in SCRIPTS or name not in sys.modules:
        return False
    if name.partition(".")[0] in ("cutspline", *sys.builtin_module_names):
        return True
    module = sys.modules[name]
    folders = getattr(module, "__dict__", {}).get("__path__") or ()
    places = [getattr(module, "__file__", None), *folders]
    if any(places):
        return not any(_is_own(name, place) for place in places if isinstance(place, str))
    return name.partition(".")[0] in sys.stdlib_module_names or is_library(name.rpartition(".")[0])


def is_named(item: Any) -> bool:
    """Whether a function or class is found under its own name in its module."""
    found: Any = sys.modules.get(getattr(item, "__module__", ""))
    for name in getattr(item, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is item


@functools.cache
def _is_own(name: str, file: str) -> bool:
    top, path = name.partition(".")[0], Path(file).resolve()
    if top in ("cutspline", *SCRIPTS):
        return False
    if {"site-packages", "dist-packages"} & set(path.parts):
        return top in _installed_from_source()
    standard = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return not (standard or path.is_relative_to(Path(sys.base_prefix, "DLLs").resolve()))


@functools.cache
def _installed_from_source() -> set[str]:
    """Packages that pip took from a folder or a repository, which change within a version."""
    import importlib.metadata

    names: set[str] = set()
    for package in importlib.metadata.distributions():
        with contextlib.suppress(OSError, ValueError):
            origin = json.loads(package.read_text("direct_url.json") or "{}")
            if "dir_info" in origin or "vcs_info" in origin:
                names.update(file.parts[0].partition(".")[0] for file in package.files or ())
    return names


def source_of(file: str | None) -> Source | None:
    """As it is on disk now, or None if it cannot be read."""
    if file is None:
        return None
    try:
        return _parsed(Path(file).read_bytes())
    except OSError:
        return None


@functools.lru_cache(maxsize=1024)
def _parsed(content: bytes) -> Source:
    try:
        with _parsing, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # importing it has shown them
            tree = ast.parse(content)
        text = ast.dump(tree).encode()
    except (SyntaxError, ValueError, RecursionError):  # a compiled module, above all
        return Source(hashlib.sha256(content).hexdigest(), frozenset())
    imports: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            imports.update(imported(node.module or "", [a.name for a in node.names], node.level))
    return Source(hashlib.sha256(text).hexdigest(), frozenset(imports))


def imported(module: str, names: Iterable[str], level: int) -> list[str]:
    """The modules that `from module import names` may load."""
    base = "." * level + module
    return [base, *(f"{base}{'.' * bool(module)}{name}" for name in names)]


def absolute(names: Iterable[str], package: str | None) -> set[str]:
    found = set()
    for name in names:
        with contextlib.suppress(ImportError):
            found.add(importlib.util.resolve_name(name, package))
    return found


def with_imports(names: Iterable[str]) -> set[str]:
    """The user's modules among these, with their packages and all that they import in turn."""
    todo, seen, own = set(names), {""}, set()
    while todo := todo - seen:
        seen.add(name := todo.pop())
        todo.add(parent := name.rpartition(".")[0])
        if (file := own_file(name)) is not None:
            own.add(name)
            if (source := source_of(file)) is not None:
                package = name if os.path.basename(file).startswith("__init__.") else parent
                todo |= absolute(source.imports, package)
    return own


_first_seen: dict[str, tuple[Any, str]] = {}


def loaded_digests() -> dict[str, str]:
    """For the user's modules in this process, the digest of each when it was first seen here.

    A worker that outlives an edit keeps running the old code, and must say so.
    """
    found = {}
    for name in list(sys.modules):
        if (file := loaded_file(name)) is None:
            continue
        spec = getattr(sys.modules.get(name), "__spec__", None)  # a reload makes a new one
        if name not in _first_seen or _first_seen[name][0] is not spec:
            source = source_of(file)
            _first_seen[name] = spec, source.digest if source else ""
        found[name] = _first_seen[name][1]
    return found
