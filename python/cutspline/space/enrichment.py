"""Singular functions, and which elements get them."""

import dataclasses

import numpy as np

from .._arrays import Bools, Floats, Ints, expand_ranges, offsets
from ..geometry.planar._search import box_pairs, boxes
from .agglomerates import Agglomerates

# Polynomials converge quickly enough beyond this distance from a corner, in widths of the element.
_REACH = 0.45
_CLOSE = 0.12  # and beyond this one they need help with the leading terms only
MOST_CORNERS = 7  # of one element; its cost grows with the square of their number


@dataclasses.dataclass(frozen=True, eq=False)
class Corners:
    """Points at which a solution is singular: corners, junctions, and the middles of holes.

    Corner k has the terms[start[k]:start[k + 1]], each a row of exponent, power of the radius,
    whether it has a logarithm, phase, and the least degree of an element that uses it.
    """

    points: Floats
    frames: Floats  # (corner, 2, 2): from x - point to coordinates whose negative axis is the cut
    start: Ints
    terms: Floats

    def __len__(self) -> int:
        return len(self.points)


@dataclasses.dataclass(frozen=True, eq=False)
class Singularities:
    """A part's corners, each listed a second time with the leading terms alone."""

    corners: Corners
    exponents: Floats  # the lowest of each corner; negative for a hole, which has no cut
    # Corners too mild to be listed come after those that are.
    points: Floats
    sharpness: Floats  # for a mild corner, its turn in radians
    spacing: Floats  # the distance over which it acts alone

    def __len__(self) -> int:
        return len(self.exponents)


@dataclasses.dataclass(frozen=True, eq=False)
class Enrichment:
    """Element e has the corners which[start[e]:start[e + 1]]."""

    corners: Corners
    start: Ints
    which: Ints


def enrich(elements: Agglomerates, singular: Singularities) -> tuple[Enrichment, Bools]:
    """Also says which of the singular points an element that they touch has not taken."""
    count, corners = len(singular), singular.corners
    neglected = np.ones(len(singular.points), dtype=bool)
    if not count:
        nothing = np.zeros(len(elements) + 1, dtype=np.int64)
        return Enrichment(corners, nothing, nothing[:0]), neglected
    points, hole = singular.points[:count], singular.exponents < 0
    element, corner = box_pairs(
        boxes(elements.lower, elements.upper, _REACH * elements.widths), boxes(points, points)
    )
    at = points[corner]
    gap = np.maximum(np.maximum(elements.lower[element] - at, at - elements.upper[element]), 0)
    distance = np.hypot(gap[:, 0], gap[:, 1]) / elements.widths[element]
    weight = singular.sharpness[corner] * singular.spacing[corner] / (1 + 30 * distance)
    order = np.lexsort((-weight, element))
    order = order[distance[order] < _REACH]
    element, corner, distance, weight = (a[order] for a in (element, corner, distance, weight))
    first = element.searchsorted(element)
    taken = np.arange(len(element)) - first < MOST_CORNERS
    # Where many are alike, a few of them would cost much and gain nothing.
    crowd = first + 3 * MOST_CORNERS
    crowded = (crowd < len(element)).nonzero()[0]
    crowded = crowded[element[crowd[crowded]] == element[crowded]]
    taken[crowded] &= weight[crowded] > 4 * weight[crowd[crowded]]
    cut = (taken & ~hole[corner]).nonzero()[0]
    taken[cut[_crossed(elements, corners, element[cut], corner[cut])]] = False
    neglected[:count] = False
    neglected[corner[~taken & (distance == 0)]] = True
    which = (corner + count * (distance > _CLOSE))[taken]
    # In a fixed order, so that the next grid finds the same element again.
    which = which[np.lexsort((which, element[taken]))]
    start = offsets(np.bincount(element[taken], minlength=len(elements)))
    return Enrichment(corners, start, which), neglected


def _crossed(elements: Agglomerates, corners: Corners, element: Ints, corner: Ints) -> Ints:
    """The pairs in which the corner's branch cut runs through the element."""
    frames = corners.frames[corner]
    outward = np.column_stack((-frames[:, 1, 1], frames[:, 1, 0]))
    outward /= np.hypot(outward[:, :1], outward[:, 1:])
    pair, k = expand_ranges(elements.start[element], elements.start[element + 1])
    cut = elements.cut
    met = cut.quadrature.meet(
        elements.order[k], corners.points[corner[pair]], outward[pair], 8 * cut.tolerance
    )
    return np.asarray(pair[met])
