"""Pickling for objects that hold users' functions, lambdas included."""

import dataclasses
import pickle
from typing import Any


class Portable:
    """For dataclasses. They are rebuilt from their arguments, and so checked again."""

    def arguments(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self))  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), _wrapped(self.arguments())


class _ByValue:
    def __init__(self, function: Any) -> None:
        self._function = function

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(self._function),)


def _wrapped(item: Any) -> Any:
    if isinstance(item, tuple):
        return tuple(map(_wrapped, item))
    return _ByValue(item) if callable(item) else item
