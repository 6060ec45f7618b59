"""A field over a domain: the result of a steady solve, or one moment of a run."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..model.where import matches_anywhere
from ..space.field import Frame
from ..space.space import DX, DY, VALUE, Derivative
from . import archive, packing
from .checks import integer
from .flow import Flow
from .snapshot import Snapshot, relative_error

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.axes import Axes

    from .._files import FilePath


class Solution:
    """Call it with x and y for its values: NaN outside the domain, defined on its boundary.

    A Composite's solution is one field; a System's has a leading axis for the species. In both,
    `solution[k]` is the solution of region or species k.
    """

    def __init__(self, snapshot: Snapshot, part: int | None = None) -> None:
        self._snapshot = snapshot
        self._whole = part is None
        self._parts = range(len(snapshot.fields)) if part is None else range(part, part + 1)
        self._kind = snapshot.kind if part is None else "problem"
        self._fields = [snapshot.fields[k] for k in self._parts]

    def __repr__(self) -> str:
        when = "" if self.time is None else f" at t = {self.time:g}"
        return f"<Solution{when} with {self.unknowns} unknowns>"

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, part: int) -> "Solution":
        if not -len(self) <= part < len(self):
            raise IndexError(
                f"this solution has the parts 0 to {len(self) - 1}, and no part {part}"
            )
        return Solution(self._snapshot, self._parts[part])

    @property
    def _frame(self) -> Frame:
        composite = self._snapshot.kind == "composite"
        return Frame(self._fields, self._parts, self.time, self._kind == "system", composite)

    @property
    def time(self) -> float | None:
        """None if steady."""
        return self._snapshot.time

    @property
    def unknowns(self) -> int:
        return sum(field.space.size for field in self._fields)

    @property
    def coefficients(self) -> Floats:
        """Of the basis functions, in the order of `assemble`'s columns."""
        return np.concatenate([field.coefficients for field in self._fields])

    @property
    def error_estimate(self) -> float:
        """The estimated relative L2 error; for a System, the largest among the species."""
        if self._snapshot.errors is None:
            raise RuntimeError(packing.lacking("error_estimate"))
        errors = self._snapshot.errors[self._parts.start : self._parts.stop]
        return relative_error(errors, species=self._kind == "system")

    @property
    def _flows(self) -> list[Flow]:
        if self._snapshot.flows is None:
            raise RuntimeError(
                "the flux at this time was not saved: a checkpoint holds none, and neither does a "
                "time at which the boundary data failed. Take it from the run that evolve returns."
            )
        return self._snapshot.flows

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Any:
        values = self._evaluate(x, y, [VALUE])
        return values[:, 0] if self._kind == "system" else values[0][0]

    def gradient(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The derivatives in x and y, along an axis before those of the points."""
        values = self._evaluate(x, y, [DX, DY])
        return values if self._kind == "system" else values[0]

    def _evaluate(self, x: ArrayLike, y: ArrayLike, terms: list[Derivative]) -> Floats:
        try:
            xs, ys = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        except (TypeError, ValueError) as error:
            raise ValueError(f"x and y must be numbers, or arrays of one shape: {error}") from None
        points = np.stack((xs.ravel(), ys.ravel()), axis=1)
        result = np.full((len(self) if self._kind == "system" else 1, len(terms), xs.size), np.nan)
        for k, field in enumerate(self._fields):
            values = result[k if self._kind == "system" else 0]
            todo = np.flatnonzero(np.isnan(values[0]))
            todo = todo[field.domain.contains(*points[todo].T)]
            values[:, todo] = field.space.evaluate(field.coefficients, points[todo], terms)
        return result.reshape(*result.shape[:2], *xs.shape)

    def integral(self) -> Any:
        """Of u over the domain."""
        integrals = np.array([field.integral() for field in self._fields])
        return integrals if self._kind == "system" else float(integrals.sum())

    def mean(self) -> Any:
        """Of u over the domain."""
        sizes = np.array([field.space.integrals @ field.space.constant for field in self._fields])
        return self.integral() / (sizes if self._kind == "system" else float(sizes.sum()))

    def flux(self, where: Callable[..., Any] | None = None) -> Any:
        """The integral of -n . D grad u, outward, over the boundary or where `where` holds."""
        if self._kind == "system":
            return np.array([self[k].flux(where) for k in range(len(self))])
        if where is not None and not callable(where):
            raise TypeError(f"where must be a function of (x, y) or None, not {where!r}")
        if where is not None and not any(
            matches_anywhere(where, f.space.cut.arcs) for f in self._fields
        ):
            raise ValueError("where matches no part of the boundary; compare with a tolerance")
        leaving = [f for f in self._flows if f.part in self._parts and f.into not in self._parts]
        return self._total(leaving, where)

    def interface_flux(self, first: int = 0, second: int = 1) -> float:
        """What leaves region `first` of a Composite for region `second`."""
        flows = [f for f in self._flows if (f.part, f.into) == (first, second) and second >= 0]
        if not flows:
            raise ValueError(f"this solution has no interface between regions {first} and {second}")
        return self._total(flows, None)

    def _total(self, flows: list[Flow], where: Callable[..., Any] | None) -> float:
        fields = self._snapshot.fields
        return float(sum(flow.total(fields[flow.along].space.cut.arcs, where) for flow in flows))

    def plot(self, ax: "Axes | None" = None, *, colorbar: bool = True, **style: Any) -> Any:
        """Draw the field with its boundaries and interfaces, and return the axes.

        `style` goes to Matplotlib's imshow, as in cmap="magma" or vmin=0. A System gets a row of
        axes, one for each species.
        """
        from ..plots.fields import draw_fields

        groups = [[f] for f in self._fields] if self._kind == "system" else [self._fields]
        axes = draw_fields(groups, ax, colorbar, style)
        return axes if self._kind == "system" else axes[0]

    def save(self, path: "FilePath") -> None:
        """Write a file that `cutspline.load` reads back without the problem."""
        archive.write(path, "solution", self._packed())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (archive.VERSION, self._packed())

    def _packed(self) -> dict[str, Any]:
        return packing.pack([self._snapshot]) | {"part": None if self._whole else self._parts.start}

    def export(self, path: "FilePath", *, resolution: int | None = None) -> "list[Path]":
        """Write a .vtu file for ParaView, or a .csv table, and return the files written.

        resolution: for .vtu, into how many parts each cell is divided along an axis; for .csv,
            the grid points along the longer side of the bounding box.
        """
        from ..io.export import export_solution

        return export_solution(self._frame, path, resolution)

    def to_xarray(self, resolution: int = 101) -> Any:
        """A Dataset with `u` on a regular grid, NaN outside; `resolution` is its longer side."""
        from ..io.labelled import solution_dataset

        return solution_dataset(self._frame, resolution)


def unpack_solution(saved: dict[str, Any], version: int) -> Solution:
    (snapshot,), part = packing.unpack(saved, version), saved["part"]
    return Solution(
        snapshot, None if part is None else integer("the part", part, 0, len(snapshot.fields))
    )


def _unpickle(version: int, content: dict[str, Any]) -> Solution:
    """Pickles name this function."""
    archive.require_version("this pickle", version)
    return unpack_solution(content, version)
