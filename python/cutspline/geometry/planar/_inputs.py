"""Checks of what users pass to the shape constructors."""

import inspect
import reprlib
from collections.abc import Callable
from math import isfinite
from typing import Any

import numpy as np

from ..._arrays import Floats


def as_floats(value: object, name: str, form: str) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "cSU" and value is not None:
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be {form}, real and numeric, got {reprlib.repr(value)}")


def as_point(value: object, name: str) -> tuple[float, float]:
    array = as_floats(value, name, "a pair (x, y)")
    if array.shape != (2,):
        raise ValueError(f"{name} must be a pair (x, y), got {reprlib.repr(value)}")
    x, y = array.tolist()
    if not (isfinite(x) and isfinite(y)):
        raise ValueError(f"{name} must be finite, with no NaN, got ({x}, {y})")
    return x, y


def as_points(value: object, name: str, fewest: int) -> Floats:
    array = as_floats(value, name, "a sequence of pairs (x, y)")
    if array.ndim != 2 or array.shape[1] != 2:
        rows = array.ndim == 2 and len(array) == 2
        cure = "transpose it" if rows else "pass [(x0, y0), (x1, y1), ...]"
        raise ValueError(f"{name} must have shape (n, 2), got {array.shape}; {cure}")
    if len(array) < fewest:
        raise ValueError(f"{name} needs at least {fewest} points, got {len(array)}")
    if not np.isfinite(array).all():
        k = int(np.isfinite(array).all(axis=1).argmin())
        raise ValueError(
            f"{name}[{k}] is {tuple(array[k].tolist())}; remove points with NaN or infinity"
        )
    return array


def call(function: Callable[..., Any], form: str, *arguments: Floats) -> Any:
    """Call a user's function, and explain the usual ways in which that fails."""
    if not callable(function):
        raise TypeError(f"expected a function {form}, got {reprlib.repr(function)}")
    try:
        with np.errstate(all="ignore"):  # NaN is reported with its place instead
            return function(*arguments)
    except (TypeError, ValueError) as error:
        try:
            signature = inspect.signature(function)
            signature.bind(*arguments)
        except TypeError:
            raise TypeError(f"the function must be {form}, but it takes {signature}") from error
        except ValueError:  # some built-in functions have no signature
            pass
        raise TypeError(
            f"{form} failed on arrays ({error}); write it with NumPy functions, such as np.cos "
            "and np.where in place of math.cos and if"
        ) from error


def as_values(value: object, form: str, *arguments: Floats) -> Floats:
    """One finite number for each point at which a user's function was called."""
    array = as_floats(value, f"the result of {form}", "an array")
    shape = arguments[0].shape
    if array.shape not in (shape, ()):
        raise ValueError(
            f"{form} returned shape {array.shape} for arguments of shape {shape}; "
            "it must return one value for each point"
        )
    array = np.broadcast_to(array, shape)
    if not np.isfinite(array).all():
        k = np.isfinite(array).argmin()
        where = ", ".join(f"{argument[k]:.9g}" for argument in arguments)
        raise ValueError(
            f"{form} returned {array[k]} at ({where}); it must be finite everywhere, with no NaN"
        )
    return array
