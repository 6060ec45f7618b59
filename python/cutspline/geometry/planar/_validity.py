"""Checks that loops bound a region: they may touch at points, but not cross or run together."""

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ._crossings import meetings
from ._joints import cluster, pair_up
from ._polynomials import project
from ._search import box_pairs, boxes
from .arcs import Arcs

# The walls of a cusp are closer than the tolerance for up to this fraction of the size.
_CUSP = 1e-5


def _place(point: Floats, arcs: Arcs) -> str:
    digits = 6 - int(np.floor(np.log10(arcs.size)))
    x, y = (round(float(value), digits) + 0.0 for value in point)
    return f"({x:.15g}, {y:.15g})"


def _crosses(point: Floats, arcs: Arcs) -> ValueError:
    return ValueError(
        f"the boundary crosses itself at {_place(point, arcs)}; list its points in order along "
        "the boundary, or build the parts separately and combine them with |, & and -"
    )


def close_pairs(arcs: Arcs, tolerance: float) -> tuple[Ints, Ints, Bools]:
    """The pairs of arcs that may meet other than at a joint, and which of them are neighbours."""
    box = boxes(arcs.box[:2].T, arcs.box[2:].T, tolerance)
    i, j = box_pairs(box, box)
    keep = i < j
    i, j = i[keep], j[keep]
    # Neighbours that both advance in x, or both in y, meet only at their joint.
    chord = arcs.end - arcs.start
    heading = np.sign(chord) * (np.abs(chord) > tolerance)
    onward = (heading[i] * heading[j]).max(axis=1) > 0
    joined = (arcs.following[i] == j) | (arcs.following[j] == i)
    keep = ~(joined & onward)
    return i[keep], j[keep], joined[keep]


def check_simple(arcs: Arcs) -> tuple[Ints, Floats]:
    """Refuse crossings and slits, and return the places (arc, s) where the boundary touches."""
    tolerance = arcs.tolerance
    i, j, joined = close_pairs(arcs, tolerance)
    if not len(i):
        return i, np.empty(0)

    met = meetings(arcs, i, arcs, j, tolerance)
    if met.crossing.any():
        raise _crosses(arcs.point(met.i, met.s)[met.crossing][0], arcs)
    if (met.shared > _CUSP * arcs.size).any():
        where = _place(arcs.point(met.i, met.s)[met.shared.argmax()], arcs)
        raise ValueError(
            f"the boundary runs over itself at {where}, which makes a slit or spike of zero "
            "width; trace each part once, and to cut a slit subtract a thin Rectangle"
        )

    box = boxes(arcs.box[:2].T, arcs.box[2:].T, tolerance)
    long = np.abs(arcs.end - arcs.start).max(axis=1) > 0.1 * _CUSP * arcs.size
    keep = ~joined & long[i] & long[j]
    vertex, arc = np.concatenate([i[keep], j[keep]]), np.concatenate([j[keep], i[keep]])
    x, y = arcs.start[vertex].T
    keep = (x >= box[0, arc]) & (y >= box[1, arc]) & (x <= box[2, arc]) & (y <= box[3, arc])
    vertex, arc = vertex[keep], arc[keep]
    s, distance = project(arcs.coefficients[arc], arcs.start[vertex])
    on, single = distance <= tolerance, met.shared == 0
    return (
        np.concatenate([arc[on], met.i[single], met.j[single]]),
        np.concatenate([s[on], met.s[single], met.t[single]]),
    )


def resolve_touches(arcs: Arcs, points: Floats) -> Arcs:
    """Relink oriented loops at the vertices where they touch, unless they cross there."""
    radius = 2 * arcs.tolerance
    leaving = np.unique(box_pairs(boxes(points, points, radius), boxes(arcs.start, arcs.start))[1])
    node = cluster(arcs.start[leaving], 2 * radius)
    previous = np.argsort(arcs.following)
    before, after, wrong = pair_up(arcs, previous[leaving], node, leaving, node)
    if len(wrong):
        raise _crosses((arcs.start if wrong[0] in leaving else arcs.end)[wrong[0]], arcs)
    following = arcs.following.copy()
    following[before] = after
    return Arcs(arcs.coefficients, following)
