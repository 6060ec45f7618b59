"""The pieces of cut cells, with each sliver joined to a neighbour, and the faces between them."""

import dataclasses

import numpy as np

from .._arrays import Floats, Ints, offsets
from .cut import CutCells

# A piece below this share of its neighbour's area is not worth a polynomial of its own.
_SLIVER = 0.2
_NEGLIGIBLE = 1e-4  # and below this one it would harm the matrix, whatever its level


@dataclasses.dataclass(frozen=True, eq=False)
class Segments:
    """Stretches of grid lines, with the piece `sides[:, 0]` on their left."""

    sides: Ints
    ends: Floats  # (segment, first or last, axis)


class Agglomerates:
    """`owner` takes each element of the cut to its agglomerate, and `seed` takes that one back."""

    def __init__(self, cut: CutCells) -> None:
        self.cut = cut
        t = cut.trapezoids
        heights = (t.y[:, 1] - t.y[:, 0]).sum(axis=1) / 2
        areas = np.bincount(cut.trapezoid_element, (t.x[:, 1] - t.x[:, 0]) * heights, len(cut))
        segments = _segments(cut)
        target = _targets(cut, areas, segments)
        kept = target == np.arange(len(cut))
        self.seed = kept.nonzero()[0]
        self.owner: Ints = (kept.cumsum() - 1)[target]
        apart = self.owner[segments.sides[:, 0]] != self.owner[segments.sides[:, 1]]
        self.faces = Segments(segments.sides[apart], segments.ends[apart])
        trapezoid_owner = self.owner[cut.trapezoid_element]
        # Agglomerate k has the trapezoids order[start[k]:start[k + 1]].
        self.order = trapezoid_owner.argsort(kind="stable")
        self.start = offsets(np.bincount(trapezoid_owner))
        low, high = (corners[self.order] for corners in t.boxes)
        self.lower = np.minimum.reduceat(low, self.start[:-1])
        self.upper = np.maximum.reduceat(high, self.start[:-1])
        self.widths: Floats = np.maximum((self.upper - self.lower).max(axis=1), cut.tolerance)
        self.thickness: Floats = np.maximum(
            np.bincount(self.owner, areas) / self.widths, cut.tolerance
        )

    def __len__(self) -> int:
        return len(self.seed)


def _segments(cut: CutCells) -> Segments:
    t, (left, right), (below, above) = cut.trapezoids, *cut.touching
    first, second = np.concatenate((left, below)), np.concatenate((right, above))
    ends = np.empty((len(first), 2, 2))
    upright, level = ends[: len(left)], ends[len(left) :]
    upright[:, :, 0] = t.x[left, 1:]
    upright[:, 0, 1] = np.maximum(t.y[left, 0, 1], t.y[right, 0, 0])
    upright[:, 1, 1] = np.minimum(t.y[left, 1, 1], t.y[right, 1, 0])
    level[:, :, 1] = t.y[below, 1]
    level[:, 0, 0] = np.minimum(t.x[below, 1], t.x[above, 1])
    level[:, 1, 0] = np.maximum(t.x[below, 0], t.x[above, 0])
    # Level ones run to the left, so their order is reversed for each to continue the last.
    order = np.concatenate((np.arange(len(left)), np.arange(len(first) - 1, len(left) - 1, -1)))
    a, b = cut.trapezoid_element[first[order]], cut.trapezoid_element[second[order]]
    apart = a != b
    sides, ends = np.column_stack((a[apart], b[apart])), ends[order[apart]]
    breaks = np.ones(len(ends) + 1, dtype=bool)
    breaks[1:-1] = ((sides[1:] != sides[:-1]) | (ends[1:, 0] != ends[:-1, 1])).any(axis=1)
    if len(left) and len(below):
        breaks[np.count_nonzero(apart[: len(left)])] = True
    joined = ends[breaks[:-1]]
    joined[:, 1] = ends[breaks[1:], 1]
    return Segments(sides[breaks[:-1]], joined)


def _targets(cut: CutCells, areas: Floats, segments: Segments) -> Ints:
    """The piece that each one joins, across its longest face with a much larger one, or itself."""
    target = np.arange(len(cut))
    own, other = segments.sides.ravel(), segments.sides[:, ::-1].ravel()
    small = (areas[own] < _SLIVER * areas[other]).nonzero()[0]
    if not len(small):
        return target
    own, other = own[small], other[small]
    along = np.abs(segments.ends[:, 1] - segments.ends[:, 0])[small // 2]
    room = cut.sides[other] * np.where(along > 0, 1.01, 2 * _SLIVER)
    # A finer piece is small on purpose.
    joins = (cut.cells[own, 0] <= cut.cells[other, 0]) & (cut.extents[own] <= room).all(axis=1)
    negligible = areas[own] < _NEGLIGIBLE * np.minimum(areas[other], cut.sides[own].prod(axis=1))
    chosen = (joins | negligible).nonzero()[0]
    chosen = chosen[along[chosen].sum(axis=1).argsort(kind="stable")]
    target[own[chosen]] = other[chosen]
    while (target[target] != target).any():
        target = target[target]
    return target
