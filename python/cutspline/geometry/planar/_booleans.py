"""Union, intersection and difference, by choosing among the imprinted arcs of both operands."""

import numpy as np

from ..._arrays import Bools
from ._joints import cluster, pair_up, weld
from ._polynomials import pad
from .arcs import Arcs
from .contact import Side, contact_tolerance, imprint_both, sides

# The sides kept of the first operand, and the side kept of the second.
_KEPT = {
    "|": ((Side.OUTSIDE, Side.ALONG), Side.OUTSIDE),
    "&": ((Side.INSIDE, Side.ALONG), Side.INSIDE),
    "-": ((Side.OUTSIDE, Side.OPPOSED), Side.INSIDE),
}


class _Unclosed(Exception):
    """The chosen arcs do not form loops at the point given."""


def combine(a: Arcs, b: Arcs, operator: str) -> Arcs | None:
    """The boundary of `a operator b`, or None if that is empty."""
    tolerance = contact_tolerance(a, b)
    # A gap about as wide as the tolerance can be closed from one side and open from the other.
    # The loops then fail to close, and another tolerance settles the matter.
    for factor in (1.0, 0.2, 5.0, 0.04, 20.0):
        try:
            return _combine(a, b, operator, factor * tolerance)
        except _Unclosed as failure:
            x, y = failure.args[0]
    raise ValueError(
        f"cannot form a {operator} b: near ({x:.12g}, {y:.12g}) the boundaries are too close to "
        f"tell apart (about {tolerance:.1e}); make them coincide there or move them apart"
    )


def _combine(a: Arcs, b: Arcs, operator: str, tolerance: float) -> Arcs | None:
    a, b = imprint_both(a, b, tolerance)
    side_a, touches_a = sides(a, b, tolerance)
    side_b, touches_b = sides(b, a, tolerance)
    (one, other), second = _KEPT[operator]
    keep = np.concatenate([(side_a == one) | (side_a == other), side_b == second])
    if operator == "-":
        b, touches_b = b.reversed(), touches_b[b.following]
    count = max(a.degree, b.degree) + 1
    both = Arcs(
        np.concatenate([pad(a.coefficients, count), pad(b.coefficients, count)]),
        np.concatenate([a.following, b.following + len(a)]),
    )
    return _stitch(both, keep, np.concatenate([touches_a, touches_b]), tolerance)


def _stitch(arcs: Arcs, keep: Bools, touches: Bools, tolerance: float) -> Arcs | None:
    """Loops of the kept arcs, linked anew at the vertices where the operands touch."""
    node = np.full(len(arcs), -1)
    node[touches] = cluster(arcs.start[touches], 3 * tolerance)
    target = node[arcs.following]
    keep = keep & ~(touches & (node == target))  # an arc within one node has shrunk to a point
    if not keep.any():
        return None
    arriving, leaving = np.flatnonzero(keep & (target >= 0)), np.flatnonzero(keep & touches)
    before, after, wrong = pair_up(arcs, arriving, target[arriving], leaving, node[leaving])
    if len(wrong):
        raise _Unclosed((arcs.start if touches[wrong[0]] else arcs.end)[wrong[0]])
    following = arcs.following.copy()
    following[before] = after
    if not keep[following[keep]].all():
        raise _Unclosed(arcs.end[keep & ~keep[following]][0])
    c = arcs.coefficients.copy()
    # Loops that meet at a pinch share its vertex exactly.
    shared = arcs.start[touches][node[leaving]]
    free = c[leaving, 1:].any(axis=1)
    c[leaving, 0] = np.where(free, shared, c[leaving, 0])
    return weld(c[keep], (keep.cumsum() - 1)[following[keep]])
