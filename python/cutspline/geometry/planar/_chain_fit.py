"""Polynomial pieces through chains of points. Lengths are in pixels."""

import numpy as np
import scipy

from ..._arrays import Bools, Floats, Ints, expand_ranges
from ._network import Chains

_LONGEST = 8.0
_DEVIATION = 0.05
# Where another curve is this close, pieces stay straight: the chains themselves never cross.
_CROWDED = 0.5


def _owners(chains: Chains) -> Ints:
    return np.arange(len(chains.ends)).repeat(np.diff(chains.start))


def _between(knots: Bools, chain: Ints) -> tuple[Ints, Ints]:
    index = np.flatnonzero(knots)
    same = chain[index[1:]] == chain[index[:-1]]
    return index[:-1][same], index[1:][same]


def straight_pieces(chains: Chains) -> tuple[Floats, Ints]:
    """The pieces, in order, and the chain of each. Points that are no corners are skipped."""
    points, chain = chains.points, _owners(chains)
    fresh = np.ones(len(points), dtype=bool)
    fresh[1:] = (points[1:] != points[:-1]).any(axis=1) | (chain[1:] != chain[:-1])
    points, chain = points[fresh], chain[fresh]
    (dx, dy), knots = np.diff(points, axis=0).T, np.ones(len(points), dtype=bool)
    knots[1:-1] = (dx[:-1] * dy[1:] != dy[:-1] * dx[1:]) | (chain[2:] != chain[:-2])
    a, b = _between(knots, chain)
    return np.stack((points[a], points[b] - points[a]), axis=1), chain[a]


def smooth_pieces(chains: Chains) -> tuple[Floats, Ints]:
    """Cubics with a continuous tangent, as few as stay within _DEVIATION of every point."""
    points, chain = chains.points, _owners(chains)
    along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum()) + chain
    first, last = chains.start[:-1], chains.start[1:] - 1
    begin, length = along[first][chain], (along[last] - along[first])[chain]
    closed = (chains.ends[:, 0] == chains.ends[:, 1])[chain]

    def moved(distance: Floats) -> Floats:
        to = along - begin + distance
        to = begin + np.where(closed, to % length, np.clip(to, 0, length))
        return np.stack([np.interp(to, along, axis) for axis in points.T], axis=1)

    reach = np.minimum(1, length / 8)
    tangents = moved(reach) - moved(-reach)
    tangents /= np.hypot(*tangents.T)[:, None] + np.finfo(float).tiny
    tangents[last[closed[last]]] = tangents[first[closed[last]]]

    i, j = (
        scipy.spatial.KDTree(points, balanced_tree=False)
        .query_pairs(_CROWDED, output_type="ndarray")
        .T
    )
    apart = np.abs(along[i] - along[j])
    apart = np.where(closed[i], np.minimum(apart, length[i] - apart), apart)
    crowded = (length < 4 * _CROWDED) & closed
    foreign = (chain[i] != chain[j]) | (apart > 1.6 * np.hypot(*(points[i] - points[j]).T) + 1e-6)
    crowded[i[foreign]] = crowded[j[foreign]] = True

    stretch = np.floor((along - begin) / np.minimum(_LONGEST, length / 3))
    knots = crowded | np.roll(crowded, 1) | np.roll(crowded, -1) | (stretch != np.roll(stretch, 1))
    knots[first] = knots[last] = True
    while True:
        a, b = _between(knots, chain)
        span, chord = (along[b] - along[a])[:, None], points[b] - points[a]
        leave, arrive = span * tangents[a], span * tangents[b]
        pieces = np.stack(
            (points[a], leave, 3 * chord - 2 * leave - arrive, leave + arrive - 2 * chord), axis=1
        )
        piece, inner = expand_ranges(a + 1, b)
        s = (along[inner] - along[a[piece]])[:, None] / span[piece]
        c = pieces[piece]
        miss = c[:, 0] + s * (c[:, 1] + s * (c[:, 2] + s * c[:, 3])) - points[inner]
        across = miss[:, 0] * tangents[inner, 1] - miss[:, 1] * tangents[inner, 0]
        rough = np.unique(piece[np.abs(across) > _DEVIATION])
        if not len(rough):
            break
        knots[
            np.clip(
                along.searchsorted((along[a] + along[b])[rough] / 2), a[rough] + 1, b[rough] - 1
            )
        ] = True
    straight = (
        crowded[a]
        | crowded[b]
        | (np.minimum((leave * chord).sum(1), (arrive * chord).sum(1)) < 0.5 * span[:, 0] ** 2)
    )
    pieces[straight, 1], pieces[straight, 2:] = chord[straight], 0
    return pieces, chain[a]
