"""Measured curves, from the arrays and lists that users have them in."""

import dataclasses
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """In the user's order, with its gaps."""

    times: Floats
    values: Floats
    sigma: Floats | None

    @property
    def used(self) -> Bools:
        """At t = 0 nothing has diffused yet, and a flux may be infinite."""
        return np.asarray((self.times > 0) & ~np.isnan(self.values))


@dataclasses.dataclass(frozen=True, eq=False)
class Measurements:
    curves: list[Curve]
    form: str  # of the user's data: "flat", "rows", "columns" or "ragged"

    def like_data(self, rows: list[Floats]) -> Any:
        if self.form == "ragged":
            return rows
        return rows[0] if self.form == "flat" else np.stack(rows, int(self.form == "columns"))


def measurements(times: Any, data: Any, sigma: Any) -> Measurements:
    (moments, shared), (rows, flat) = _rows("times", times), _rows("data", data)
    form = "flat" if flat else "rows" if len({len(row) for row in rows}) == 1 else "ragged"
    if shared and form == "rows" and len(rows) == len(moments[0]):
        if len(rows[0]) != len(rows):
            rows, form = list(np.transpose(rows)), "columns"
        elif not isinstance(data, list | tuple):
            raise ValueError(
                "data is square, so its curves may be rows or columns; give a list of curves"
            )
    if shared:
        moments *= len(rows)
    if len(moments) != len(rows):
        raise ValueError(f"times is for {len(moments)} curves, but data has {len(rows)}")
    names = ["data" if flat else f"curve {k} of data" for k in range(len(rows))]
    for name, t, values in zip(names, moments, rows, strict=True):
        if len(t) != len(values):
            raise ValueError(f"{name} has {len(values)} values for {len(t)} times")
    curves = list(map(Curve, moments, rows, _sigmas(sigma, rows, form)))
    for name, curve in zip(names, curves, strict=True):
        _check(name, curve)
    return Measurements(curves, form)


def _floats(name: str, given: Any) -> Floats:
    try:
        if np.asarray(given).dtype.kind in "mMc":
            raise TypeError
        return np.asarray(np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers, not {given!r:.80}") from None


def _rows(name: str, given: Any) -> tuple[list[Floats], bool]:
    """And whether they were one flat list."""
    if isinstance(given, list | tuple) and any(hasattr(row, "__len__") for row in given):
        rows, flat = [_floats(name, row) for row in given], False
    else:
        array = _floats(name, given)
        rows, flat = ([array], True) if array.ndim < 2 else (list(array), False)
    if not rows or any(row.ndim != 1 or not len(row) for row in rows):
        raise ValueError(f"{name} must be a list of numbers, or one such list for each curve")
    return rows, flat


def _sigmas(sigma: Any, rows: list[Floats], form: str) -> list[Floats | None]:
    if sigma is None:
        return [None] * len(rows)
    if isinstance(sigma, list | tuple) and any(hasattr(own, "__len__") for own in sigma):
        each = [_floats("sigma", own) for own in sigma]
        nested = len({own.shape for own in each}) == 1
    else:
        array = _floats("sigma", sigma)
        nested = array.ndim == 2
        each = list(array) if nested or array.shape == (len(rows),) else [array] * len(rows)
    if nested and form == "columns":
        each = list(np.transpose(each))
    try:
        return [np.broadcast_to(own, row.shape) for own, row in zip(each, rows, strict=True)]
    except ValueError:
        raise ValueError(
            "sigma must be a number, one for each curve, one for each time, or shaped like data"
        ) from None


def _check(name: str, curve: Curve) -> None:
    times = curve.times[~(np.isnan(curve.times) & np.isnan(curve.values))]
    if len(wrong := times[~(np.isfinite(times) & (times >= 0))]):
        raise ValueError(
            f"times count from the start of the run, so they cannot include {wrong[0]:g}"
        )
    if np.isinf(curve.values).any():
        raise ValueError(f"{name} holds infinity; mark a missing value with NaN")
    if not curve.used.any():
        raise ValueError(f"{name} has no value after t = 0")
    if curve.sigma is not None:
        sigma = curve.sigma[curve.used]
        if len(wrong := sigma[~(np.isfinite(sigma) & (sigma > 0))]):
            raise ValueError(f"sigma must be positive and finite, not {wrong[0]:g}")
