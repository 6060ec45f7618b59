"""The names under which release 0.1 stored its cases. They must never change."""

import copyreg
import hashlib
import io
import pathlib
import pickle
import sys
import sysconfig
import types
from typing import Any

from ..._moved import MOVED
from ...geometry.planar.phases import ImageShape
from ...model.portable import Portable

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


_RELEASED = {f"cutspline.{now}": f"cutspline.{old}" for old, now in MOVED.items()}


def _released(module: str) -> str:
    return _RELEASED.get(module, module)


def released_name(*items: Any) -> str:
    buffer = io.BytesIO()
    _Describer(buffer).dump(items)
    return hashlib.sha256(buffer.getvalue()).hexdigest()[:32]


class _Describer(pickle.Pickler):
    """Writes what objects are, not how to rebuild them: no line numbers, addresses or caches."""

    def __init__(self, buffer: io.BytesIO) -> None:
        super().__init__(buffer, protocol=4)
        self.fast = True  # the memo would record which equal strings happen to be one object
        self._seen: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, set | frozenset):
            return sorted(map(released_name, item))
        if isinstance(item, pathlib.Path) and item.is_file():
            return str(item), item.stat().st_size, item.stat().st_mtime_ns
        if isinstance(item, types.CodeType):
            return item.co_code, item.co_consts, item.co_names
        if isinstance(item, types.ModuleType):
            return item.__name__
        if isinstance(item, type):
            return _released(item.__module__), item.__qualname__
        if isinstance(item, Portable):
            return type(item), (*item.arguments(), *item.keywords().items())
        if isinstance(item, types.FunctionType):
            return self._function(item)
        return None

    def reducer_override(self, item: Any) -> Any:
        if not isinstance(item, ImageShape):
            return NotImplemented
        state = {key: value for key, value in item.__getstate__().items() if key != "calibration"}
        return copyreg.__newobj__, (type(item),), state  # type: ignore[attr-defined]

    def _function(self, function: types.FunctionType) -> Any:
        code, module = function.__code__, function.__module__ or ""
        by_name = getattr(sys.modules.get(module), function.__qualname__, None) is function
        if by_name and (code.co_filename.startswith(_LIBRARIES) or module.startswith("cutspline.")):
            return _released(module), function.__qualname__
        if id(function) in self._seen:
            return self._seen[id(function)][0]
        self._seen[id(function)] = len(self._seen), function
        used = [
            (name, function.__globals__[name])
            for name in _names(code)
            if name in function.__globals__
        ]
        closed = [cell.cell_contents for cell in function.__closure__ or ()]
        return code, function.__defaults__, function.__kwdefaults__, closed, used


def _names(code: types.CodeType) -> list[str]:
    inner = (_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return sorted(set(code.co_names).union(*inner))
