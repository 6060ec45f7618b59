"""Footers and scale bars, which would be traced as if they were part of the specimen.

The numbers here were set on micrographs and on random two-phase media, so that neither is
taken for an annotation.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np
import scipy

from .._arrays import Bools
from ..errors import warn_accuracy
from .pixels import Pixels

# Of the range of grey: what JPEG adds to a plain background, and beside a sharp edge.
_NOISE, _RINGING = 0.04, 0.12
_PLAIN = 0.98  # the share of a plain row that has one level; a frame may cross it
_BACKGROUND = 0.6  # the least share of a footer that its lettering leaves free
_TALLEST_BLANK, _TALLEST_LETTERED = 0.2, 0.35  # footers, as shares of the image's height
# A footer cuts the structure off, so the row beside it crosses about as much as the next ones.
# Where a round grain merely ends, that ratio is below 0.6.
_ABRUPT = 0.7
_WELL_CROSSED = 0.15  # of that row: more than the flat end of a grain or two
_MARGIN = 0.25  # scale bars lie within this share of the height from the top or bottom
_SHORTEST, _LONGEST = 0.04, 0.6  # scale bars, as shares of the width
_FEWEST_PIXELS = 12  # along a bar; shorter straight edges arise by chance
_TOUCHED = 0.1  # the share of a straight edge that may be ragged
_SLENDER = 4  # a bar's least length over its thickness


@dataclasses.dataclass
class _Window:
    """The part of an image that is believed to show the specimen."""

    left: int
    top: int
    right: int
    bottom: int

    def of(self, image: Any) -> Any:
        return image[self.top : self.bottom, self.left : self.right]


def report_annotations(pixels: Pixels) -> None:
    """Warns of what seems to be one, with the crop that leaves it out."""
    grey = pixels.grey()
    low, high = float(grey.min()), float(grey.max())
    if low == high or min(grey.shape) < _FEWEST_PIXELS:
        return
    grey = ((grey / 2 - low / 2) / (high / 2 - low / 2)).astype(np.float32)
    window, found = _Window(0, 0, grey.shape[1], grey.shape[0]), []
    if rows := _band(grey, blank=True):
        window.bottom -= rows
        found.append(f"a footer of {rows} rows")
    if rows := _band(window.of(grey)[::-1], blank=True):
        window.top += rows
        found.append(f"a header of {rows} rows")
    # A blank strip at a side is as likely a layer of the specimen, unless there is another sign.
    for side in ("left", "right", "left"):
        if columns := _band(window.of(grey).T[:: -1 if side == "left" else 1], blank=bool(found)):
            window.left += columns * (side == "left")
            window.right -= columns * (side == "right")
            found.append(f"a margin of {columns} columns on the {side}")
    x, y = pixels.corner
    if bar := _scale_bar(window.of(grey)):
        first, stop = window.top + bar[0].start, window.top + bar[0].stop
        length = bar[1].stop - bar[1].start
        found.append(f"a scale bar {length} pixels long in row {y + first}")
        # Its lettering is above or below it, and about this high.
        lettering = max(3 * (stop - first), length // 4, (window.bottom - window.top) // 16)
        middle = (window.top + window.bottom) // 2
        if first > middle:
            window.bottom = max(first - lettering, middle)
        else:
            window.top = min(stop + lettering, middle)
    if found:
        crop = x + window.left, y + window.top, x + window.right, y + window.bottom
        warn_accuracy(
            f"the image seems to have {' and '.join(found)}, which would count as part of the "
            f"specimen. If so, use crop={crop}"
        )


def _band(grey: Any, blank: bool) -> int:
    """The rows of a footer at the end of `grey`, or 0. One with no lettering counts if `blank`."""
    first = max(len(grey) - int(_TALLEST_LETTERED * len(grey)) - 1, 0)
    level = np.median(grey[first:, :: max(grey.shape[1] // 64, 1)], axis=1)
    spread, plain = np.abs(grey[first:] - level[:, None]), np.ones(len(grey), dtype=bool)
    for noise in (0, _NOISE):
        plain[first:] = (spread <= noise).mean(axis=1) >= _PLAIN
        # A footer begins with a plain row: its background, or a line that rules it off.
        for start in (np.flatnonzero(plain[1:-1] & ~plain[:-2]) + 1).tolist():
            if _is_footer(grey, start, plain, noise, blank):
                return int(len(grey) - start)
    return 0


def _is_footer(grey: Any, start: int, plain: Bools, noise: float, blank: bool) -> bool:
    band, picture = grey[start:], grey[:start]
    background = np.median(band)
    marks = np.abs(band - background) > noise
    if marks.mean() > 1 - _BACKGROUND:
        return False
    lettered = not plain[start:].all()
    if not lettered and not (blank and len(band) <= _TALLEST_BLANK * len(grey)):
        return False
    contrast = np.abs(picture[-4:] - np.median(band[0]))
    crossed = (contrast > noise).mean(axis=1)
    if crossed[-1] < _ABRUPT * crossed[:-1].mean() or contrast[-1].max() <= _RINGING:
        return False
    foreign = np.abs(picture - background) > noise
    # In a specimen of layers, or of grains in a matrix, such rows are found elsewhere too.
    alike = foreign.mean(axis=1) <= 1 - _PLAIN
    if not lettered:
        return not alike.any()
    if alike.any() and crossed[-1] < _WELL_CROSSED:
        return False
    # Lettering stands clear of the edges, and is not one more row of a lattice.
    clear = marks[~plain[start:]][:, [0, -1]].mean() < 0.5 or marks[0].all()
    busiest = marks[np.argmax(marks.sum(axis=1) * ~plain[start:])]
    repeated = (foreign == busiest).all(axis=1).any()
    return bool(clear and not repeated and (plain[-1] or not marks[-1].any()))


def _scale_bar(grey: Any) -> tuple[slice, slice] | None:
    """A lone, level, slender rectangle of one shade, near the top or the bottom."""
    height, width = grey.shape
    if _LONGEST * width < _FEWEST_PIXELS:
        return None
    length = max(round(_SHORTEST * width), _FEWEST_PIXELS) | 1
    # At the greater lengths, a bar comes loose from the grains that it lies across.
    for mask, factor in itertools.product(_shades(grey, length), (1, 2, 4)):
        bars, others = _rectangles(mask, factor * length | 1)
        if factor == 1 and (others or len(bars) > 2):
            return None  # the specimen itself is made of rectangles
        outer = [b for b in bars if min(b[0].stop, height - b[0].start) <= _MARGIN * height]
        # One with nothing around it is the specimen itself.
        if outer and len(bars) <= 2 and len(outer) == len(bars):
            rest = grey.copy()
            for bar in bars:
                rest[bar] = grey[bar[0].start - 1, bar[1].start]
            if rest.min() < rest.max() and not others:
                return outer[-1]
    return None


def _shades(grey: Any, length: int) -> list[Bools]:
    """Where the image is white, black, or of another level that fills long runs, as a colour."""
    steps = grey[:, :: max(length // 6, 1)]
    same = steps[:, 1:] == steps[:, :-1]
    runs = np.lib.stride_tricks.sliding_window_view(same, 4, axis=1).all(axis=2)
    levels, counts = np.unique(steps[:, : runs.shape[1]][runs], return_counts=True)
    common = [level for level in levels[np.argsort(-counts)[:5]] if 0 < level < 1]
    return [grey >= 1 - _RINGING, grey <= _RINGING, *(grey == level for level in common)]


def _rectangles(mask: Bools, length: int) -> tuple[list[tuple[slice, slice]], int]:
    """The slender ones with straight edges, and the number of perfect ones that are no bars."""
    runs, bars, others = _runs(mask, length), [], 0
    if not runs.any():
        return [], 0
    for rows, reach in scipy.ndimage.find_objects(scipy.ndimage.label(runs)[0]):
        # Grains of the same shade may touch it, and lengthen some of its rows.
        full = reach.start + np.flatnonzero(runs[rows, reach].all(axis=0))
        if not len(full) or rows.start < 2 or rows.stop > len(mask) - 2:
            continue
        columns, thickness = slice(int(full[0]), int(full[-1]) + 1), rows.stop - rows.start
        if columns.start == 0 or columns.stop == mask.shape[1]:
            continue
        near = mask[[rows.start - 1, rows.stop], columns].mean(axis=1)
        far = mask[[rows.start - 2, rows.stop + 1], columns].mean(axis=1)
        alone = near.max() <= _TOUCHED and len(full) >= 0.9 * (reach.stop - reach.start)
        # The thinner it is, or the more it is touched, the longer it must be to be no accident.
        exposed = (1 - near.max()) * len(full)
        if alone:
            straight = exposed >= _FEWEST_PIXELS * (1 if thickness > 2 else 2)
        else:
            straight = thickness > 2 and exposed >= _FEWEST_PIXELS
            straight &= (near - far).max() <= _TOUCHED and len(full) >= 2 * _FEWEST_PIXELS
        if straight and _SLENDER * thickness <= len(full) <= _LONGEST * mask.shape[1]:
            bars.append((rows, columns))
        else:
            others += bool(runs[rows, reach].all() and not near.any() and thickness > 2)
    return bars, others


def _runs(mask: Bools, length: int) -> Bools:
    """The pixels in level runs of at least this odd length."""
    half = length // 2
    blocks = mask[:, : mask.shape[1] // half * half].reshape(len(mask), -1, half)
    rows = np.any(blocks.all(axis=2), axis=1)  # each such run fills a block; most rows have none
    centres = scipy.ndimage.minimum_filter1d(mask[rows], length, axis=1, mode="constant")
    runs = np.zeros_like(mask)
    runs[rows] = scipy.ndimage.maximum_filter1d(centres, length, axis=1)
    return runs
