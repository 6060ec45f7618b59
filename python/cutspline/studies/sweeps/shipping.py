"""Pickling for workers, which cannot import what the main script defines."""

import functools
import io
from collections.abc import Callable
from typing import Any

from ...model.portable import _ByValue
from .sources import SCRIPTS, is_named

CACHED: Any = type(functools.cache(abs))


def dumps(item: Any) -> bytes:
    """Like cloudpickle's, which leaves functools.cache to be looked up by name."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            by_value = cloudpickle.list_registry_pickle_by_value()
            if isinstance(item, CACHED) and not _importable(item, by_value):
                settings = item.cache_parameters()
                return _cached, (item.__wrapped__, settings["maxsize"], settings["typed"])
            if type(item) is functools.cached_property:  # it may hold a lock
                return functools.cached_property, (item.func,), {"attrname": item.attrname}
            if (function := carried(item)) is not None:
                return _same, (function,)
            return super().reducer_override(item)

    buffer = io.BytesIO()
    Pickler(buffer).dump(item)
    return buffer.getvalue()


def carried(item: Any) -> Any:
    """The user's function, if `item` is the wrapper in which a problem pickles it."""
    return item._function if isinstance(item, _ByValue) else None


def _importable(item: Any, by_value: set[str]) -> bool:
    module = getattr(item, "__module__", None) or ""
    if module in SCRIPTS or any(f"{module}.".startswith(f"{name}.") for name in by_value):
        return False
    return is_named(item)


def _cached(function: Callable[..., Any], size: int | None, typed: bool) -> Any:
    return functools.lru_cache(size, typed)(function)


def _same(item: Any) -> Any:
    return item
