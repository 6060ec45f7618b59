"""What smoothing did to a phase."""

from typing import Any

import numpy as np
import scipy

from .._arrays import Bools
from ..errors import warn_accuracy
from ..geometry.planar.phases import ImageShape

_NOTABLE = 0.01  # a change of the phase's fraction, relative to itself


def report_changes(raw: Bools, smoothed: Bools, shape: ImageShape, smooth: float) -> None:
    """One warning for all changes. The masks have y upwards, and `shape` is the smooth phase."""
    changes = []
    before, after = float(raw.mean()), shape.area / shape.frame.area
    if abs(after - before) > _NOTABLE * before:
        changes.append(f"moved this phase's fraction from {before:.4g} to {after:.4g}")
    speck = max(4.0, (2 * smooth) ** 2)
    # A throat closes when a piece of the phase splits, or two of its surroundings merge.
    found = {
        "closed a throat": [(raw, smoothed), (~smoothed, ~raw)],
        "broke a wall": [(~raw, ~smoothed), (smoothed, raw)],
    }
    for what, pairs in found.items():
        if places := [place for old, new in pairs for place in _splits(old, new, speck)]:
            x, y = (np.add(places[0], 0.5) / raw.shape)[::-1] * shape.frame.upper
            changes.append(
                f"{what} of this phase, changing what is connected in {len(places)} "
                f"place(s), the first near ({x:.4g}, {y:.4g})"
            )
    if changes:
        warn_accuracy(
            f"smooth={smooth:g} {'; it also '.join(changes)}. "
            "If that matters, use a smaller smooth, or 0 to keep every pixel."
        )


def _splits(before: Any, after: Any, speck: float) -> list[tuple[int, int]]:
    """A lost pixel in each piece of `before` that is several sizeable pieces in `after`."""
    old, new = scipy.ndimage.label(before)[0], scipy.ndimage.label(after, np.ones((3, 3)))[0]
    both = before & after
    parent = np.zeros(new.max() + 1, dtype=np.int64)
    parent[new[both]] = old[both]
    large = np.bincount(new[both], minlength=len(parent)) >= speck
    split = np.bincount(parent[large], minlength=old.max() + 1) > 1
    rows, columns = np.nonzero(before & ~after)
    lost = split[old[rows, columns]]
    rows, columns = rows[lost], columns[lost]
    if not len(rows):
        return []
    # The break itself is where different new pieces are close together, or else far from all.
    near = np.stack(
        [
            new[np.clip(rows + i, 0, len(new) - 1), np.clip(columns + j, 0, new.shape[1] - 1)]
            for i in (-2, 0, 2)
            for j in (-2, 0, 2)
        ]
    )
    between = np.where(near > 0, near, len(parent)).min(axis=0) < near.max(axis=0)
    order = np.lexsort((near.any(axis=0), ~between))
    first = order[np.unique(old[rows, columns][order], return_index=True)[1]]
    return list(zip(rows[first].tolist(), columns[first].tolist(), strict=True))
