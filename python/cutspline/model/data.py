"""Numbers and functions from the user, checked where they enter."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .binding import bind, parameters

Data = float | Callable[..., Any]
Values = float | Floats
SPACE, SPACE_TIME = ("x", "y"), ("x", "y", "t")


def is_nonzero(values: Values) -> bool:
    """Like numpy.any, which is slow for one number."""
    return bool(values.any() if isinstance(values, np.ndarray) else values)


def _brief(value: Any) -> str:
    return f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else f"{value!r:.80}"


def number(name: str, value: Any, *, above: float = -math.inf, least: float = -math.inf) -> float:
    """`value` as a finite float within the bounds."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {_brief(value)}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    result = float(value)
    if result <= above or result < least:
        bound = f"greater than {above:g}" if result <= above else f"at least {least:g}"
        raise ValueError(f"{name} must be {bound}, not {value}")
    return result


def integer(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        bound = f"at least {least}" if math.isinf(most) else f"from {least} to {most}"
        raise ValueError(f"{name} must be {bound}, not {value}")
    return int(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def data(name: str, value: Any, *, least: float = -math.inf) -> Data:
    """A number or a function."""
    if callable(value):
        return value  # type: ignore[no-any-return]
    try:
        return number(name, value, least=least)
    except TypeError:
        if hasattr(value, "__len__") and not isinstance(value, str):
            raise TypeError(
                f"{name} must be a number or a function, not an array. For samples, pass an "
                "interpolator such as scipy.interpolate.RegularGridInterpolator((x, y), values)"
            ) from None
        raise TypeError(f"{name} must be a number or a function, not {value!r:.80}") from None


def takes_time(name: str, value: Any, offered: tuple[str, ...] = SPACE_TIME) -> bool:
    """Whether a datum may change during a run."""
    return callable(value) and "t" in bind(name, value, offered).uses


def call_unguarded(
    name: str,
    function: Callable[..., Any],
    names: tuple[str, ...],
    *arguments: Any,
    usual: tuple[str, ...] | None = None,
) -> Any:
    """Call a user's function with those of the `arguments` that it asks for; see `bind`."""
    binding = bind(name, function, names, usual)
    if binding.uses != names:
        arguments = tuple(arguments[names.index(used)] for used in binding.uses)
    try:
        return binding.call(*arguments)
    except (TypeError, ValueError) as error:
        if any(sign in str(error) for sign in ("truth value", "Python scalar", "read-only")):
            raise TypeError(
                f"{name} must work on whole arrays ({', '.join(names)}) and leave them unchanged: "
                f"use numpy.sin for math.sin, numpy.where for if, & and | for and and or. ({error})"
            ) from error
        raise


# NaN in a result is reported by name, which says more than NumPy's warning.
call = np.errstate(all="ignore")(call_unguarded)


def call_with_solution(name: str, function: Callable[..., Any], solution: Any) -> Any:
    if (found := parameters(function)) is not None and (
        not found or not found[0].positional or any(p.required for p in found[1:])
    ):
        raise TypeError(f"{name} must take one argument, the solution")
    return function(solution)


def shaped(name: str, result: Any, x: Floats) -> Values:
    """What a function returned, as one float or as one for each point."""
    if type(result) is np.ndarray and result.shape == x.shape and result.dtype == float:
        return result
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers, but it returned {result!r:.80}")
    if values.ndim == 0:
        return float(values)
    if values.shape != x.shape:
        raise ValueError(
            f"{name} must return a number or an array with the shape of x, {x.shape}, "
            f"but it returned the shape {values.shape}"
        )
    return values.astype(float)


def require(name: str, holds: Any, what: str, values: Values, x: Floats, y: Floats) -> None:
    """Raise, naming the first point at which `holds` is false."""
    if not np.all(holds):
        k = int(np.argmin(holds))
        value = np.broadcast_to(values, x.shape)[k]
        raise ValueError(f"{name} must be {what}, but it is {value:g} at ({x[k]:.6g}, {y[k]:.6g})")


def finite(name: str, result: Any, x: Floats, y: Floats, t: float | None = None) -> Values:
    values = shaped(name, result, x)
    if not math.isfinite(values if isinstance(values, float) else np.abs(values).max(initial=0)):
        when = "" if t is None else f" at t = {t:.6g}"
        require(name + when, np.isfinite(values), "finite (no NaN or inf)", values, x, y)
    return values


def evaluate(name: str, value: Data, x: Floats, y: Floats, t: float | None = None) -> Values:
    """Data at points; it takes the time too unless t is None."""
    if not callable(value):
        return value
    if t is None:
        return finite(name, call(name, value, SPACE, x, y), x, y)
    return finite(name, call(name, value, SPACE_TIME, x, y, t), x, y, t)


def holds(where: Callable[..., Any], x: Floats, y: Floats) -> Bools:
    result = call("where", where, SPACE, x, y)
    values = np.broadcast_to(finite("where", result, x, y), x.shape)
    require("where", (values == 0) | (values == 1), "true or false, as in x < 0.5", values, x, y)
    return np.asarray(values == 1)


def columns(points: Floats) -> tuple[Floats, Floats]:
    """x and y, locked so that a user's function cannot move the points."""
    both = points.T.copy()
    both.flags.writeable = False
    return both[0], both[1]
