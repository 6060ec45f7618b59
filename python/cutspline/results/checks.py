"""Values read from a file are checked before any compiled code sees them."""

from typing import Any

import numpy as np

from .._arrays import Floats, Ints

Shape = tuple[int | None, ...]  # None allows any length


def require(holds: Any, complaint: str) -> None:
    if not holds:
        raise ValueError(complaint)


def array(name: str, value: Any, kinds: str, shape: Shape) -> Any:
    require(
        isinstance(value, np.ndarray)
        and value.dtype.kind in kinds
        and value.ndim == len(shape)
        and all(wanted in (None, found) for wanted, found in zip(shape, value.shape, strict=True)),
        f"{name} has the wrong type or shape",
    )
    return value


def floats(name: str, value: Any, *shape: int | None, finite: bool = True) -> Floats:
    result = np.ascontiguousarray(array(name, value, "f", shape), dtype=np.float64)
    require(not finite or np.isfinite(result).all(), f"{name} is not finite")
    return result


def indices(name: str, value: Any, least: int, stop: int, *shape: int | None) -> Ints:
    value = array(name, value, "iu", shape)
    require(((value >= least) & (value < stop)).all(), f"{name} is out of range")
    return np.ascontiguousarray(value, dtype=np.int64)


def integer(name: str, value: Any, least: int, stop: int = 2**62) -> int:
    require(type(value) is int and least <= value < stop, f"{name} is out of range")
    return int(value)
