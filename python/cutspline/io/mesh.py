"""Cells that fit the boundary, for viewers that need a mesh."""

import numpy as np

from .._arrays import Floats, Ints
from ..space.cut import CutCells
from ..space.field import Frame
from ..space.space import Space


class Patch:
    """One region's trapezoids, each divided into `count` by `count` quadrilaterals."""

    def __init__(self, space: Space, count: int) -> None:
        cut = space.cut
        order = np.argsort(cut.trapezoid_element, kind="stable")
        lattice = _lattice(cut, count)[order]
        element = cut.trapezoid_element[order].repeat((count + 1) ** 2)
        points = lattice.reshape(-1, 2)
        # Shared points become one, except between bodies that merely touch.
        place = np.round((points - cut.arcs.extent[0]) / cut.tolerance).astype(np.int64)
        _, first, label = np.unique(
            np.column_stack((place, cut.body[element])),
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        kept = np.sort(first)
        number = kept.searchsorted(first)[label].reshape(lattice.shape[:3])
        self.points: Floats = points[kept]
        self.element: Ints = element[kept]
        corners = number[:, :-1, :-1], number[:, 1:, :-1], number[:, 1:, 1:], number[:, :-1, 1:]
        quads = np.stack(corners, axis=-1).reshape(-1, 4)
        # Where two lids meet, a quadrilateral is a triangle.
        distinct = quads != np.roll(quads, 1, axis=1)
        distinct[distinct.sum(axis=1) < 3] = False
        self.corners: Ints = quads[distinct]
        self.sizes: Ints = distinct.sum(axis=1)[distinct.any(axis=1)]


def _lattice(cut: CutCells, count: int) -> Floats:
    """Points as (trapezoid, column, row, axis)."""
    t, share = cut.trapezoids, np.linspace(0, 1, count + 1)
    every = np.arange(len(t))
    x = t.x[:, :1] + np.diff(t.x) * share
    # Even steps along the steeper lid keep a vertical tangent resolved.
    steep = np.abs(t.y[:, :, 1] - t.y[:, :, 0]).argmax(axis=1)
    curved = np.flatnonzero(t.arc[every, steep] >= 0)
    arc, ends = t.arc[curved, steep[curved]], t.s[curved, steep[curved]]
    s = ends[:, :1] + np.diff(ends) * share
    x[curved] = cut.arcs.point(arc.repeat(count + 1), s.ravel())[:, 0].reshape(s.shape)
    x[:, [0, -1]] = t.x
    lids = []
    for lid in 0, 1:
        y = t.lid(cut.arcs, every.repeat(count + 1), lid, x.ravel())[1].reshape(x.shape)
        y[:, [0, -1]] = t.y[:, lid]
        lids.append(y[:, :, None])
    heights = lids[0] + (lids[1] - lids[0]) * share
    return np.stack(np.broadcast_arrays(x[:, :, None], heights), axis=-1)


class Mesh:
    """All regions of a solution. Each keeps its own points, so jumps between them stay sharp."""

    def __init__(self, frame: Frame, subdivisions: int | None) -> None:
        spaces = [field.space for field in frame.fields]
        self._species = frame.species
        regions = spaces[:1] if self._species else spaces
        patches = [Patch(s, subdivisions or s.detail) for s in regions]
        self._first_space = spaces[0]
        self._samples = [
            space.at(patch.element, patch.points)
            for space, patch in zip(regions, patches, strict=True)
        ]
        firsts = np.cumsum([0] + [len(patch.points) for patch in patches[:-1]])
        self.points = np.concatenate([patch.points for patch in patches])
        self.corners = np.concatenate([p.corners + k for p, k in zip(patches, firsts, strict=True)])
        self.sizes = np.concatenate([patch.sizes for patch in patches])
        numbers = list(frame.parts[: len(patches)])
        self.region = np.repeat(numbers, [len(patch.sizes) for patch in patches])

    def values(self, frame: Frame) -> dict[str, Floats]:
        fields = frame.fields
        if not self._species:
            pairs = zip(self._samples, fields, strict=True)
            return {"u": np.concatenate([at.values(field.coefficients) for at, field in pairs])}
        at = self._samples[0]
        return {
            f"u{k}": at.values(field.coefficients)
            if field.space is self._first_space
            else field.space.evaluate(field.coefficients, self.points, [(0, 0)])[0]
            for k, field in enumerate(fields)
        }
