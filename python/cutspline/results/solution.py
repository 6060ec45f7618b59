"""A field over a domain: the result of a steady solve, or one moment of a run."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._cached import cached_property
from ..model.where import matches_anywhere
from ..space.field import Field, Frame
from ..space.splines import DX, DY, VALUE, Derivative
from .flow import Flow

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.axes import Axes

    from .._files import FilePath

# Halving the cells at least halves the error, so the change is at least half of it. For smooth
# solutions the change is all of it; this factor lies between.
_SAFETY = 1.5
_ROUND_OFF = 1e-15


class Snapshot:
    """All parts at one moment, with what is costly computed when first needed.

    `cheap` says whether the distances are worth computing unasked, to be saved.
    """

    def __init__(
        self,
        kind: str,
        fields: Sequence[Field],
        time: float | None,
        flows: Callable[[], list[Flow]],
        distances: Callable[["Snapshot"], Floats],
        *,
        cheap: bool = False,
    ) -> None:
        self.cheap = cheap
        self.kind = kind
        self.fields = fields
        self.time = time
        self._flows = flows
        self._distances = distances

    @cached_property
    def flows(self) -> list[Flow]:
        return self._flows()

    @cached_property
    def distances(self) -> Floats:
        """For each part, the norms of the difference from a better solution, and of that one."""
        return self._distances(self)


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
        """The relative L2 error; for a System, the largest among the species.

        The first use solves again with cells and time steps half as large.
        """
        distances = self._snapshot.distances[self._parts.start : self._parts.stop]
        if self._kind != "system":
            distances = np.hypot.reduce(distances, keepdims=True)
        miss, size = distances.T
        relative = miss / np.maximum(np.maximum(size, miss), np.finfo(float).tiny)
        return float(_SAFETY * relative.max() + _ROUND_OFF)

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
        leaving = [
            f for f in self._snapshot.flows if f.part in self._parts and f.into not in self._parts
        ]
        return self._total(leaving, where)

    def interface_flux(self, first: int = 0, second: int = 1) -> float:
        """What leaves region `first` of a Composite for region `second`."""
        flows = [
            f for f in self._snapshot.flows if (f.part, f.into) == (first, second) and second >= 0
        ]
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
        """Write a file that `cutspline.load` reads back without the problem.

        The error estimate is computed and saved too, unless the problem is large.
        """
        from . import archive
        from . import packing as results

        archive.write(path, "solution", results.pack_solution(self))

    def __reduce__(self) -> tuple[Any, ...]:
        from . import archive
        from . import packing as results

        return results.unpickle, ("solution", archive.VERSION, results.pack_solution(self))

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
