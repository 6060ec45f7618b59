"""Searches among many items: overlapping boxes and connected groups."""

import numpy as np

from ..._arrays import Bools, Floats, Ints

_DENSE = 1 << 16  # up to this many pairs it is quickest to test them all


def boxes(lower: Floats, upper: Floats, margin: float | Floats = 0.0) -> Floats:
    """Boxes as the rows x0, y0, x1, y1, from corners (k, 2)."""
    result = np.empty((4, len(lower)))
    np.subtract(lower.T, margin, out=result[:2])
    np.add(upper.T, margin, out=result[2:])
    return result


def box_pairs(a: Floats, b: Floats) -> tuple[Ints, Ints]:
    """All (i, j) for which box i of `a` meets box j of `b`."""
    i: Ints
    j: Ints
    if a.shape[1] * b.shape[1] <= _DENSE:
        i, j = _meet(a[:, :, None], b[:, None, :]).nonzero()
        return i, j
    order_a, levels_a = _tree(a)
    order_b, levels_b = (order_a, list(levels_a)) if b is a else _tree(b)
    a, b = levels_a.pop(), levels_b.pop()
    i, j = _meet(a[:, :, None], b[:, None, :]).nonzero()
    while levels_a or levels_b:
        if len(levels_a) >= len(levels_b):
            a = levels_a.pop()
            i, j = _children(i), j.repeat(2)
        else:
            b = levels_b.pop()
            i, j = i.repeat(2), _children(j)
        keep = _meet(a.take(i, axis=1), b.take(j, axis=1))
        i, j = i[keep], j[keep]
    return order_a[i], order_b[j]


def _children(node: Ints) -> Ints:
    """Siblings stay side by side, so that memory is read nearly in order."""
    result = (2 * node).repeat(2)
    result[1::2] += 1
    return result


def _meet(a: Floats, b: Floats) -> Bools:
    result: Bools = (a[0] <= b[2]) & (b[0] <= a[2]) & (a[1] <= b[3]) & (b[1] <= a[3])
    return result


def _tree(box: Floats) -> tuple[Ints, list[Floats]]:
    """The order of the boxes along a Z curve, and the levels of a binary tree, leaves first."""
    centre = box[:2] + box[2:]
    centre -= centre.min(axis=1, keepdims=True)
    code = (centre / (centre.max() or 1.0) * (2**30 - 1)).astype(np.int64)
    for shift in (16, 8, 4, 2, 1):
        code = (code | code << shift) & ((2**64 - 1) // (2**shift + 1))
    order = np.argsort(code[0] | code[1] << 1)
    levels = [box.take(order, axis=1)]
    while levels[-1].shape[1] > 32:
        if levels[-1].shape[1] % 2:
            levels[-1] = np.column_stack([levels[-1], [np.inf, np.inf, -np.inf, -np.inf]])
        even, odd = levels[-1][:, ::2], levels[-1][:, 1::2]
        levels.append(np.vstack([np.minimum(even[:2], odd[:2]), np.maximum(even[2:], odd[2:])]))
    return order, levels


def components(count: int, i: Ints, j: Ints) -> Ints:
    """For each of `count` items, the lowest item that the links (i, j) connect it to."""
    root = np.arange(count)
    while True:
        i, j = root[i], root[j]
        apart = i != j
        if not apart.any():
            return root
        i, j = i[apart], j[apart]
        np.minimum.at(root, np.maximum(i, j), np.minimum(i, j))
        while ((above := root[root]) != root).any():
            root = above


def least(group: Ints, value: Floats) -> Ints:
    """The position of the least value in each group, by ascending group."""
    order = np.lexsort((value, group))
    first = np.ones(len(order), dtype=bool)
    first[1:] = group[order[1:]] != group[order[:-1]]
    return order[first]
