"""One colour scale for several regions or times."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable

from .._arrays import Floats

_ROUND_OFF = 1e-9  # a field that varies by less, relative to its size, is constant


def extremes(values: Iterable[Floats]) -> Floats:
    """The few values that decide any scale: the ends, and the least that has a logarithm."""
    found: list[float] = []
    for part in values:
        if (part := part[np.isfinite(part)]).size:
            found += [part.min(), part.max(), part.min(where=part > 0, initial=part.max())]
    return np.array(found)


def scaled(style: dict[str, Any], values: Floats) -> dict[str, Any]:
    """`style` with one norm, whose open ends are set by all of `values`.

    Matplotlib would scale each image by itself, or all of them by the first.
    """
    style = dict(style)
    low, high = style.pop("clim", None) or (style.pop("vmin", None), style.pop("vmax", None))
    norm: Any = ScalarMappable(style.get("norm")).norm  # from a name, such as "log"
    if low is not None:
        norm.vmin = low
    if high is not None:
        norm.vmax = high
    if not len(values):
        values = np.array([1.0, 2.0])
    if np.ptp(values) <= _ROUND_OFF * np.abs(values).max():
        values = values[0] + 0.05 * (abs(values[0]) or 1.0) * np.array([-1, 1])
    if not norm.scaled():
        _autoscale(norm, values)
    return style | {"norm": norm}


def _autoscale(norm: Any, values: Floats) -> None:
    try:
        with np.errstate(all="ignore"):
            norm.autoscale_None(values)
            if norm.vmin > norm.vmax:  # one end was given, and all values lie beyond it
                norm.vmin = norm.vmax = norm.vmin if norm.vmin > values.max() else norm.vmax
            if norm.vmin == norm.vmax:
                norm.vmax += abs(norm.vmax) or 1.0
            norm(values)  # or its error would come only when the picture is drawn
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"this norm has no colour for any value from {values.min():g} to {values.max():g}; "
            "a logarithmic one needs positive values"
        ) from error
