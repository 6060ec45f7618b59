"""A spline space on cut cells, and its values at points."""

from collections.abc import Sequence

import numpy as np
import scipy

from .._arrays import Floats, Ints, Sparse, offsets
from .._cached import cached_property
from .._native import core
from ..linalg import Blocks
from .cut import CutCells
from .numbering import hierarchical_extraction, selection, tensor_numbering
from .quadrature import Rule, volume_rule
from .space import VALUE, Derivative, Space


class SplineSpace(Space):
    """`extraction` takes the unknowns to `local` coefficients for each element in turn."""

    def __init__(
        self, cut: CutCells, basis: str, degree: int, threads: int, extraction: Sparse = None
    ) -> None:
        self.cut = cut
        self.family = basis
        self.degree = degree
        self.detail = max(degree // 2 + 1, 3)
        self.threads = threads
        self.basis = core.TensorBasis(cut.grid.lines, degree, hermite=basis == "hermite")
        self.local = (degree + 1) ** 2
        # Where every local coefficient is one unknown, its number; that saves sparse products.
        self.numbers: Ints | None = None
        if extraction is None and not cut.separate:
            self.numbers = tensor_numbering(cut, degree + 1, 2 if basis == "hermite" else 1)
            self.size = int(self.numbers.max()) + 1
        else:
            if extraction is None:
                extraction = hierarchical_extraction(cut, degree + 1, self.basis.subdivision)
            self.extraction = extraction
            self.size = extraction.shape[1]

    @cached_property
    def extraction(self) -> Sparse:
        assert self.numbers is not None
        return selection(self.numbers, self.size)

    @cached_property
    def rule(self) -> Rule:
        return volume_rule(self.cut, self.degree)

    def at(self, element: Ints, points: Floats, *, cache: bool = False) -> "SplineSamples":
        return SplineSamples(self, element, points, cache=cache)

    def placed(self, first: int, width: int) -> Sparse:
        """The extraction from a longer vector, in which this space's unknowns start at `first`."""
        e = self.extraction
        if width == self.size:
            return e
        return scipy.sparse.csr_array(
            (e.data, e.indices + first, e.indptr), shape=(e.shape[0], width)
        )

    def blocks(self, row_start: Ints, values: Floats, first: int, width: int) -> Blocks:
        """Rows in each element's own functions, taken to the columns that `placed` gives."""
        start, centers = self.local * np.arange(len(self.cut) + 1), self.cut.centers
        if self.numbers is not None:
            return Blocks(row_start, start, self.numbers + first, values, centers, width)
        columns = np.arange(start[-1], dtype=np.int32)
        local = Blocks(row_start, start, columns, values, centers, len(columns))
        return local.times(self.placed(first, width))

    def twins(self, plain: Ints) -> Ints:
        """For each element an earlier one with the same functions up to a shift, or itself.

        Only uncut elements among `plain` are matched.
        """
        cut, twins = self.cut, np.arange(len(self.cut))
        steps = [np.diff(lines) for lines in cut.grid.lines]
        if any(np.ptp(step) > 1e-13 * step[0] for step in steps):
            return twins
        plain = plain[~cut.is_cut[cut.nodes[plain]]]
        level = cut.cells[plain, 0]
        key = level
        for axis, count in enumerate(cut.grid.shape):
            index = cut.cells[plain, 1 + axis]
            for distance in index, (count << level) - 1 - index:
                key = key * 32 + np.minimum(distance, self.degree)
        _, first, kind = np.unique(key, return_index=True, return_inverse=True)
        twins[plain] = plain[first][kind]
        return twins


class SplineSamples:
    def __init__(
        self, space: SplineSpace, element: Ints, points: Floats, *, cache: bool = False
    ) -> None:
        self.space = space
        # The core takes points in order of element.
        self._order: Ints | None = None
        if (element[1:] < element[:-1]).any():
            self._order = element.argsort(kind="stable")
            points = points.take(self._order, 0)
        self.start = offsets(np.bincount(element, minlength=len(space.cut)))
        self.kernel = core.CellPoints(
            space.basis, space.cut.cells, self.start, points, cache, space.threads
        )

    def values(self, coefficients: Floats, term: Derivative = VALUE) -> Floats:
        space = self.space
        local = (
            space.extraction @ coefficients
            if space.numbers is None
            else coefficients[space.numbers]
        )
        values = self.kernel.evaluate(term, local)
        if self._order is not None:
            values[self._order] = values.copy()
        return values

    def accumulate(self, values: Floats) -> Floats:
        values = values if self._order is None else values[self._order]
        return np.asarray(self._transpose @ self.kernel.accumulate(values))

    @cached_property
    def _transpose(self) -> Sparse:
        return self.space.extraction.T

    def rows(self, terms: Sequence[Derivative], factors: Floats, first: int, width: int) -> Blocks:
        """Row i is the sum over k of factors[i, k] times derivative terms[k] at point i.

        The rows come in order of element.
        """
        factors = factors if self._order is None else factors.take(self._order, 0)
        return self.space.blocks(self.start, self.kernel.rows(terms, factors), first, width)

    def matrix(
        self, terms: Sequence[Derivative], factors: Floats, first: int, width: int
    ) -> Sparse:
        """The same rows, in the order of the points."""
        rows = self.rows(terms, factors, first, width).to_sparse()
        return rows if self._order is None else rows[self._order.argsort()]
