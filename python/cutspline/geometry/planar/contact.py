"""How two regions lie against each other: where their boundaries meet, and what they share."""

from enum import IntEnum

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ._crossings import meetings
from ._search import box_pairs, boxes
from .arcs import Arcs

_SAMPLES = np.array([0.5, 0.2, 0.8])


class Side(IntEnum):
    """Where an arc lies relative to another region."""

    OUTSIDE = 0
    INSIDE = 1
    ALONG = 2  # on its boundary, in the same direction: the regions overlap there
    OPPOSED = 3  # on its boundary, in the other direction: the regions abut


def contact_tolerance(a: Arcs, b: Arcs) -> float:
    """Boundaries closer than this coincide."""
    return 1e-10 * max(a.size, b.size) + 32 * max(a.roundoff, b.roundoff)


def imprint(a: Arcs, b: Arcs, tolerance: float | None = None) -> tuple[Arcs, Ints]:
    """Split `a` at the vertices of `b` on it and where `b` crosses or touches it.

    Returns the new arcs and the parent of each.
    """
    tolerance = contact_tolerance(a, b) if tolerance is None else tolerance
    i, s, _, _ = _inner_meetings(a, b, tolerance)
    return _split(a, b, i, s, tolerance)


def imprint_both(a: Arcs, b: Arcs, tolerance: float) -> tuple[Arcs, Arcs]:
    """Each boundary imprinted with the other, at the very same crossings."""
    i, s, j, t = _inner_meetings(a, b, tolerance)
    return _split(a, b, i, s, tolerance)[0], _split(b, a, j, t, tolerance)[0]


def _split(a: Arcs, b: Arcs, index: Ints, s: Floats, tolerance: float) -> tuple[Arcs, Ints]:
    _, arc, at, _ = a.within(b.start, tolerance)
    return a.split(np.concatenate([arc, index]), np.concatenate([at, s]), tolerance)


def _inner_meetings(a: Arcs, b: Arcs, tolerance: float) -> tuple[Ints, Floats, Ints, Floats]:
    """Arc and parameter on `a`, then on `b`, of the crossings and touches between vertices."""
    i, j = box_pairs(boxes(a.box[:2].T, a.box[2:].T, tolerance), b.box)
    if a.degree == b.degree == 1:  # segments meet between their ends only by crossing
        crossing = _straddles(a, i, b, j, tolerance) & _straddles(b, j, a, i, tolerance)
        i, j = i[crossing], j[crossing]
    if not len(i):
        return i, np.zeros(0), j, np.zeros(0)
    # Neighbouring phases of an image have a million arcs in common, which need no search.
    keep = np.ones(len(i), dtype=bool)
    for start, backward in ((b.start, False), (b.end, True)):
        k = np.flatnonzero(np.hypot(*(a.start[i] - start[j]).T) <= tolerance)
        for s in (1.0, *_SAMPLES):
            if len(k):
                at = np.full(len(k), s)
                apart = a.point(i[k], at) - b.point(j[k], 1 - at if backward else at)
                k = k[np.hypot(*apart.T) <= tolerance]
        keep[k] = False
    met = meetings(a, i[keep], b, j[keep], tolerance)
    single = met.shared == 0
    return met.i[single], met.s[single], met.j[single], met.t[single]


def _straddles(a: Arcs, i: Ints, b: Arcs, j: Ints, tolerance: float) -> Bools:
    """Whether b[j] has an end clearly on each side of the line through a[i]."""
    x0, y0, nx, ny = a.band[:4].take(i, axis=1)
    first, last = ((p[:, 0] - x0) * nx + (p[:, 1] - y0) * ny for p in (b.start[j], b.end[j]))
    clear = np.minimum(np.abs(first), np.abs(last)) > tolerance / 4
    return np.asarray(clear & ((first > 0) != (last > 0)))


def filled_holes(outer: Arcs, inner: Arcs) -> Ints | None:
    """The arcs of `outer` that `inner` runs back along, if those make up all of its boundary.

    That is how `outer - inner` leaves an inclusion, and it needs no search for crossings.
    """
    tolerance = contact_tolerance(outer, inner)
    i, j = box_pairs(boxes(outer.end, outer.end, tolerance), boxes(inner.start, inner.start))
    if len(j) != len(inner) or np.bincount(j).max() > 1:
        return None
    s = np.tile([1.0, *_SAMPLES], len(j))
    apart = outer.point(i.repeat(4), 1 - s) - inner.point(j.repeat(4), s)
    others = np.ones(len(outer), dtype=bool)
    others[i] = False
    if np.abs(apart).max() > tolerance or inner.inside(*outer.start[others].T).any():
        return None
    return i


def classify(a: Arcs, b: Arcs, tolerance: float | None = None) -> Ints:
    """The `Side` of `b` on which each arc of `a` lies. `a` must be imprinted with `b`."""
    return sides(a, b, contact_tolerance(a, b) if tolerance is None else tolerance)[0]


def sides(a: Arcs, b: Arcs, tolerance: float) -> tuple[Ints, Bools]:
    """The `Side` of each arc, and whether it starts on the boundary of `b`."""
    # A cut that was dropped for being close to a vertex leaves that vertex a little further off.
    touches = b.nearest(a.start, 2 * tolerance)[0] >= 0
    # The side can change only at a contact, so one test serves a whole run of arcs.
    begins = touches.copy()
    begins[0] = True
    begins[1:] |= a.following[:-1] != np.arange(1, len(a))
    first = np.flatnonzero(begins)
    probe = np.where(touches[first, None], a.end[first], a.start[first])
    side = np.full(len(first), -1)

    spans = np.flatnonzero(touches[first] & touches[a.following[first]])
    if len(spans):
        index, s = first[spans].repeat(3), np.tile(_SAMPLES, len(spans))
        points = a.point(index, s)
        arc, t, distance = b.nearest(points, 2 * tolerance)
        farthest = distance.reshape(-1, 3).argmax(axis=1) + 3 * np.arange(len(spans))
        probe[spans] = points[farthest]
        shared = np.flatnonzero(arc[farthest] >= 0)
        k = 3 * shared
        agree = (a.derivative(index[k], s[k]) * b.derivative(arc[k], t[k])).sum(axis=1) > 0
        side[spans[shared]] = np.where(agree, Side.ALONG, Side.OPPOSED)

    off = side < 0
    side[off] = b.inside(*probe[off].T)
    return side[begins.cumsum() - 1], touches
