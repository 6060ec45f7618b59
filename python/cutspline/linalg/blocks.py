"""A sparse matrix made of dense blocks of rows."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cutspline._arrays import Floats, Ints, expand_ranges, offsets
from cutspline._native import core

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _indices(array: Ints, dtype: type[np.integer[Any]], name: str) -> Ints:
    """The array in the type that the core views, unless converting would change a value."""
    array = np.asarray(array)
    if array.dtype == dtype and array.flags.c_contiguous:
        return array
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integers, not {array.dtype}")
    result = np.ascontiguousarray(array, dtype=dtype)
    if result.dtype != array.dtype and not np.array_equal(result, array):
        raise ValueError(f"{name} has entries that do not fit {result.dtype}")
    return result


class Blocks:
    """Dense blocks of rows, each on a few columns and with a place in space.

    Block k has the rows ``row_start[k]:row_start[k + 1]`` and the distinct columns
    ``columns[column_start[k]:column_start[k + 1]]``. Its values follow those of block k - 1, row
    by row. ``centers`` only guides the ordering of a QR. Contiguous arrays of the core's types
    (int64 starts, int32 columns, float64) are viewed, so ``columns`` must not change afterwards.
    """

    def __init__(
        self,
        row_start: Ints,
        column_start: Ints,
        columns: Ints,
        values: Floats,
        centers: Floats,
        width: int,
    ) -> None:
        self.row_start = _indices(row_start, np.int64, "row_start")
        self.column_start = _indices(column_start, np.int64, "column_start")
        self.columns = _indices(columns, np.int32, "columns").view()
        self.columns.flags.writeable = False
        self.values = np.ascontiguousarray(values, dtype=np.float64)
        self.centers = np.ascontiguousarray(centers, dtype=np.float64)
        self.native = core.Blocks(
            self.row_start, self.column_start, self.columns, self.values, self.centers, width
        )
        self.width = int(width)
        self.height = int(self.row_start[-1])

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = self.row_start, self.column_start, self.columns, self.values, self.centers
        return Blocks, (*arrays, self.width)

    def apply(self, x: Floats) -> Floats:
        """A x, for a vector."""
        return self.native.apply(x)

    def apply_transpose(self, y: Floats) -> Floats:
        """Aᵀ y, for a vector."""
        return self.native.apply_transpose(y)

    def gram(self, x: Floats) -> Floats:
        """Aᵀ A x, for a vector, in one pass over the values."""
        return self.native.gram(x)

    def column_norms(self) -> Floats:
        """The 2-norm of each column."""
        return self.native.column_norms()

    def times(self, matrix: "csr_array") -> "Blocks":
        """The product with a sparse matrix; each block gets the columns that it touches."""
        matrix = matrix.tocsr()
        width = matrix.shape[1]
        column_start, columns, values = self.native.times(
            matrix.indptr, _indices(matrix.indices, np.int32, "indices"), matrix.data, width
        )
        return Blocks(self.row_start, column_start, columns, values, self.centers, width)

    def to_sparse(self) -> "csr_array":
        """A copy as a SciPy matrix, with sorted indices."""
        from scipy.sparse import csr_array

        rows = np.diff(self.row_start)
        first, stop = self.column_start[:-1].repeat(rows), self.column_start[1:].repeat(rows)
        columns = self.columns[expand_ranges(first, stop)[1]]
        matrix = csr_array(
            (self.values.copy(), columns, offsets(stop - first)), shape=(self.height, self.width)
        )
        matrix.sort_indices()
        return matrix
