"""What the readers of drawings share: limits, curves as polynomials, and loops from loose paths."""

import math

import numpy as np
import scipy

from .._arrays import Floats

MOST_BYTES = 100_000_000
MOST_DEPTH = 100
MOST_ELEMENTS = 200_000  # after blocks and references are expanded
_TERMS = 12
_WIDEST_ARC = math.pi / 8  # over which that many terms of the series are exact
_GAP = 1e-5  # of the drawing's size: ends this close are joined

# A path is an array (piece, power) of complex coefficients, for s from 0 to 1.
Path = np.ndarray


def bezier(*control: complex) -> Path:
    degree, differences = len(control) - 1, np.array(control, dtype=complex)
    piece = []
    for k in range(degree + 1):
        piece.append(math.comb(degree, k) * differences[0])
        differences = np.diff(differences)
    return np.array([piece])


def ellipse_arc(
    center: complex, first: complex, second: complex, start: float, sweep: float
) -> Path:
    """Of center + first cos t + second sin t."""
    if not abs(sweep) < 7:
        raise ValueError(f"an arc has the angle {sweep}")
    count = max(math.ceil(abs(sweep) / _WIDEST_ARC), 1)
    k = np.arange(_TERMS)
    turn = np.exp(1j * (start + sweep * np.arange(count)[:, None] / count))
    series = turn * (1j * sweep / count) ** k / scipy.special.factorial(k)
    pieces = first * series.real + second * series.imag
    pieces[:, 0] += center
    return pieces  # type: ignore[no-any-return]


def joined(paths: list[Path]) -> Path:
    terms = max(path.shape[1] for path in paths)
    return np.concatenate(
        [np.pad(p, ((0, 0), (0, terms - p.shape[1]))) if p.shape[1] < terms else p for p in paths]
    )


def as_loop(path: Path) -> Floats:
    return np.stack((path.real, path.imag), axis=-1)


def _reversed(path: Path) -> Path:
    k = np.arange(path.shape[1])
    return path[::-1] @ (scipy.special.comb(k[:, None], k) * (-1.0) ** k)  # type: ignore[no-any-return]


def chain_loops(paths: list[Path]) -> list[Floats]:
    """Join paths end to end, in any order and direction. One drawn twice counts once."""
    if not paths:
        raise ValueError("it holds no line or curve")
    ends = np.array([(path[0, 0], path[-1].sum()) for path in paths])
    # A point that does not depend on the direction, to tell a double from a neighbour.
    middles = np.array([(path @ (1 / np.arange(1, path.shape[1] + 1))).mean() for path in paths])
    spread = as_loop(np.concatenate([path[:, 0] for path in paths] + [ends[:, 1]]))
    if not np.isfinite(spread).all():
        raise ValueError("a coordinate is NaN or infinite")
    gap = _GAP * np.ptp(spread, axis=0).max()
    node = _clusters(ends.ravel(), gap).reshape(-1, 2)
    keys = np.column_stack((np.sort(node, axis=1), _clusters(middles, gap)))
    kept = np.unique(keys, axis=0, return_index=True)[1]
    kept = np.sort(
        [k for k in kept if node[k, 0] != node[k, 1] or abs(middles[k] - ends[k, 0]) > gap]
    )
    if not len(kept):
        raise ValueError("it holds no line or curve")
    loops = [as_loop(paths[k]) for k in kept if node[k, 0] == node[k, 1]]
    loose = kept[node[kept, 0] != node[kept, 1]]
    meeting = np.bincount(node[loose].ravel(), minlength=node.max() + 1)
    for k, end in np.argwhere(meeting[node[loose]] != 2)[:1]:
        count, place = meeting[node[loose[k], end]], ends[loose[k], end]
        raise ValueError(
            f"{'a line ends' if count == 1 else f'{count} lines meet'} at ({place.real:.6g}, "
            f"{place.imag:.6g}), "
            "so the outline is not closed there. Close it, and remove or leave out helper lines"
        )
    # The two path ends at each node are each other's partner.
    order = node[loose].ravel().argsort(kind="stable")
    partner = np.empty(len(order), dtype=np.int64)
    partner[order[::2]], partner[order[1::2]] = order[1::2], order[::2]
    done = np.zeros(len(loose), dtype=bool)
    for entry in range(0, len(order), 2):
        chain = []
        while not done[entry // 2]:
            done[entry // 2] = True
            path = paths[loose[entry // 2]]
            chain.append(_reversed(path) if entry % 2 else path)
            entry = partner[entry ^ 1]
        loops += [as_loop(joined(chain))] if chain else []
    return loops


def _clusters(points: Path, gap: float) -> Path:
    distinct, which = np.unique(points, return_inverse=True)
    first, second = (
        scipy.spatial.KDTree(as_loop(distinct)).query_pairs(gap, output_type="ndarray").T
    )
    graph = scipy.sparse.coo_array(
        (np.ones(len(first)), (first, second)), shape=(len(distinct),) * 2
    )
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1][which]  # type: ignore[no-any-return]
