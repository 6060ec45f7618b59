"""How two regions lie against each other: where their boundaries meet, and what they share."""

from enum import IntEnum

import numpy as np

from .._arrays import Bools, Floats, Ints
from ._crossings import meetings
from ._search import box_pairs, boxes
from .arcs import Arcs

Cuts = tuple[Ints, Floats]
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
    return a.split(*cuts(a, b, tolerance)[0], tolerance)


def cuts(a: Arcs, b: Arcs, tolerance: float) -> tuple[Cuts, Cuts]:
    """The places on `a`, and those on `b`, where the two boundaries meet."""
    i, j = box_pairs(boxes(a.box[:2].T, a.box[2:].T, tolerance), b.box)
    met = meetings(a, i, b, j, tolerance)
    single = met.shared == 0

    def on(arcs: Arcs, other: Arcs, index: Ints, s: Floats) -> Cuts:
        _, arc, at, _ = arcs.within(other.start, tolerance)
        return np.concatenate([arc, index[single]]), np.concatenate([at, s[single]])

    return on(a, b, met.i, met.s), on(b, a, met.j, met.t)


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
