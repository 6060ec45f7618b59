"""A solution's values on a regular grid over its bounding box."""

import numpy as np

from .._arrays import Floats
from ..linalg.memory import check_memory
from ..model import data
from ..space.field import Frame

_BYTES_PER_POINT = 120  # at the peak, while points are located; 95 were measured outside the core


class Lattice:
    """`resolution` points along the longer side. They are located once, for all times of a run.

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
        self._samples = []
        for part, field in zip(frame.parts, frame.fields, strict=True):
            free = self.species | (self.region < 0)
            inside = np.flatnonzero(free & field.domain.contains(*self.points.T))
            self.region[inside] = part
            element = field.space.cut.locate(self.points[inside])
            samples = field.space.at(element, self.points[inside], cache=True)
            self._samples.append((inside, samples))

    def values(self, frame: Frame) -> Floats:
        """A row for each species, or one row; NaN outside."""
        result = np.full((len(frame.fields) if self.species else 1, len(self.points)), np.nan)
        for k, (inside, samples) in enumerate(self._samples):
            row = result[k if self.species else 0]
            row[inside] = samples.values(frame.fields[k].coefficients)
        return result
