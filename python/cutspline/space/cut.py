"""A domain laid over a grid."""

import numpy as np

from .._arrays import Bools, Floats, Ints, expand_ranges, offsets
from .._cached import cached_property
from .._native import core
from ..geometry import Arcs
from .grid import Grid
from .pieces import Pieces, cut_boundary
from .trapezoids import Trapezoids, decompose, touching


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Labels of a graph's connected parts, in order of their lowest node."""
    return core.components(count, first, second)


def snapping_tolerance(arcs: Arcs) -> float:
    """A boundary this close to a grid line is on it. Thinner slivers would only add noise."""
    return max(arcs.tolerance, 1e-10 * arcs.size)


class CutCells:
    """Elements are the leaves that the domain enters.

    With `separate`, each connected piece of the domain in a leaf is an element of its own.
    """

    def __init__(self, arcs: Arcs, grid: Grid, *, separate: bool) -> None:
        self.arcs = arcs
        self.grid = grid
        self.separate = separate
        self.tolerance = snapping_tolerance(arcs)
        self.pieces = cut_boundary(arcs, grid, self.tolerance)
        self.is_cut = np.zeros(len(grid.child), dtype=bool)
        self.is_cut[self.pieces.node] = True
        self._full = grid.leaves[~self.is_cut[grid.leaves]]
        if len(self._full):
            centers = (grid.lower[self._full] + grid.upper[self._full]) / 2
            self._full = self._full[arcs.inside(centers[:, 0], centers[:, 1])]
        if separate:
            self.nodes = np.empty(self.trapezoid_element.max(initial=-1) + 1, dtype=np.int64)
            self.nodes[self.trapezoid_element] = self.trapezoids.node
        else:
            entered = self.is_cut.copy()
            entered[self._full] = True
            self.nodes = entered.nonzero()[0]
        self._first_element = offsets(np.bincount(self.nodes, minlength=len(grid.child)))
        self.cells = grid.cells[self.nodes]
        self.lower, self.upper = grid.lower[self.nodes], grid.upper[self.nodes]
        self.centers = (self.lower + self.upper) / 2
        self.sides = self.upper - self.lower

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def trapezoids(self) -> Trapezoids:
        return decompose(self.arcs, self.grid, self.pieces, self._full, self.tolerance)

    @cached_property
    def touching(self) -> list[tuple[Ints, Ints]]:
        """For each axis, the pairs of trapezoids where the second continues the first."""
        return [touching(self.trapezoids, axis, self.tolerance / 8) for axis in (0, 1)]

    @cached_property
    def quadrature(self) -> "core.Trapezoids":
        t = self.trapezoids
        return core.Trapezoids(self.arcs.coefficients, t.x, t.arc, t.s, t.y)

    @cached_property
    def trapezoid_element(self) -> Ints:
        node = self.trapezoids.node
        if not self.separate:
            return self._first_element[node]
        first, second = self.touching[0]
        inner = node[first] == node[second]
        return components(len(node), first[inner], second[inner])

    @cached_property
    def neighbours(self) -> list[tuple[Ints, Ints]]:
        """For each axis, the pairs of elements where the second continues the first."""
        result = []
        for first, second in self.touching:
            a, b = self.trapezoid_element[first].astype(np.int64), self.trapezoid_element[second]
            result.append(np.divmod(np.unique((a * len(self) + b)[a != b]), len(self)))
        return result

    @cached_property
    def body(self) -> Ints:
        """Which connected part of the domain each element belongs to."""
        first, second = np.concatenate(self.neighbours, axis=1)
        return components(len(self), first, second)

    @cached_property
    def piece_element(self) -> Ints:
        if not self.separate:
            return self._first_element[self.pieces.node]
        return self.locate(self.pieces.just_inside(self.arcs, self.tolerance), self.pieces.node)

    def pieces_on(self, arcs: Bools) -> tuple[Pieces, Ints]:
        """The pieces of the marked arcs and their elements, in order of element."""
        which = arcs[self.pieces.arc].nonzero()[0]
        which = which[self.piece_element[which].argsort(kind="stable")]
        return self.pieces[which], self.piece_element[which]

    @cached_property
    def extents(self) -> Floats:
        """Width and height of each element's bounding box."""
        low, high = np.full((2, len(self), 2), np.inf)
        np.minimum.at(low, self.trapezoid_element, self.trapezoids.boxes[0])
        np.minimum.at(high, self.trapezoid_element, -self.trapezoids.boxes[1])
        return np.asarray(np.maximum(-high - low, self.tolerance))

    def locate(self, points: Floats, nodes: Ints | None = None) -> Ints:
        """The element of each point, which must lie in the domain or within round-off of it."""
        nodes = self.grid.locate(points) if nodes is None else nodes
        element = self._first_element[nodes]
        count = self._first_element[nodes + 1] - element
        lost = np.flatnonzero(count == 0)
        if len(lost):
            element[lost] = self._nearest_element(points[lost])
        shared = np.flatnonzero(count > 1)
        if len(shared):
            element[shared] = self._closest_in_leaf(points[shared], nodes[shared])
        return element

    def _closest_in_leaf(self, points: Floats, nodes: Ints) -> Ints:
        t = self.trapezoids
        first, stop = t.node.searchsorted(nodes), t.node.searchsorted(nodes, "right")
        owner, which = expand_ranges(first, stop)
        x, y = points[owner].T
        nearest = np.clip(x, t.x[which, 0], t.x[which, 1])
        miss = np.abs(x - nearest)
        starts = offsets(stop - first)[:-1]
        # Only lids near the point's own slab are worth a root search.
        near = np.flatnonzero(miss <= np.minimum.reduceat(miss, starts)[owner] + 4 * self.tolerance)
        bottom, top = (t.lid(self.arcs, which[near], lid, nearest[near])[1] for lid in (0, 1))
        gap = np.full(len(miss), np.inf)
        gap[near] = miss[near] + np.maximum(np.maximum(bottom - y[near], y[near] - top), 0)
        return self.trapezoid_element[which[np.lexsort((gap, owner))[starts]]]

    def _nearest_element(self, points: Floats) -> Ints:
        """For points on a grid line that the domain ends at: look just across it."""
        result = np.full(len(points), -1)
        for reach in self.tolerance * 8.0 ** np.arange(1, 13):
            for step in (-1, -1), (-1, 1), (1, -1), (1, 1):
                todo = np.flatnonzero(result < 0)
                if not len(todo):
                    return result
                nodes = self.grid.locate(points[todo] + reach * np.array(step))
                found = self._first_element[nodes + 1] > self._first_element[nodes]
                result[todo[found]] = self.locate(points[todo[found]], nodes[found])
        return np.asarray(np.maximum(result, 0))
