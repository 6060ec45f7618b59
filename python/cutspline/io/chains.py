"""Loops from loose paths, which may come in any order and direction, twice, or with gaps."""

from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Ints
from ..geometry.planar._search import components
from . import drawing
from .drawing import Path, as_loop, place

_SAME = 1e-5  # of the drawing's size: ends this close differ by the rounding of the file's digits
_SLIP = 5e-3  # of the drawing's size: a gap this small does not show on a screen
_SLIP_OF_CURVE = 0.05  # of the length of the curves on either side; a tick mark is no loop
_AJAR = 0.6  # a curve whose ends are closer than this part of its length is meant to enclose


class Chains(NamedTuple):
    loops: list[Path]
    used: Ints  # the paths in loops
    loose: Ints  # the paths in none
    gaps: list[tuple[complex, float]]  # the place and width of each that was closed
    ajar: complex | None  # an end of an open curve that nearly surrounds the loops


def chain(paths: list[Path]) -> Chains:
    """Join paths end to end. One drawn twice counts once."""
    pieces, starts = drawing.joined(paths), np.cumsum([0, *map(len, paths)])
    ends = np.column_stack([pieces[starts[:-1], 0], pieces[starts[1:] - 1].sum(axis=1)])
    lengths = np.add.reduceat(np.abs(pieces[:, 1:].sum(axis=1)), starts[:-1])
    # A point that does not depend on the direction, to tell a double from a neighbour.
    means = pieces @ (1 / np.arange(1, pieces.shape[1] + 1))
    middles = np.add.reduceat(means, starts[:-1]) / np.diff(starts)
    size = float(np.ptp(as_loop(np.concatenate([pieces[:, 0], ends[:, 1], means])), axis=0).max())
    node = _clusters(ends.ravel(), _SAME * size).reshape(-1, 2)
    keys = np.column_stack((np.sort(node, axis=1), _clusters(middles, _SAME * size)))
    kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    kept = kept[(node[kept, 0] != node[kept, 1]) | (abs(middles - ends[:, 0])[kept] > _SAME * size)]
    node, ends, lengths = node[kept], ends[kept], lengths[kept]

    closed = _close_gaps(node, ends, lengths, _SLIP * size)
    ring = node[:, 0] == node[:, 1]
    linked = _in_cycles(node, ~ring)
    meeting = np.bincount(node[linked].ravel(), minlength=node.max(initial=0) + 1)
    for k, end in np.argwhere((meeting[node] > 2) & linked[:, None])[:1]:
        raise ValueError(
            f"{meeting[node[k, end]]} lines meet at {place(ends[k, end])}, so the outline is "
            "ambiguous there. Remove or leave out helper lines"
        )
    loops = [paths[k] for k in kept[ring]]
    loops += _followed([paths[k] for k in kept[linked]], node[linked])
    used = ring | linked
    gaps = [(point, width) for at, point, width in closed if (node[used] == at).any()]
    ajar = _ajar([paths[k] for k in kept[~used]], node[~used], ends[~used], lengths[~used], loops)
    return Chains(loops, kept[used], kept[~used], gaps, ajar)


def _clusters(points: Path, gap: float) -> Ints:
    # One point stands for each small cell, so that a crowd of them makes few pairs.
    cell = gap / 4 or 1.0
    _, first, which = np.unique(
        np.round((points - points[0]) / cell), return_index=True, return_inverse=True
    )
    pairs = scipy.spatial.KDTree(as_loop(points[first])).query_pairs(gap, output_type="ndarray")
    return components(len(first), pairs[:, 0], pairs[:, 1])[which]


def _free_ends(node: Ints, lengths: Path) -> tuple[Ints, Ints, Path]:
    """The ends that meet no other, the connected curve of each, and the length of each curve."""
    flat = node.ravel()
    curve = components(flat.max(initial=0) + 1, node[:, 0], node[:, 1])[flat]
    free = np.flatnonzero(np.bincount(flat)[flat] == 1)
    return free, curve[free], np.bincount(curve[::2], lengths)


def _close_gaps(
    node: Ints, ends: Path, lengths: Path, widest: float
) -> list[tuple[int, complex, float]]:
    """Give one node to free ends that are each other's nearest; return node, place and width."""
    free, curve, length = _free_ends(node, lengths)
    if len(free) < 2:
        return []
    points = ends.ravel()[free]
    distance, nearest = scipy.spatial.KDTree(as_loop(points)).query(as_loop(points), k=[2])
    width, other, index = distance[:, 0], nearest[:, 0], np.arange(len(free))
    allowed = np.minimum(widest, _SLIP_OF_CURVE * np.maximum(length[curve], length[curve[other]]))
    shut = np.flatnonzero((other[other] == index) & (index < other) & (width <= allowed))
    shut = shut[(curve[shut] == curve[other[shut]]) | (length[curve[shut]] > width[shut])]
    node.flat[free[other[shut]]] = node.flat[free[shut]]
    return list(zip(node.flat[free[shut]], points[shut], width[shut], strict=True))


def _in_cycles(node: Ints, among: Path) -> Path:
    """What remains of the paths `among` when those with a free end are taken away, one by one."""
    alive, index = among.copy(), np.flatnonzero(among)
    degree = np.bincount(node[index].ravel())
    # The sum of the paths at a node names the last one that is left there.
    total = np.bincount(node[index].ravel(), index.repeat(2)).astype(np.int64)
    free = np.flatnonzero(degree == 1).tolist()
    while free:
        if degree[at := free.pop()] == 1:
            path = total[at]
            alive[path] = False
            for end in node[path]:
                degree[end] -= 1
                total[end] -= path
                free.append(end)
    return alive


def _followed(paths: list[Path], node: Ints) -> list[Path]:
    # The two path ends at each node are each other's partner.
    order = node.ravel().argsort(kind="stable")
    partner = np.empty(len(order), dtype=np.int64)
    partner[order[::2]], partner[order[1::2]] = order[1::2], order[::2]
    loops, done = [], np.zeros(len(paths), dtype=bool)
    for entry in range(0, len(order), 2):
        parts = []
        while not done[entry // 2]:
            done[entry // 2] = True
            parts.append(drawing.backwards(paths[entry // 2]) if entry % 2 else paths[entry // 2])
            entry = partner[entry ^ 1]
        loops += [drawing.joined(parts)] if parts else []
    return loops


def _ajar(
    paths: list[Path], node: Ints, ends: Path, lengths: Path, loops: list[Path]
) -> complex | None:
    """Without this, the holes of an outline with a gap would pass for the shape."""
    if not paths:
        return None
    free, curve, length = _free_ends(node, lengths)
    longest = curve[length[curve].argmax()]
    tips = ends.ravel()[free[curve == longest]]
    if not loops:
        return complex(tips[0])
    if len(tips) != 2 or abs(tips[0] - tips[1]) > _AJAR * length[longest]:
        return None
    member = components(node.max() + 1, node[:, 0], node[:, 1])[node[:, 0]] == longest
    outer = drawing.extent([path for path, k in zip(paths, member, strict=True) if k])
    inner = drawing.extent(loops)
    margins = as_loop(np.array([inner[0] - outer[0], outer[1] - inner[1]]))
    return complex(tips[0]) if (margins >= 0).all() else None
