"""Scalar and tensor diffusivities, constant or depending on place, time and the solution."""

import dataclasses
from typing import Any

import numpy as np

from .._arrays import Floats
from . import data
from .binding import KNOWN, bind, required_names
from .data import Values

_NONE = 1e-150  # stands for zero where a diffusivity divides
_OFFERED = "u", "x", "y", "t"


@dataclasses.dataclass(frozen=True, eq=False)
class Tensor:
    """A symmetric positive definite tensor, the same everywhere or given at each point."""

    xx: Values
    xy: Values
    yy: Values

    @property
    def uniform(self) -> bool:
        return (
            isinstance(self.xx, float) and isinstance(self.xy, float) and isinstance(self.yy, float)
        )

    @property
    def isotropic(self) -> bool:
        return self.xx is self.yy or bool(np.all((self.xx == self.yy) & (self.xy == 0)))

    @property
    def mean(self) -> Values:
        return (self.xx + self.yy) / 2

    def times(self, vectors: Floats) -> Floats:
        if self.uniform and self.isotropic:
            return self.xx * vectors
        x, y = vectors[:, 0], vectors[:, 1]
        return np.stack((self.xx * x + self.xy * y, self.xy * x + self.yy * y), axis=1)

    def along(self, vectors: Floats) -> Floats:
        x, y = vectors[:, 0], vectors[:, 1]
        return np.asarray(self.xx * x * x + 2 * self.xy * x * y + self.yy * y * y)

    def root(self) -> Floats:
        """The row-major upper triangle S with S'S equal to the tensor, a row for each point."""
        first = np.sqrt(self.xx)
        mixed = self.xy / first
        entries = np.broadcast_arrays(first, mixed, 0.0, np.sqrt(self.yy - mixed**2))
        return np.stack(entries, axis=-1).reshape(-1, 4)


class Diffusivity:
    """A function's own arguments say what it depends on."""

    def __init__(self, value: Any) -> None:
        self._value = value
        self.constant: Tensor | None = None
        self._usual = _usual_arguments(value) if callable(value) else ()
        uses = bind("diffusivity", value, _OFFERED, self._usual).uses if callable(value) else ()
        self.needs_time, self.needs_solution = "t" in uses, "u" in uses
        self.vanishes = not (
            callable(value) or _is_matrix(value) or data.number("diffusivity", value, least=0)
        )
        if not callable(value) and not self.vanishes:
            if not _is_matrix(value):
                scalar = float(value)
                self.constant = Tensor(scalar, 0.0, scalar)
            else:
                entries = [[data.number("diffusivity", entry) for entry in row] for row in value]
                self.constant = _tensor(entries, np.zeros(1), np.zeros(1))

    def __call__(self, x: Floats, y: Floats, t: float | None = None, u: Any = None) -> Tensor:
        if self.constant is not None:
            return self.constant
        if self.vanishes:
            return Tensor(_NONE, 0.0, _NONE)
        result = self._result(x, y, t, u)
        if _is_matrix(result):
            return _tensor(result, x, y)
        values = data.finite("diffusivity", result, x, y, t)
        data.require("diffusivity", values > 0, "positive", values, x, y)
        return Tensor(values, 0.0, values)

    def nonnegative(self, x: Floats, y: Floats, t: float | None, u: Floats) -> None:
        """Raises where it is not, and says where."""
        if len(entries := self.unchecked(x, y, t, u)) > 1:
            self(x, y, t, u)
        values = data.finite("diffusivity", entries[0], x, y, t)
        data.require("diffusivity", values >= 0, "positive or zero", values, x, y)

    def unchecked(self, x: Floats, y: Floats, t: float | None, u: Floats) -> list[Values]:
        """The one value, or xx, xy and yy, whether or not they are admissible."""
        if self.vanishes:
            return [0.0]
        if (tensor := self.constant) is not None:
            return [tensor.xx] if tensor.isotropic else [tensor.xx, tensor.xy, tensor.yy]
        result = self._result(x, y, t, u)
        entries = (result[0][0], result[0][1], result[1][1]) if _is_matrix(result) else (result,)
        return [data.shaped("diffusivity", entry, x) for entry in entries]

    def _result(self, x: Floats, y: Floats, t: float | None, u: Any) -> Any:
        if t is None and "t" in self._usual:
            raise TypeError("diffusivity takes t, which a steady problem does not have")
        names = _OFFERED[: 3 if t is None else 4]
        result = data.call(
            "diffusivity", self._value, names, *(u, x, y, t)[: len(names)], usual=self._usual
        )
        if isinstance(result, np.ndarray) and result.shape == (len(x), 2, 2) and len(x) != 2:
            return np.moveaxis(result, 0, -1)
        return result

    def divergence(
        self, x: Floats, y: Floats, width: Floats, t: float | None, jet: Floats | None = None
    ) -> Floats:
        """The vector b in div(D grad u) = D : grad grad u + b . grad u, by differences.

        `width` is that of each point's cell, and `jet` holds u and its two derivatives.
        """
        result = np.zeros((len(x), 2))
        if self.constant is None:
            step = 2.0 ** np.round(np.log2(1e-5 * width))  # a power of two is added exactly
            right, left, up, down = (
                self(x + dx, y + dy, t, None if jet is None else jet[0] + dx * jet[1] + dy * jet[2])
                for dx, dy in ((step, 0), (-step, 0), (0, step), (0, -step))
            )
            result[:, 0] = (right.xx - left.xx + up.xy - down.xy) / (2 * step)
            result[:, 1] = (right.xy - left.xy + up.yy - down.yy) / (2 * step)
        return result


def _usual_arguments(function: Any) -> tuple[str, ...]:
    names = required_names(function)
    if names and KNOWN.issuperset(names):
        return tuple(names)
    if len(names) != 3:
        return _OFFERED if len(names) == 4 else data.SPACE
    if names[2] == "t" or names[1:] == ["x", "y"]:
        return _OFFERED[1:] if names[2] == "t" else _OFFERED[:3]
    raise TypeError(
        f"diffusivity takes ({', '.join(names)}), which is ambiguous: name its arguments "
        "from u, x, y and t"
    )


def _is_matrix(value: Any) -> bool:
    def pair(item: Any) -> bool:
        if isinstance(item, np.ndarray):
            return bool(item.shape[:1] == (2,))
        return isinstance(item, list | tuple) and len(item) == 2

    return pair(value) and pair(value[0]) and pair(value[1])


def _tensor(matrix: Any, x: Floats, y: Floats) -> Tensor:
    (xx, xy), (yx, yy) = ([data.finite("diffusivity", e, x, y) for e in row] for row in matrix)
    smallest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    name = "the smallest eigenvalue of the diffusivity"
    data.require(name, (xx > 0) & (xx * yy > xy * xy), "positive", smallest, x, y)
    symmetric = np.abs(xy - yx) <= 1e-12 * (xx + yy)
    data.require("diffusivity[0][1] - diffusivity[1][0]", symmetric, "0 (symmetric)", xy - yx, x, y)
    return Tensor(xx, xy, yy)
