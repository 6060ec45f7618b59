"""A solution's values on a regular grid over its bounding box."""

import numpy as np

from .._arrays import Floats
from ..linalg.memory import check_memory
from ..model import data
from ..space.field import Frame
from ..space.space import Samples, Space

_BYTES_PER_POINT = 120  # at the peak, while points are located; 95 were measured outside the core


class Lattice:
    """`resolution` points along the longer side. They are located once for each space of a run.

    `kept` is the number of times whose values the caller will hold at once.
    """

    def __init__(self, frame: Frame, resolution: int, kept: int = 1) -> None:
        resolution = data.integer("resolution", resolution, 2, 20_000)
        corners = np.vstack([field.space.cut.arcs.extent for field in frame.fields])
        lower, upper = corners.min(axis=0), corners.max(axis=0)
        gaps = np.maximum(np.round((resolution - 1) * (upper - lower) / max(upper - lower)), 2)
        gaps = np.minimum(gaps, resolution - 1)
        species = len(frame.fields) if frame.species else 1
        check_memory(
            np.prod(gaps + 1) * species * (_BYTES_PER_POINT + 8 * kept),
            advice="use a lower resolution" + ", or one time with run.at(t)" * (kept > 1),
            subject=f"resolution={resolution}" + f" at {kept} times" * (kept > 1),
        )
        self.x, self.y = (np.linspace(lower[k], upper[k], int(gaps[k]) + 1) for k in (0, 1))
        self.points = np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2)
        self.species = frame.species
        self.region = np.full(len(self.points), -1)  # and -1 outside
        self._inside = []
        self._located: dict[int, tuple[Space, Samples]] = {}
        for part, field in zip(frame.parts, frame.fields, strict=True):
            free = self.species | (self.region < 0)
            inside = np.flatnonzero(free & field.domain.contains(*self.points.T))
            self.region[inside] = part
            self._inside.append(inside)

    def values(self, frame: Frame) -> Floats:
        """A row for each species, or one row; NaN outside."""
        result = np.full((len(frame.fields) if self.species else 1, len(self.points)), np.nan)
        for k, (inside, field) in enumerate(zip(self._inside, frame.fields, strict=True)):
            row = result[k if self.species else 0]
            row[inside] = self._samples(k, field.space).values(field.coefficients)
        return result

    def _samples(self, k: int, space: Space) -> Samples:
        if k not in self._located or self._located[k][0] is not space:
            points = self.points[self._inside[k]]
            self._located[k] = space, space.at(space.cut.locate(points), points, cache=True)
        return self._located[k][1]
