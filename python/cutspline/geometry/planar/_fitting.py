"""Adaptive polynomial fits of closed curves that can only be sampled.

A span is the part of a curve between two knots: parameter values, or points on the curve. Spans
are halved until they fit, which closes in on corners, and are then merged wherever they can be.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ._polynomials import TINY

DEGREE = 10
# Chebyshev points: the even ones are interpolated, and the odd ones test the fit.
NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1))) / 2
_POWERS = NODES[:, None] ** np.arange(1, DEGREE + 1)
_DEEPEST = 200


class Samples(NamedTuple):
    points: Floats  # (k, len(NODES), 2), NaN where the curve was not found
    middle: Floats  # (k, m), the knot at which to halve each span; NaN if there is none
    noise: Floats  # (k,), the error of the points


@dataclass
class Spans:
    """Spans in order along their loops, with the polynomial of each."""

    knots: Floats  # (k, 2, m): first and last
    loop: Ints
    pieces: Floats  # (k, DEGREE + 1, 2)

    def __getitem__(self, which: Ints | Bools) -> "Spans":
        return Spans(self.knots[which], self.loop[which], self.pieces[which])

    def loops(self) -> list[Floats]:
        return np.split(self.pieces, np.flatnonzero(np.diff(self.loop)) + 1)


@dataclass(frozen=True)
class Fitter:
    """Fits what `sample(knots)` gives, to `accuracy` times the `size` of the shape."""

    sample: Callable[[Floats], Samples]
    size: float
    accuracy: float

    def fit(self, knots: Floats, loop: Ints, hopeless: Callable[[Spans], Bools]) -> Spans:
        """Fit all loops, leaving out those that cannot be followed or become `hopeless`."""
        spans = Spans(knots, loop, np.zeros((len(knots), DEGREE + 1, 2)))
        pending = np.ones(len(knots), dtype=bool)
        for depth in range(_DEEPEST + 1):
            k = np.flatnonzero(pending)
            if not len(k):
                break
            spans.pieces[k], good, middle = self._attempt(spans.knots[k])
            pending[k[good]] = False
            k, middle = k[~good], middle[~good]
            lost = hopeless(spans)
            lost[spans.loop[k[np.isnan(middle[:, 0]) | (depth == _DEEPEST)]]] = True
            copies = np.where(lost[spans.loop], 0, 1 + pending)
            second, alive = copies.cumsum()[k] - 1, copies[k] > 0
            parent = np.arange(len(copies)).repeat(copies)
            spans, pending = spans[parent], pending[parent]
            spans.knots[second[alive] - 1, 1] = spans.knots[second[alive], 0] = middle[alive]
        spans = self._merged(spans, np.ones(len(spans.loop), dtype=bool))
        # Move each loop's last span to its front, so that the seam can be merged too.
        last = np.diff(spans.loop, append=-1) != 0
        order = np.lexsort((~last, spans.loop))
        spans, seam = spans[order], last[order]
        seam[:-1] &= (spans.knots[:-1, 1] == spans.knots[1:, 0]).all(axis=1)
        return self._merged(spans, seam)

    def _merged(self, spans: Spans, untried: Bools) -> Spans:
        """Remove the joints, after the spans `untried`, across which one polynomial fits."""
        while True:
            k = np.flatnonzero(untried[:-1] & (spans.loop[:-1] == spans.loop[1:]))
            if not len(k):
                return spans
            # Take every other joint of each run, so that no span is in two pairs.
            run_start = np.maximum.accumulate(np.where(np.diff(k, prepend=-2) > 1, k, 0))
            k = k[(k - run_start) % 2 == 0]
            knots = np.stack([spans.knots[k, 0], spans.knots[k + 1, 1]], axis=1)
            pieces, good, _ = self._attempt(knots)
            untried[k] = False
            k = k[good]
            spans.knots[k], spans.pieces[k] = knots[good], pieces[good]
            untried[k] = untried[k + 1]
            keep = np.ones(len(untried), dtype=bool)
            keep[k + 1] = False
            spans, untried = spans[keep], untried[keep]

    def _attempt(self, knots: Floats) -> tuple[Floats, Bools, Floats]:
        """The polynomial of each span, whether it fits, and where to halve the span if not."""
        points, middle, noise = self.sample(knots)
        found = np.asarray(np.isfinite(points).all(axis=(1, 2)))
        points = np.where(found[:, None, None], points, 0.0)
        offsets = points - points[:, :1]
        pieces = np.empty((len(points), DEGREE + 1, 2))
        pieces[:, 0] = points[:, 0]
        # Solving, unlike multiplying by an inverse, leaves a residual of mere round-off.
        right = offsets[:, 2::2].transpose(1, 0, 2).reshape(DEGREE, -1)
        solution = np.linalg.solve(_POWERS[2::2], right)
        pieces[:, 1:] = solution.reshape(DEGREE, -1, 2).transpose(1, 0, 2)
        error = np.abs(_POWERS @ pieces[:, 1:] - offsets).max(axis=(1, 2))
        reach = np.abs(offsets).max(axis=(1, 2))
        # A short span that holds a corner must shrink until it counts as a point.
        allowed = noise + np.minimum(self.accuracy * self.size, 1e-4 * reach)
        good = found & ((error <= allowed) | (reach <= 1e-14 * self.size))

        chord = offsets[:, -1]
        length = np.hypot(*chord.T)
        direction = chord / (length[:, None] + TINY)
        across = offsets[..., 0] * direction[:, 1:] - offsets[..., 1] * direction[:, :1]
        flat = found & (np.abs(across).max(axis=1) <= allowed) & (reach <= length + allowed)
        if not flat.any():
            return pieces, good, middle
        along = offsets[..., 0] * direction[:, :1] + offsets[..., 1] * direction[:, 1:]
        flat &= np.diff(along, axis=1).min(axis=1) >= -allowed
        pieces[flat, 1], pieces[flat, 2:] = chord[flat], 0.0
        # An edge that is parallel to an axis up to noise becomes exactly so.
        level = np.abs(chord) <= np.minimum(2 * allowed, 1e-7 * length)[:, None]
        piece, axis = (flat[:, None] & level).nonzero()
        if len(piece):
            pieces[piece, 0, axis] = np.sort(points[piece, :, axis], axis=1)[:, DEGREE]
            pieces[piece, 1, axis] = 0.0
        return pieces, good | flat, middle
