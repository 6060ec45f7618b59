"""The curves between the phases of an image, as chains of points. Lengths are in pixels."""

import dataclasses

import numpy as np
import scipy

from ..._arrays import Bools, Floats, Ints, offsets

# Curves keep this far from pixel centres, so that no two ever meet.
_CLEARANCE = 0.02


@dataclasses.dataclass(frozen=True, eq=False)
class Chains:
    """Chain k is points[start[k]:start[k + 1]]. A closed one repeats its first point."""

    points: Floats
    start: Ints
    ends: Ints  # (chain, 2): vertex numbers, equal for a closed chain
    sides: Ints  # (chain, 2): the phases on the left and on the right


def _nodes(count: int) -> Floats:
    """Pixel centres, and both edges of the frame."""
    return np.concatenate(([0], np.arange(count) + 0.5, [count]))


def trace(phase: Ints, scores: Floats | None) -> tuple[Chains, Chains]:
    """The curves between phases, and the frame's stretches with -1 on their right.

    `phase[row, column]` has y upwards. With `scores[phase, row, column]`, curves cross between
    pixels where two scores are equal; without, they follow the pixels' edges.
    """
    lattice = _Lattice(phase, scores)
    tail, head, sides, middles, junctions = lattice.segments()
    vertices = np.concatenate((lattice.crossings, junctions))
    order, first = _ordered(tail, head, len(lattice.crossings), len(vertices))
    last = np.append(first, len(order))[1:] - 1
    ends = np.stack((tail[order[first]], head[order[last]]), axis=1)
    counts = last - first + 1
    if scores is None:
        points = np.insert(middles[order], last + 1, vertices[ends[:, 1]], axis=0)
        points = np.insert(points, first + np.arange(len(first)), vertices[ends[:, 0]], axis=0)
    else:
        points = np.insert(vertices[tail[order]], last + 1, vertices[ends[:, 1]], axis=0)
    start = offsets(counts + (2 if scores is None else 1))
    return Chains(points, start, ends, sides[order[first]]), lattice.frame(len(vertices))


class _Lattice:
    def __init__(self, phase: Ints, scores: Floats | None) -> None:
        self._scores = scores
        self._shape = phase.shape
        self.phase = np.pad(phase, 1, "edge")
        self.y, self.x = _nodes(phase.shape[0]), _nodes(phase.shape[1])
        # An edge is named by twice its first node's flat index, plus one if it runs upwards.
        differs = np.zeros((*self.phase.shape, 2), dtype=bool)
        differs[:, :-1, 0] = self.phase[:, :-1] != self.phase[:, 1:]
        differs[:-1, :, 1] = self.phase[:-1] != self.phase[1:]
        self._squares = np.nonzero(
            differs[:-1, :-1, 0] | differs[:-1, :-1, 1] | differs[1:, :-1, 0] | differs[:-1, 1:, 1]
        )
        self.edges = np.flatnonzero(differs)
        row, column, up = np.unravel_index(self.edges, differs.shape)
        a, b = (row, column), (row + up, column + 1 - up)
        share = np.full(len(row), 0.5)
        if scores is not None:
            here, there = (
                self._lead(self.phase[a], self.phase[b], *a),
                self._lead(self.phase[b], self.phase[a], *b),
            )
            share = np.clip((here + 1e-9) / (here + there + 2e-9), _CLEARANCE, 1 - _CLEARANCE)
        first, second = self._place(*a), self._place(*b)
        self.crossings = first + share[:, None] * (second - first)

    def _place(self, row: Ints, column: Ints) -> Floats:
        return np.stack((self.x[column], self.y[row]), axis=-1)

    def _lead(self, one: Ints, other: Ints, row: Ints, column: Ints) -> Floats:
        assert self._scores is not None
        row, column = (
            np.clip(row - 1, 0, self._shape[0] - 1),
            np.clip(column - 1, 0, self._shape[1] - 1),
        )
        return np.asarray(
            self._scores[one, row, column].astype(float) - self._scores[other, row, column]
        )

    def segments(self) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """Each one's tail, head, phases (the lower on the left) and square; then junctions."""
        # Corners run anticlockwise from the lower left; side k joins corners k and k + 1.
        rows = self._squares[0][:, None] + np.array([0, 0, 1, 1])
        columns = self._squares[1][:, None] + np.array([0, 1, 1, 0])
        corner = self.phase[rows, columns].astype(np.int16)
        onward = np.roll(corner, -1, axis=1)
        crossed = corner != onward
        node = rows * self.phase.shape[1] + columns
        vertex = self.edges.searchsorted(2 * node[:, [0, 1, 3, 0]] + [0, 1, 0, 1])
        centres = (
            self._place(rows[:, 0], columns[:, 0]) + self._place(rows[:, 2], columns[:, 2])
        ) / 2

        count = crossed.sum(axis=1)
        even, odd = corner[:, 0] == corner[:, 2], corner[:, 1] == corner[:, 3]
        saddle = np.flatnonzero((count == 4) & (even | odd))
        joins_even: Bools = even[saddle]
        if self._scores is not None:
            lead = self._lead(
                corner[saddle, :1], corner[saddle, 1:2], rows[saddle], columns[saddle]
            )
            joins_even = joins_even & (~odd[saddle] | (lead.sum(axis=1) >= 0))
        plain, pairs = np.flatnonzero(count == 2), np.nonzero(crossed[count == 2])[1].reshape(-1, 2)
        square = np.concatenate((plain, saddle, saddle))
        turn = np.where(joins_even, 0, 1)
        entry = np.concatenate((pairs[:, 0], turn, turn + 2))
        leave = np.concatenate((pairs[:, 1], turn + 1, (turn + 3) % 4))

        meeting = np.flatnonzero((count == 3) | ((count == 4) & ~even & ~odd))
        which, side = np.nonzero(crossed[meeting])
        junctions = centres[meeting]
        if self._scores is not None:
            reached = self.crossings[vertex[meeting[which], side]]
            total = np.stack([np.bincount(which, axis, len(meeting)) for axis in reached.T], axis=1)
            junctions = total / count[meeting, None]
        head = np.concatenate((vertex[square, leave], len(self.crossings) + which))
        square, entry = np.concatenate((square, meeting[which])), np.concatenate((entry, side))
        # On entering a square through side k, corner k is on the left.
        tail, left, right = vertex[square, entry], corner[square, entry], onward[square, entry]
        flip = left > right
        sides = np.stack((np.minimum(left, right), np.maximum(left, right)), axis=1)
        return (
            np.where(flip, head, tail),
            np.where(flip, tail, head),
            sides,
            centres[square],
            junctions,
        )

    def frame(self, unused: int) -> Chains:
        """Anticlockwise. Its corners get vertex numbers from `unused` on."""
        height, width = self.phase.shape
        node = np.arange(max(height, width))
        walks = [
            (0 * node[:width], node[:width]),
            (node[:height], 0 * node[:height] + width - 1),
            (0 * node[:width] + height - 1, node[:width][::-1]),
            (node[:height][::-1], 0 * node[:height]),
        ]
        points, numbers, phases = [], [], []
        for k, (row, column) in enumerate(walks):
            phase, flat = self.phase[row, column], row * width + column
            change = np.flatnonzero(phase[1:] != phase[:-1])
            vertex = self.edges.searchsorted(2 * np.minimum(flat[change], flat[change + 1]) + k % 2)
            points += [self._place(row[:1], column[:1]), self.crossings[vertex]]
            numbers += [[unused + k], vertex]
            phases += [phase[:1], phase[change + 1]]
        corners, number, left = (
            np.concatenate(points),
            np.concatenate(numbers),
            np.concatenate(phases),
        )
        return Chains(
            np.stack((corners, np.roll(corners, -1, axis=0)), axis=1).reshape(-1, 2),
            2 * np.arange(len(number) + 1),
            np.stack((number, np.roll(number, -1)), axis=1),
            np.stack((left, np.full(len(left), -1)), axis=1),
        )


def _ordered(tail: Ints, head: Ints, crossings: int, vertices: int) -> tuple[Ints, Ints]:
    """Segments chain by chain, and where each chain begins. Chains end at junctions."""
    own = np.arange(len(tail))
    arriving = np.full(vertices, -1)
    arriving[head] = own
    arriving[crossings:] = -1
    before = np.where(arriving[tail] < 0, own, arriving[tail])
    graph = scipy.sparse.coo_array((np.ones(len(own), dtype=bool), (own, before)), (len(own),) * 2)
    count, chain = scipy.sparse.csgraph.connected_components(graph, directed=False)
    # A closed chain is opened at any of its segments.
    first = np.zeros(count, dtype=np.int64)
    first[chain] = own
    first[chain[before == own]] = own[before == own]
    before[first] = first
    rank = (before != own).astype(np.int64)
    while (onward := rank[before]).any():
        rank, before = rank + onward, before[before]
    return np.lexsort((rank, chain)), offsets(np.bincount(chain, minlength=count))[:-1]
