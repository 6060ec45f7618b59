"""From the splines of each element to the unknowns of the whole domain."""

from collections.abc import Callable

import numpy as np
import scipy

from .._arrays import Bools, Floats, Ints, Sparse
from .cut import CutCells, components

Subdivision = Callable[[int, int, Ints], Floats]


def selection(columns: Ints, width: int) -> Sparse:
    """The matrix with a single one in each row."""
    rows = np.arange(len(columns) + 1, dtype=np.int32)
    arrays = np.ones(len(columns)), columns.astype(np.int32), rows
    return scipy.sparse.csr_array(arrays, shape=(len(columns), width))


def tensor_numbering(cut: CutCells, size: int, stride: int) -> Ints:
    """The unknown of each element's functions on an unrefined grid. Unused functions get none."""
    local = np.arange(size)
    height = stride * cut.grid.shape[1] + size
    first = stride * (cut.cells[:, 1] * height + cut.cells[:, 2])
    index = (first[:, None] + (local[:, None] * height + local).ravel()).ravel()
    used = np.zeros(index.max() + 1, dtype=bool)
    used[index] = True
    return np.asarray(used.cumsum(dtype=np.int32)[index] - np.int32(1))


def hierarchical_extraction(cut: CutCells, size: int, subdivision: Subdivision) -> Sparse:
    """Truncated hierarchical B-splines, with a copy for each connected piece of a support.

    On each level, a piece of support that runs into a coarser leaf hangs: its coefficient
    follows from the level above. Any other that holds a leaf of this level is an unknown.
    """
    levels = cut.cells[:, 0]
    unknowns = 0
    rows, elements = [], []
    above: tuple[Ints, Ints, Sparse] | None = None
    for level in range(int(levels.max()) + 1):
        patch, member, cells = _patches(cut, level)
        label, hanging = _supports(cut, patch, len(member), size)
        leaves = np.flatnonzero(levels == level)
        free = np.zeros(len(hanging), dtype=bool)
        free[label[patch[leaves]]] = True
        free = np.flatnonzero(free & ~hanging)
        width = unknowns + len(free)
        arrays = np.ones(len(free)), (free, np.arange(unknowns, width))
        coefficients = scipy.sparse.csr_array(arrays, shape=(len(hanging), width))
        if above is not None and hanging.any():
            parent_patch, parent_label, parent_coefficients = above
            where = np.empty(len(hanging), dtype=np.int64)
            where[label.ravel()] = np.arange(label.size)
            which, i, j = np.unravel_index(where[hanging], (len(member), size, size))
            factors = []
            for axis, function in enumerate((i, j)):
                distinct, cell = np.unique(cells[which, axis], return_inverse=True)
                factors.append(subdivision(axis, level, distinct)[cell, function])
            weights = (factors[0][:, :, None] * factors[1][:, None, :]).reshape(len(which), -1)
            row, k = np.nonzero(weights)
            column = parent_label[parent_patch[member[which[row]]], k]
            entries = weights[row, k], (np.flatnonzero(hanging)[row], column)
            shape = len(hanging), parent_coefficients.shape[0]
            inherited = scipy.sparse.csr_array(entries, shape=shape) @ parent_coefficients
            inherited.resize(coefficients.shape)
            coefficients = coefficients + inherited
        rows.append(coefficients[label[patch[leaves]].ravel()])
        elements.append(leaves)
        above, unknowns = (patch, label, coefficients), width
    if len(rows) == 1:
        return rows[0]
    for block in rows:
        block.resize((block.shape[0], unknowns))
    order = np.argsort(np.concatenate(elements))[:, None] * size**2 + np.arange(size**2)
    return scipy.sparse.vstack(rows, format="csr")[order.ravel()]


def _patches(cut: CutCells, level: int) -> tuple[Ints, Ints, Ints]:
    """Connected groups of elements under one cell of `level`.

    Returns each element's patch (-1 for coarser elements), and each patch's element and cell.
    """
    depth = cut.cells[:, 0] - level
    inside = depth >= 0
    cells = cut.cells[:, 1:] >> np.maximum(depth, 0)[:, None]
    first, second = np.concatenate(cut.neighbours, axis=1)
    same = inside[first] & inside[second] & (cells[first] == cells[second]).all(axis=1)
    group = components(len(cut), first[same], second[same])
    members = np.flatnonzero(inside)
    patch = np.full(len(cut), -1)
    _, member, patch[members] = np.unique(group[members], return_index=True, return_inverse=True)
    return patch, members[member], cells[members[member]]


def _supports(cut: CutCells, patch: Ints, patches: int, size: int) -> tuple[Ints, Bools]:
    """The piece of support that each function of each patch belongs to, and which ones hang."""
    node = np.arange(patches * size**2, dtype=np.int32).reshape(patches, size, size)
    firsts, seconds, hanging_nodes = [], [], []
    for axis, (first, second) in enumerate(cut.neighbours):
        onward, backward = (
            (node[:, 1:], node[:, :-1]) if axis == 0 else (node[..., 1:], node[..., :-1])
        )
        a, b = patch[first], patch[second]
        joined = (a >= 0) & (b >= 0) & (a != b)
        firsts.append(onward[a[joined]].ravel())
        seconds.append(backward[b[joined]].ravel())
        hanging_nodes += [
            onward[a[(a >= 0) & (b < 0)]].ravel(),
            backward[b[(b >= 0) & (a < 0)]].ravel(),
        ]
    label = components(node.size, np.concatenate(firsts), np.concatenate(seconds))
    hanging = np.zeros(label.max() + 1, dtype=bool)
    hanging[label[np.concatenate(hanging_nodes)]] = True
    return label.reshape(patches, -1), hanging
