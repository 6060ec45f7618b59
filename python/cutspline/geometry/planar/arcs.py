"""The one representation of every boundary: oriented polynomial arcs."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Bools, Floats, Ints
from ..._cached import cached_property
from ._polynomials import EPS, TINY, bernstein, intervals, invert, powers, project, restrict
from ._scanlines import odd_crossings
from ._search import box_pairs, boxes, components, least

_CHUNK = 1 << 16


class Arcs:
    """Closed loops of polynomial arcs, with the interior on their left.

    `coefficients` (n, degree + 1, 2) is in the power basis of s in [0, 1], and `following` (n,)
    names the next arc of each one's loop. Every arc is monotone in x and in y, turns by at most
    45° and has non-vanishing speed. Neither array may be changed afterwards.
    """

    def __init__(self, coefficients: Floats, following: Ints) -> None:
        self.coefficients: Floats = np.asarray(coefficients, dtype=np.float64)
        self.following: Ints = np.asarray(following, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.following)

    def __repr__(self) -> str:
        return f"<Arcs: {len(self)} of degree {self.degree}>"

    def __reduce__(self) -> tuple[type[Arcs], tuple[Floats, Ints]]:
        return Arcs, (self.coefficients, self.following)

    @property
    def degree(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    @cached_property
    def start(self) -> Floats:
        return self.coefficients[:, 0].copy()

    @cached_property
    def end(self) -> Floats:
        return self.start[self.following]

    @cached_property
    def box(self) -> Floats:
        """The bounding box of each arc, as the rows x0, y0, x1, y1."""
        return boxes(np.minimum(self.start, self.end), np.maximum(self.start, self.end))

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The lower and upper corner of the box around all arcs."""
        return self.start.min(axis=0), self.start.max(axis=0)

    @cached_property
    def size(self) -> float:
        """The longer side of the box around all arcs."""
        return float((self.extent[1] - self.extent[0]).max())

    @cached_property
    def roundoff(self) -> float:
        """The rounding error of the largest coordinate."""
        return EPS * float(np.abs(self.start).max())

    @cached_property
    def tolerance(self) -> float:
        """Points closer than this are the same point."""
        return 1e-12 * self.size + 16 * self.roundoff

    @cached_property
    def band(self) -> Floats:
        """A strip around each arc: the rows x0, y0, nx, ny, low, high bound n·(p - p0)."""
        dx, dy = (self.end - self.start).T
        length = np.hypot(dx, dy) + TINY
        nx, ny = dy / length, -dx / length
        offset = self.planes[0, 1:] * nx + self.planes[1, 1:] * ny
        control = bernstein(self.degree + 1)[:, 1:] @ offset
        return np.array([*self.start.T, nx, ny, control.min(axis=0), control.max(axis=0)])

    @cached_property
    def straight(self) -> Bools:
        return np.asarray(~self.coefficients[:, 2:].any(axis=(1, 2)))

    @cached_property
    def lengths(self) -> Floats:
        result: Floats = np.hypot(*self.coefficients[:, 1].T)
        if self.degree > 1:
            slopes, weights = _length_rule(self.degree)
            for at in range(0, len(self), _CHUNK):
                dx, dy = slopes @ self.planes[:, 1:, at : at + _CHUNK]
                result[at : at + _CHUNK] = weights @ np.sqrt(dx * dx + dy * dy)
        return result

    @cached_property
    def areas(self) -> Floats:
        """Each arc's share of the enclosed area: the integral of (x - x0) dy along it."""
        x, y = self.planes[:, 1:]
        k = np.arange(1.0, self.degree + 1)
        curved = (x * ((k / (k + k[:, None])) @ y)).sum(axis=0)
        x0 = self.start[:, 0]
        result: Floats = curved + (x0 - x0[0]) * (self.end[:, 1] - self.start[:, 1])
        return result

    @cached_property
    def loop(self) -> Ints:
        """The loop of each arc, numbered from zero."""
        index = np.arange(len(self))
        breaks = self.following[:-1] != index[1:]
        if not breaks.any():
            return np.zeros(len(self), dtype=np.int64)
        run = np.append(0, breaks.cumsum())
        root = components(int(run[-1]) + 1, run, run[self.following])
        result: Ints = ((root == np.arange(len(root))).cumsum() - 1)[root][run]
        return result

    @cached_property
    def turning(self) -> Floats:
        """The turn of the tangent at each arc's end: positive at a convex corner."""
        ax, ay = np.arange(self.degree + 1.0) @ self.planes
        bx, by = self.coefficients[self.following, 1].T
        angle: Floats = np.arctan2(ax * by - ay * bx, ax * bx + ay * by)
        cusp = (np.abs(angle) > np.pi - 1e-5).nonzero()[0]
        if len(cusp):
            # Opposed tangents do not tell left from right, but the arcs further on do.
            after = self.following[cusp]
            reach = np.abs(self.end - self.start).max(axis=1)
            radius = 0.9 * np.minimum(reach[cusp], reach[after])
            back, out = self.departure(cusp, radius, True), self.departure(after, radius, False)
            side = out[:, 0] * back[:, 1] - out[:, 1] * back[:, 0]
            angle[cusp] = np.copysign(angle[cusp], side)
        return angle

    @cached_property
    def bending(self) -> Floats:
        """How far each arc turns to the left along its length."""
        (ax, ay), (bx, by) = self.planes[:, 1], np.arange(self.degree + 1.0) @ self.planes
        return np.asarray(np.arctan2(ax * by - ay * bx, ax * bx + ay * by))

    @cached_property
    def planes(self) -> Floats:
        """The coefficients as (axis, power, arc), the layout in which NumPy is fastest."""
        return np.ascontiguousarray(self.coefficients.transpose(2, 1, 0))

    def point(self, index: Ints, s: Floats) -> Floats:
        """The points (k, 2) at parameters `s` of arcs `index`."""
        return self.derivative(index, s, 0)

    def derivative(self, index: Ints, s: Floats, order: int = 1) -> Floats:
        """The derivative (k, 2) with respect to s."""
        count = self.degree + 1 - order
        if self.degree == 1 and order < 2:
            slope = self.coefficients[:, 1].take(index, axis=0)
            return (
                slope if order else np.asarray(slope * s[:, None] + self.start.take(index, axis=0))
            )
        result = np.zeros((len(index), 2))
        if count <= 0:
            return result
        for at in range(0, len(index), _CHUNK):
            part = slice(at, at + _CHUNK)
            c = self.planes.take(index[part], axis=2)[:, order:]
            basis = powers(s[part], count)
            for k in range(order):
                basis *= np.arange(k + 1.0, k + 1 + count)[:, None]
            # Adding the constant last rounds once, however far away the origin is.
            np.add(np.einsum("adk,dk->ak", c[:, 1:], basis[1:]), c[:, 0] * basis[0], result[part].T)
        return result

    def motion(self, index: Ints, s: Floats) -> tuple[Floats, Floats]:
        """The points and the derivatives together."""
        if len(index) > _CHUNK:
            return self.point(index, s), self.derivative(index, s)
        c, basis = self.planes.take(index, axis=2), powers(s, self.degree + 1)
        slopes = basis[:-1] * np.arange(1.0, len(basis))[:, None]
        points = np.einsum("adk,dk->ka", c[:, 1:], basis[1:]) + c[:, 0].T
        return points, np.einsum("adk,dk->ka", c[:, 1:], slopes)

    def normal(self, index: Ints, s: Floats) -> Floats:
        """The outward unit normal (k, 2)."""
        dx, dy = self.derivative(index, s).T
        speed = np.hypot(dx, dy)
        return np.column_stack([dy / speed, -dx / speed])

    def solve(self, index: Ints, axis: int | Ints, value: float | Floats) -> Floats:
        """The s at which coordinate `axis` equals `value`, clipped to [0, 1]."""
        if isinstance(axis, np.ndarray):
            c = np.ascontiguousarray(self.coefficients[index, :, axis].T)
        else:
            c = self.planes[axis].take(index, axis=1)
        # Measured against the stored end, a vertex gives exactly 1 despite round-off.
        end = self.end[index, axis]
        s = invert(c, value if isinstance(value, np.ndarray) else np.full(len(index), value))
        s[(value == end) & (value != c[0])] = 1.0
        return s

    def departure(self, index: Ints, radius: Floats, backward: bool) -> Floats:
        """Where arcs leave a square around their start (or end), relative to its centre."""
        c = self.coefficients[index]
        if backward:
            c = restrict(c, np.ones(len(c)), np.zeros(len(c)))
        c[:, 0] = 0.0
        rise = c.sum(axis=1)
        s = np.ones(len(c))
        for axis in (0, 1):
            leaves = invert(c[:, :, axis].T, np.copysign(radius, rise[:, axis]))
            s = np.where(np.abs(rise[:, axis]) > radius, np.minimum(s, leaves), s)
        result: Floats = np.einsum("kda,dk->ka", c, powers(s, self.degree + 1))
        return result

    def split(self, index: Ints, s: Floats, tolerance: float | None = None) -> tuple[Arcs, Ints]:
        """Cut arcs, and give the parent of each new one. Parts stay in their parents' order.

        Cuts within `tolerance` of an end or of each other are ignored.
        """
        if not len(index):
            return self, np.arange(len(self))
        tolerance = self.tolerance if tolerance is None else tolerance
        order = np.lexsort((s, index))
        index, s = index[order], s[order]
        at = self.point(index, s)
        keep = (s > 0) & (s < 1) & (np.hypot(*(at - self.start[index]).T) > tolerance)
        keep &= np.hypot(*(at - self.end[index]).T) > tolerance
        repeated = (index[1:] == index[:-1]) & (np.hypot(*(at[1:] - at[:-1]).T) <= tolerance)
        keep[1:] &= ~(repeated & keep[:-1])
        return self.cut(index[keep], s[keep])

    def cut(self, index: Ints, s: Floats) -> tuple[Arcs, Ints]:
        """Like `split`, but making every cut. All must be in (0, 1)."""
        parent, first, last = intervals(len(self), index, s)
        c = self.coefficients[parent]
        part = (last - first < 1).nonzero()[0]
        c[part] = restrict(c[part], first[part], last[part])
        following = np.arange(1, len(parent) + 1)
        following[last == 1] = (first == 0).nonzero()[0][self.following]
        return Arcs(c, following), parent

    def inside(self, x: Floats, y: Floats) -> Bools:
        """The plain crossing test: a point on the boundary may fall on either side."""
        return odd_crossings(self, np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64))

    def within(self, points: Floats, radius: float | Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Point, arc, s and distance for every arc within `radius` of one of the finite points."""
        point, arc = box_pairs(boxes(points, points, radius), self.box)
        if not len(point):
            return point, arc, np.zeros(0), np.zeros(0)
        reach = radius[point] if isinstance(radius, np.ndarray) else np.full(len(point), radius)
        x0, y0, nx, ny, low, high = self.band.take(arc, axis=1)
        offset = (points[point, 0] - x0) * nx + (points[point, 1] - y0) * ny
        keep = np.maximum(low - offset, offset - high) <= reach + self.tolerance
        point, arc, reach = point[keep], arc[keep], reach[keep]
        if not len(point):
            return point, arc, reach, reach
        s, distance = project(self.coefficients[arc], points[point])
        keep = distance <= reach
        return point[keep], arc[keep], s[keep], distance[keep]

    def nearest(self, points: Floats, radius: float | Floats) -> tuple[Ints, Floats, Floats]:
        """Arc, s and distance of the nearest boundary point; -1, 0 and inf beyond `radius`."""
        points = np.asarray(points, dtype=np.float64)
        count = len(points)
        index, s, distance = np.full(count, -1), np.zeros(count), np.full(count, np.inf)
        finite = np.isfinite(points[:, 0] + points[:, 1]).nonzero()[0]
        points, reach = points[finite], np.full(count, radius, dtype=np.float64)[finite]
        if len(self) * len(finite) > _CHUNK and reach.max() > 2 * self.lengths.mean():
            from scipy.spatial import KDTree

            # The nearest vertex bounds the search, which would otherwise meet many arcs.
            reach = np.minimum(reach, KDTree(self.start).query(points)[0] * 1.001 + self.tolerance)
        point, arc, at, gap = self.within(points, reach)
        if not len(point):
            return index, s, distance
        best = least(point, gap)
        found = finite[point[best]]
        index[found], s[found], distance[found] = arc[best], at[best], gap[best]
        return index, s, distance

    def translated(self, shift: ArrayLike) -> Arcs:
        c = self.coefficients.copy()
        c[:, 0] += np.asarray(shift, dtype=np.float64)
        return Arcs(c, self.following)

    def reversed(self, which: Bools | None = None) -> Arcs:
        """The same arcs under the same numbers, with all loops or `which` running backwards."""
        flip = np.arange(len(self)) if which is None else which.nonzero()[0]
        c, following = self.coefficients.copy(), self.following.copy()
        c[flip] = restrict(c[flip], np.ones(len(flip)), np.zeros(len(flip)))
        c[flip, 0] = self.end[flip]
        following[self.following[flip]] = flip
        return Arcs(c, following)


@cache
def _length_rule(degree: int) -> tuple[Floats, Floats]:
    """Derivatives of s, s², ... at Gauss points on [0, 1], and the weights."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    return powers((nodes + 1) / 2, degree).T * np.arange(1, degree + 1), weights / 2
