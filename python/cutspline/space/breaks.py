"""Rules for patches in which a function jumps, or has a kink, along a curve.

Each is a family of lines that are cut where they cross the curve, and the family is cut where the
curve leaves the patch (R. Saye's reduction to one dimension). So all its parts are smooth.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from .._arrays import Bools, Floats, Ints
from .cut import CutCells
from .quadrature import gauss

_INSET = 1e-4  # of a patch: its edges are read from within, as data may jump or end right on them
_STENCIL = np.linspace(0, 1, 13)  # each round of a search keeps two of these intervals
_NARROWING = (len(_STENCIL) - 1) / 2
_TRIAL_ROUNDS = 4  # by which anything that patches can resolve looks smooth
_ROUNDS = 9
_PRECISION = _NARROWING**-_ROUNDS  # of a break's place
_QUARTERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, :, None] / 2 + [0, 0.5]
_NOISE = 1e-13  # of the values, in their second differences


@dataclasses.dataclass(frozen=True, eq=False)
class Patches:
    """Rectangles in the unit squares of trapezoids."""

    cut: CutCells
    which: Ints
    spans: Floats  # (patch, axis, end)

    def __len__(self) -> int:
        return len(self.which)

    def __getitem__(self, chosen: Bools | Ints) -> "Patches":
        return Patches(self.cut, self.which[chosen], self.spans[chosen])

    def quartered(self) -> "Patches":
        first, span = self.spans[:, None, :, :1], np.diff(self.spans[:, None])
        return Patches(self.cut, self.which.repeat(4), (first + span * _QUARTERS).reshape(-1, 2, 2))

    def rim(self, side: int) -> Floats:
        """The ends of the lines of Gauss's points, by axis along the line, patch, line and end."""
        count, nodes = len(self), checked_nodes(side)[0]
        twice, turned = self[np.tile(np.arange(count), 2)], np.arange(2 * count) < count
        return twice.at(turned, nodes[1:-1, None], nodes[[0, -1]])[0]

    def at(self, turned: Bools, across: Floats, along: Floats) -> tuple[Floats, Floats]:
        """Points, and the area for each unit of both coordinates, which run from 0 to 1.

        Those are (patch, line, point). Lines are upright, unless the patch is `turned`.
        """
        flip, step = turned[:, None, None], _INSET / 2
        places = np.where(flip, along, across), np.where(flip, across, along)
        small = np.empty((*places[0].shape, 2, 2))
        for axis, place in enumerate(places):
            first, last = self.spans[:, axis].T[:, :, None, None]
            small[..., axis, 0] = first + (last - first) * (place - step)
            small[..., axis, 1] = first + (last - first) * (place + step)
        which = self.which.repeat(places[0][0].size)
        points, weights = self.cut.native.tensor_rule(which, small.reshape(-1, 2, 2), 1)
        sides = small[..., 1] - small[..., 0]
        share = np.diff(self.spans).prod(axis=1)[:, None] / (sides[..., 0] * sides[..., 1])
        return points, weights.reshape(share.shape) * share


@functools.cache
def checked_nodes(side: int) -> tuple[Floats, Floats]:
    """Gauss's points and both ends, and what takes values there to two misfits of a polynomial.

    Without the ends, a jump beyond the outermost point would go unseen.
    """
    nodes = np.concatenate(([_INSET], gauss(side)[0], [1 - _INSET]))
    modes = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * nodes - 1, side + 1))
    return nodes, np.ascontiguousarray(modes[-2:].T)


def misfits(values: Floats) -> Floats:
    """Of each line of values at the checked nodes."""
    both = np.abs(values @ checked_nodes(values.shape[-1] - 2)[1])
    return np.asarray(both[..., 0] + both[..., 1])


def search_cost(side: int) -> int:
    """About how many values `broken_rule` asks for in a patch."""
    return 2 * (side + 2) * (_ROUNDS * len(_STENCIL) + 2 * side)


def _search(
    function: Callable[[Floats], Floats],
    patches: Patches,
    turned: Bools,
    across: Floats,
    rounds: int,
) -> tuple[Floats, Bools]:
    """On each line, the place that is least smooth, and whether it is a break."""
    low, width = np.full(across.shape, _INSET), 1 - 2 * _INSET
    bend = before = np.zeros(across.shape)
    for k in range(rounds):
        along = low[..., None] + width * _STENCIL
        values = function(patches.at(turned, across[..., None], along)[0]).reshape(along.shape)
        bends = np.abs(np.diff(values, 2))
        low = low + width * _STENCIL[bends.argmax(axis=-1)]
        width /= _NARROWING
        if k == _TRIAL_ROUNDS - 3:
            before = bends.max(axis=-1)
        elif k == _TRIAL_ROUNDS - 1:
            bend = bends.max(axis=-1) - _NOISE * np.abs(values).max(axis=-1)
    # In two rounds, a kink's second differences fall by the square of the narrowing, and a smooth
    # function's by its fourth power.
    return low + width / 2, bend * _NARROWING**3 > before


def has_break(
    function: Callable[[Floats], Floats], patches: Patches, turned: Bools, across: Floats
) -> Bools:
    """On one line of each patch."""
    return _search(function, patches, turned, across[:, None], _TRIAL_ROUNDS)[1][:, 0]


@dataclasses.dataclass(frozen=True, eq=False)
class BrokenRule:
    """Each strip is two tensor rules, one on either side of the break."""

    patch: Ints  # of each strip
    points: Floats
    weights: Floats
    values: Floats
    tails: Floats  # for each strip: its area times what polynomials miss of the values


def broken_rule(
    function: Callable[[Floats], Floats], patches: Patches, turned: Bools, side: int
) -> BrokenRule:
    """The lines should cross the break, and not run along it."""
    nodes, weights = checked_nodes(side)[0], gauss(side)[1]
    edges = np.tile(nodes[[0, -1]], (len(patches), 1))
    exits, found = _search(function, patches, ~turned, edges, _ROUNDS)
    stops = np.sort(np.column_stack((np.where(found, exits, 0), np.round(edges))), axis=1)
    patch, k = (np.diff(stops) > 4 * _PRECISION).nonzero()
    strips, turned, widths = patches[patch], turned[patch], np.diff(stops)[patch, k, None]

    def within(first: Floats, length: Floats) -> Floats:
        """The ends keep clear of a break, whose place is known only so well."""
        margin = np.minimum(_PRECISION, length / 2)
        places = first + np.clip(length * nodes, margin, length - margin)
        return np.asarray(np.clip(places, _INSET, 1 - _INSET))

    across = within(stops[patch, k, None], widths)
    breaks = _search(function, strips, turned, across, _ROUNDS)[0][..., None]
    along = np.concatenate((within(0 * breaks, breaks), within(breaks, 1 - breaks)), axis=-1)
    points, density = strips.at(turned, across[..., None], along)
    shape = len(patch), side + 2, 2, side + 2
    values = function(points).reshape(shape)
    density = density.reshape(shape) * np.stack((breaks, 1 - breaks), axis=2)
    lines = widths[..., None, None] * density[..., 1:-1] * weights
    tails = (misfits(values) * lines.sum(axis=3)).sum(axis=2).max(axis=1)
    tails += misfits((lines * values[..., 1:-1]).sum(axis=(2, 3)))
    return BrokenRule(
        patch,
        points.reshape(*shape, 2)[:, 1:-1, :, 1:-1],
        lines[:, 1:-1] * weights[:, None, None],
        values[:, 1:-1, :, 1:-1],
        tails,
    )
