"""From an image to the shape of one of its phases."""

from typing import Any

import numpy as np
import scipy

from .._arrays import Floats, Ints
from ..errors import warn_accuracy
from ..geometry.planar.phases import ImageShape, blurred, phase_shape
from ..model import data
from .pixels import Pixels, read_pixels

_MOST_LABELS = 32


def read_image(
    path_or_array: Any,
    phase: Any = "white",
    pixel_size: float = 1.0,
    smooth: float = 1.0,
    *,
    threshold: float | None = None,
    crop: tuple[int, int, int, int] | None = None,
    page: int | None = None,
) -> ImageShape:
    """One phase of an image, on [0, width] x [0, height] with y upwards.

    phase: "white" for what is brighter than `threshold`, "black" for the rest, or the label of a
        segmented image: a pixel value, a palette index or an (r, g, b) colour.
    smooth: the boundary is where the phases are equally strong after a Gaussian blur of this many
        pixels. With 0 it follows the pixels' edges.
    threshold: by default Otsu's. The shape reports it as `.threshold`.
    crop: (left, top, right, bottom) in pixels, from the top left corner.
    page: which image of a stack, from 0.

    Phases read with the same settings share their boundaries, and so form a Composite.
    """
    pixel_size = data.number("pixel_size", pixel_size, above=0)
    smooth = data.number("smooth", smooth, least=0)
    pixels = read_pixels(path_or_array, page, crop)
    if smooth > max(*pixels.values.shape[:2], 1):
        raise ValueError(f"smooth is in pixels, and {smooth:g} is more than the whole image")
    if isinstance(phase, str):
        wanted = ("black", "white").index(data.choice("phase", phase, ("white", "black")))
        grey = pixels.grey()
        threshold = otsu(grey) if threshold is None else data.number("threshold", threshold)
        raw: Ints = (grey > threshold).astype(np.int8)
    elif threshold is not None:
        raise ValueError('a threshold goes with phase="white" or "black", not with a label')
    else:
        raw, wanted = _labelled(pixels, phase)
    raw = phases = raw[::-1]
    if not (raw == wanted).any():
        raise ValueError(
            f"the image has no {phase} pixel at the threshold {threshold:g}; "
            "check phase and threshold"
        )
    scores = None
    if smooth > 0:
        scores = blurred(raw, smooth)
        phases = scores.argmax(axis=0).astype(np.int8)
        if not (phases == wanted).any():
            raise ValueError(f"smooth={smooth:g} wipes out the phase {phase!r}; use less, or 0")
        _report_changes(raw == wanted, phases == wanted, smooth, pixel_size)
    return phase_shape(phases, scores, wanted, pixel_size, threshold)


def otsu(grey: Floats) -> float:
    """The level that best separates the pixels into two classes, midway between two values."""
    levels, counts = np.unique(grey, return_counts=True)
    levels = levels.astype(float)
    if len(levels) == 1:
        # A blank image is white unless it is dark on the scale of its type.
        return 0.5 if levels[0] <= 1 else 127.5
    below = np.cumsum(counts, dtype=float)[:-1]
    excess = np.cumsum(counts * (levels - counts @ levels / grey.size))[:-1]
    best = np.argmax(excess**2 / (below * (grey.size - below)))
    return float(levels[best : best + 2].mean())


def labels_of(pixels: Pixels) -> tuple[list[Any], Ints]:
    """The distinct pixel values, and each pixel's place among them."""
    values = pixels.values
    if values.ndim == 3:
        values = np.ascontiguousarray(values).view([("", values.dtype)] * 3)[..., 0]
    labels = np.unique(values[::7, ::7])  # a sample refuses a photograph quickly
    labels = np.unique(values) if len(labels) <= _MOST_LABELS else labels
    if len(labels) > _MOST_LABELS:
        raise ValueError(
            f"the image has more than {_MOST_LABELS} different values, so they are no labels; "
            'segment it first, or use phase="white" or "black" with a threshold'
        )
    return labels.tolist(), labels.searchsorted(values).astype(np.int8)


def _labelled(pixels: Pixels, phase: Any) -> tuple[Ints, int]:
    labels, index = labels_of(pixels)
    label = (
        tuple(np.asarray(phase).tolist()) if np.ndim(phase) == 1 else data.number("phase", phase)
    )
    names = [labels]
    if pixels.palette is not None:
        colours = [tuple(pixels.palette[k].tolist()) for k in labels]
        names += [colours, [c[0] if len(set(c)) == 1 else None for c in colours]]
    elif pixels.values.ndim == 2:
        names.append([(value,) * 3 for value in labels])
    for known in names:
        if label in known:
            return index, known.index(label)
    raise ValueError(f"the image has no pixel with the label {phase!r}; its labels are {labels}")


def _report_changes(raw: Any, smoothed: Any, smooth: float, pixel_size: float) -> None:
    """A throat closes when a piece of the phase splits, or two of its surroundings merge."""
    speck = max(4.0, (2 * smooth) ** 2)
    found = {
        "closed a throat": [(raw, smoothed), (~smoothed, ~raw)],
        "broke a wall": [(~raw, ~smoothed), (smoothed, raw)],
    }
    for what, pairs in found.items():
        places = [place for before, after in pairs for place in _splits(before, after, speck)]
        if places:
            x, y = (pixel_size * (index + 0.5) for index in places[0][::-1])
            warn_accuracy(
                f"smooth={smooth:g} {what} of this phase, "
                f"changing what is connected in {len(places)} "
                f"place(s), the first near ({x:.4g}, {y:.4g}). Use a smaller smooth if they matter."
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
