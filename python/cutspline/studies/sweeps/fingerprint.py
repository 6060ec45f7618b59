"""A name for a computation that is the same after a restart, and differs if its inputs do."""

import copyreg
import dis
import functools
import hashlib
import inspect
import io
import logging
import pathlib
import sys
import threading
import types
import weakref
from typing import Any

import numpy as np

from . import sources
from .shipping import CACHED, carried

_ATOMS = {type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented), range}
_STARRED = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
# No result depends on the state of these.
_INERT = (
    type(threading.Lock()),
    type(threading.RLock()),
    threading.local,
    logging.Logger,
    weakref.WeakKeyDictionary,
    weakref.WeakValueDictionary,
    weakref.WeakSet,
    types.MemberDescriptorType,
    types.GetSetDescriptorType,
)
# Entries of a class that Python fills in as it goes, or that tell where it was written.
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {
    "__annotations__",
    "__firstlineno__",
    "__static_attributes__",
    "_value2member_map_",
}
_BOOKKEEPING |= {"__annotations_cache__", "__annotate_func__", "__dataclass_fields__"}


def fingerprint(*items: Any) -> str:
    return Description(items).digest


class Description:
    """What an object is, down to the user's code that it reaches: no addresses, lines or caches.

    modules: the user's modules that it comes from or imports, and perhaps others.
    opaque: the types of whatever could not be looked into.
    indirect: the user's classes, modules and decorated functions that it reaches.
    """

    def __init__(self, item: Any) -> None:
        self.modules: set[str] = set()
        self.opaque: set[str] = set()
        self.indirect: set[str] = set()
        self._open: dict[int, int] = {}
        self._done: dict[int, tuple[str, Any]] = {}  # with the object, or its id might be reused
        self.digest = _hashed(self._text(item).encode())
        self._done.clear()

    def _text(self, item: Any) -> str:
        if type(item) in _ATOMS:
            return hex(item) if type(item) is int else ascii(item)
        if id(item) in self._open:
            return f"^{len(self._open) - self._open[id(item)]}"
        if id(item) not in self._done:
            self._open[id(item)] = len(self._open)
            try:
                text = ",".join([self._text(part) for part in self._parts(item)])
            except Exception:  # whatever an object raises when it is taken apart
                text = type(item).__qualname__
                self.opaque.add(text)
            finally:
                del self._open[id(item)]
            self._done[id(item)] = f"<{_hashed(text.encode())}>", item
        return self._done[id(item)][0]

    def _parts(self, item: Any) -> list[Any]:
        kind = type(item)
        if kind in (list, tuple):
            return [kind.__name__, *item]
        if kind in (dict, types.MappingProxyType):
            return ["dict", *(part for pair in item.items() for part in pair)]
        if isinstance(item, set | frozenset):
            return [kind, *sorted(map(self._apart, item))]
        if kind in (np.ndarray, np.memmap) and not item.dtype.hasobject:
            raw = np.ascontiguousarray(item).reshape(-1).view(np.uint8)
            return ["array", str(item.dtype), item.shape, _hashed(raw)]
        if isinstance(item, pathlib.Path) and item.is_file():
            return ["file", str(item), item.stat().st_size, item.stat().st_mtime_ns]
        if isinstance(item, _INERT) or (isinstance(item, io.IOBase) and not item.readable()):
            return [kind.__name__]
        return self._code_parts(item) or self._state(item)

    def _apart(self, member: Any) -> str:
        """Of a set's member. Their order varies, so one must leave no trace in the next."""
        done = self._done
        self._done = done if type(member) in _ATOMS else dict(done)
        try:
            return self._text(member)
        finally:
            self._done = done

    def _code_parts(self, item: Any) -> list[Any] | None:
        if isinstance(item, types.CodeType):
            # Parameters' names decide what a function is given.
            shape = item.co_argcount, item.co_kwonlyargcount, item.co_flags & _STARRED
            names = item.co_varnames[: shape[0] + shape[1]], item.co_names
            handlers = getattr(item, "co_exceptiontable", b"")
            return ["code", item.co_code, item.co_consts, names, shape, handlers]
        if isinstance(item, types.FunctionType):
            return self._function(item)
        if isinstance(item, type):
            return self._class(item)
        if isinstance(item, types.ModuleType):
            if not sources.is_library(item.__name__):
                self.modules.add(item.__name__)
                self.indirect.add(item.__name__)
            return ["module", item.__name__]
        if isinstance(item, types.MethodType):
            return ["method", item.__func__, item.__self__]
        if isinstance(item, CACHED):
            if not sources.is_library(item.__module__):
                self.indirect.add(getattr(item, "__qualname__", "a cached function"))
            return ["cached", item.__wrapped__]
        if isinstance(item, staticmethod | classmethod):
            return [type(item), item.__func__]
        if isinstance(item, property):
            return [type(item), item.fget, item.fset, item.fdel]
        if isinstance(item, functools.cached_property):
            return [type(item), item.func]
        if isinstance(item, np.vectorize):
            return [type(item), item.pyfunc, item.otypes, item.excluded, item.signature]
        if _home(type(item)).startswith("numba.") and hasattr(item, "py_func"):
            return ["compiled", item.py_func]
        return None

    def _function(self, function: types.FunctionType) -> list[Any]:
        code, space = function.__code__, function.__globals__
        home = space.get("__name__")
        closed = [_content(cell) for cell in function.__closure__ or ()]
        own = [function.__defaults__, function.__kwdefaults__, closed, vars(function)]
        if sources.is_library(home):
            if sources.is_named(function) and sources.is_library(function.__module__):
                return _name(function)
            return [*_name(function), code, *own]  # a wrapper, perhaps around the user's code
        imports = sources.absolute(_imports(code), space.get("__package__"))
        self.modules |= imports | {home or ""}
        self.indirect |= set(filter(sources.own_file, imports))
        if vars(function):
            self.indirect.add(function.__qualname__)
        names = _names(code)
        if {"import_module", "__import__", "modules", "eval", "exec"} & set(names):
            self.modules |= set(filter(sources.loaded_file, list(sys.modules)))
        used = {name: space[name] for name in _names(code, globals_only=True) if name in space}
        return ["function", code, *own, used, self._attributes([*used.values(), *closed], names)]

    def _attributes(self, values: list[Any], names: list[str]) -> list[Any]:
        """What code with these names can take from the user's modules among `values`."""
        found, seen = [], set()
        for value in values:  # which grows, by what lies in a package
            if isinstance(value, types.ModuleType) and id(value) not in seen:
                seen.add(id(value))
                if not sources.is_library(value.__name__):
                    taken = {name: vars(value)[name] for name in names if name in vars(value)}
                    found.append(taken)
                    values += taken.values()
        return found

    def _class(self, kind: type) -> list[Any]:
        # A class that a library made for the user, as make_dataclass does, may bear its name.
        made = "__dataclass_fields__" in vars(kind) and not sources.is_named(kind)
        if sources.is_library(_home(kind)) and not made:
            return _name(kind)
        self.modules.add(_home(kind))
        self.indirect.add(kind.__qualname__)
        members = {name: value for name, value in vars(kind).items() if name not in _BOOKKEEPING}
        fields = vars(kind).get("__dataclass_fields__", {}).values()
        defaults = [(field.name, field.default_factory) for field in fields]
        return [
            "class",
            kind.__name__,
            type(kind),
            kind.__bases__,
            sorted(members.items()),
            defaults,
        ]

    def _state(self, item: Any) -> list[Any]:
        """What pickle would keep of it."""
        if (function := carried(item)) is not None:
            return ["carried", function]
        reducer = copyreg.dispatch_table.get(type(item))
        reduced: Any = reducer(item) if reducer else item.__reduce_ex__(4)
        if isinstance(reduced, str):  # it is found by name
            own = not sources.is_library(_home(type(item)))
            inner = getattr(item, "__dict__", None) if own else getattr(item, "__wrapped__", None)
            return [type(item), getattr(item, "__module__", None), reduced, inner]
        # The fourth and fifth are iterators, over the items of a list and of a dict.
        return [list(p) if k in (3, 4) and p else p for k, p in enumerate(reduced)]


def _hashed(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()


def _home(item: Any) -> str:
    """Cython's own types are in no module that could be imported."""
    module = item.__module__
    return module if isinstance(module, str) and not module.startswith("_cython_") else "builtins"


def _name(item: Any) -> list[Any]:
    module = _home(item)
    # Our own modules are no part of the interface, and may move.
    return ["named", "cutspline" if module.startswith("cutspline.") else module, item.__qualname__]


def _content(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it has no value yet
        return None


def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    inner = (_instructions(c) for c in code.co_consts if isinstance(c, types.CodeType))
    own = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    return [*own, *(step for steps in inner for step in steps)]


@functools.lru_cache(maxsize=4096)
def _names(code: types.CodeType, *, globals_only: bool = False) -> list[str]:
    """Of globals, and else also of attributes, which may be given to getattr as text."""
    steps = _instructions(code)
    if globals_only:
        steps = [step for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return sorted({step.argval for step in steps if isinstance(step.argval, str)})


@functools.lru_cache(maxsize=4096)
def _imports(code: types.CodeType) -> list[str]:
    steps, found = _instructions(code), []
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            found += sources.imported(step.argval, names.argval or (), level.argval)
    return found
