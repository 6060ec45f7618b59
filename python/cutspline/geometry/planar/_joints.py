"""Joining loose arcs into watertight loops."""

import numpy as np

from ..._arrays import Floats, Ints
from ._search import box_pairs, boxes, components
from .arcs import Arcs


def weld(pieces: Floats, following: Ints) -> Arcs:
    """Close the small gaps between consecutive pieces, keeping axis-parallel edges exact."""
    c = pieces.copy()
    fixed = np.asarray(~c[:, 1:].any(axis=1))
    for axis in (0, 1):
        edge = np.flatnonzero(fixed[:, axis])
        if len(edge):
            # All vertices of a chain of such edges take the coordinate of its first edge.
            chain = components(len(c), edge, following[edge])
            source = np.full(len(c), len(c))
            np.minimum.at(source, chain[edge], edge)
            moved = np.flatnonzero(source[chain] < len(c))
            c[moved, 0, axis] = pieces[source[chain[moved]], 0, axis]
    c[:, 1] = (c[following, 0] - c[:, 0]) - c[:, 2:].sum(axis=1)
    used = np.flatnonzero(c.any(axis=(0, 2))).max(initial=1)
    return Arcs(np.ascontiguousarray(c[:, : used + 1]), following)


def cluster(points: Floats, radius: float) -> Ints:
    """The same label for points that are linked by steps within `radius` in x and y."""
    box = boxes(points, points, radius / 2)
    return components(len(points), *box_pairs(box, box))


def pair_up(
    arcs: Arcs, arriving: Ints, at: Ints, leaving: Ints, origin: Ints
) -> tuple[Ints, Ints, Ints]:
    """Match the arcs `arriving` at nodes `at` with those `leaving` the nodes `origin`.

    Each pair bounds one wedge of the interior, so loops part at a pinch. Returns the arriving
    arcs, their successors, and the arcs at nodes where arriving and leaving do not alternate.
    """
    arc, node = np.concatenate([arriving, leaving]), np.concatenate([at, origin])
    leaves = np.arange(len(arc)) >= len(arriving)
    angle = np.zeros(len(arc))
    busy = np.bincount(node)[node] > 2
    if busy.any():
        # Tangents may coincide, so compare where the arcs leave a common square.
        reach = np.abs(arcs.coefficients[arc, 1:].sum(axis=1)).max(axis=1)
        radius = np.full(node.max() + 1, np.inf)
        np.minimum.at(radius, node, 0.45 * reach)
        for backward in (False, True):
            k = np.flatnonzero(busy & (leaves != backward))
            dx, dy = arcs.departure(arc[k], radius[node[k]], backward).T
            angle[k] = np.arctan2(dy, dx)
    order = np.lexsort((-angle, node))
    arc, node, leaves = arc[order], node[order], leaves[order]
    clockwise = np.arange(1, len(arc) + 1)
    last = np.diff(node, append=-1) != 0
    clockwise[last] = node.searchsorted(node[last])
    return arc[~leaves], arc[clockwise[~leaves]], arc[leaves == leaves[clockwise]]
