"""Collocation points. Weights are only the share of area or length that a point stands for."""

import functools
import math

import numpy as np

from .._arrays import Bools, Floats, Ints, expand_ranges, offsets
from .cut import CutCells
from .quadrature import BoundaryRule, Rule, gauss, rule_on_pieces

Density = tuple[int, int]


@functools.cache
def _patterns(densities: tuple[Density, ...], even: bool) -> tuple[Ints, Floats, Floats]:
    """Tensor rules on the unit square, end to end: where each starts, points and weights."""
    points, weights = [], []
    for density in densities:
        (x, wx), (y, wy) = (
            ((np.arange(n) + 0.5) / n, np.full(n, 1 / n)) if even else gauss(n) for n in density
        )
        points.append(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2))
        weights.append(np.outer(wx, wy).ravel())
    return (
        offsets(np.array([len(w) for w in weights])),
        np.concatenate(points),
        np.concatenate(weights),
    )


def tensor_points(cut: CutCells, densities: list[Density], kind: Ints, *, even: bool) -> Rule:
    """Element e gets those of densities[kind[e]] points that lie in the domain."""
    start, unit_points, unit_weights = _patterns(tuple(densities), even)
    element, entry = expand_ranges(start[kind], start[kind + 1])
    points = cut.lower.take(element, 0) + cut.sides.take(element, 0) * unit_points.take(entry, 0)
    keep = ~cut.is_cut[cut.nodes][element]
    doubtful = (~keep).nonzero()[0]
    keep[doubtful] = cut.arcs.inside(*points.take(doubtful, 0).T)
    element = element[keep]
    weights = (cut.sides[:, 0] * cut.sides[:, 1])[element] * unit_weights[entry[keep]]
    return Rule(element, points.compress(keep, 0), weights)


def whole_cell_points(cut: CutCells, count: int) -> Rule:
    """Gauss points all over each cut cell, outside the domain too."""
    _, points, weights = _patterns(((count, count),), False)
    element = np.flatnonzero(cut.is_cut[cut.nodes])
    points = (cut.lower[element, None] + cut.sides[element, None] * points).reshape(-1, 2)
    return Rule(
        element.repeat(count**2), points, np.outer(cut.sides[element].prod(axis=1), weights).ravel()
    )


def uniform_points(cut: CutCells, density: Density) -> Rule:
    """The paper's first set: the same p x q points in every cell."""
    return tensor_points(cut, [density], np.zeros(len(cut), dtype=np.int64), even=True)


def graded_points(cut: CutCells, density: Density) -> Rule:
    """The paper's second set: 5 x 5 in whole cells, p x q or 2p x 2q in cut ones."""
    pieces, grid, margin = cut.pieces, cut.grid, 4 * cut.tolerance
    middle = pieces.just_inside(cut.arcs, 0)
    within = (middle > grid.lower[pieces.node] + margin) & (
        middle < grid.upper[pieces.node] - margin
    )
    crossed = np.unique(cut.piece_element[within.all(axis=1)])
    box = cut.lower[crossed] + margin, cut.upper[crossed] - margin
    vertices = sum(cut.arcs.inside(a[:, 0], b[:, 1]).astype(int) for a in box for b in box)
    kind = np.zeros(len(cut), dtype=np.int64)
    kind[crossed] = np.where(vertices >= 2, 1, 2)
    return tensor_points(cut, [(5, 5), density, (2 * density[0], 2 * density[1])], kind, even=True)


def _spanned(cut: CutCells) -> tuple[float, float]:
    """How many cells the domain is wide and high; a region of a composite may fill few."""
    lower, upper = cut.arcs.extent
    across, up = ((upper - lower) / cut.sides.max(axis=0)).tolist()
    return max(across + 1e-9, 0.05), max(up + 1e-9, 0.05)


def spline_points(cut: CutCells, degree: int) -> Rule:
    """Gauss points for B-splines, which bring one unknown to an inner cell and more to the rim."""
    shape = _spanned(cut)
    inner, rim = (
        (math.ceil(base + extra / shape[0]), math.ceil(base + extra / shape[1]))
        for base, extra in ((1.6, degree), (1.5 + degree / 2, degree))
    )
    return tensor_points(cut, [inner, rim], cut.is_cut[cut.nodes].astype(np.int64), even=False)


def spline_boundary_points(cut: CutCells, arcs: Bools, degree: int) -> BoundaryRule:
    pieces, element = cut.pieces_on(arcs)
    share = np.hypot(*((pieces.ends[:, 1] - pieces.ends[:, 0]) / cut.sides.take(element, 0)).T)
    density = 2 + degree / 3 + degree / min(_spanned(cut))
    return rule_on_pieces(
        cut.arcs, pieces, element, np.ceil(0.5 + density * share).astype(np.int64)
    )


def spaced_boundary_points(cut: CutCells, marked: Bools, spacing: float) -> BoundaryRule:
    """Evenly spaced in arc length, along each smooth run of the marked arcs."""
    arcs, samples = cut.arcs, 16
    ends_run = (np.abs(arcs.turning) > 1e-6) | ~marked[arcs.following]
    begins = np.ones(len(arcs), dtype=bool)
    begins[arcs.following[marked & ~ends_run]] = False
    left = marked.copy()
    found = []
    for first in [*np.flatnonzero(marked & begins), *np.flatnonzero(marked)]:
        run = []
        while left[first]:
            run.append(first)
            left[first] = False
            first = first if ends_run[first] else arcs.following[first]
        if not run:
            continue
        position = np.arange(len(run) * samples + 1) / samples
        k = np.minimum(position.astype(int), len(run) - 1)
        path = arcs.point(np.array(run)[k], position - k)
        length = np.concatenate(([0], np.hypot(*np.diff(path, axis=0).T).cumsum()))
        count = int(np.ceil(length[-1] / spacing - 1e-6))
        position = np.interp((np.arange(count) + 0.5) * length[-1] / count, length, position)
        k = position.astype(int)
        found.append((np.array(run)[k], position - k, np.full(count, length[-1] / count)))
    arc, s, weights = (np.concatenate(column) for column in zip(*found, strict=True))
    points, normals = arcs.point(arc, s), arcs.normal(arc, s)
    element = cut.locate(points - 2 * cut.tolerance * normals)
    order = np.argsort(element, kind="stable")
    return BoundaryRule(element[order], points[order], weights[order], normals[order])
