"""Many polynomials on [0, 1] at once, in the power basis, with the powers along the first axis."""

from functools import cache
from math import comb

import numpy as np

from ..._arrays import Floats, Ints

EPS = float(np.finfo(np.float64).eps)
TINY = 1e-300  # keeps 0 / 0 out of a quotient
_CHUNK = 1 << 14  # work arrays of this length stay in the cache


def powers(s: Floats, count: int) -> Floats:
    """The rows 1, s, s², ..., by doubling, which needs few calls."""
    result = np.empty((count, len(s)))
    result[0] = 1.0
    result[1:2] = s
    known = 1
    while known < count - 1:
        more = min(known, count - 1 - known)
        np.multiply(result[1 : more + 1], result[known], out=result[known + 1 : known + more + 1])
        known += more
    return result


@cache
def derivatives(count: int) -> Floats:
    """The matrices (3, count, count) that differentiate zero times, once and twice."""
    once = np.diag(np.arange(1.0, count), 1)
    return np.stack([np.eye(count), once, once @ once])


@cache
def bernstein(count: int) -> Floats:
    """The matrix that gives control values, whose range holds that of the polynomial."""
    rows = range(count)
    return np.array([[comb(i, j) / comb(count - 1, j) for j in rows] for i in rows])


@cache
def _binomials(count: int) -> tuple[Floats, Ints]:
    rows = np.arange(count)
    table = np.array([[comb(j, i) for j in range(count)] for i in range(count)], dtype=np.float64)
    return table, np.maximum(rows - rows[:, None], 0)


def jet(c: Floats, s: Floats) -> Floats:
    """Value, first and second derivative (3, k) of each column of `c` at its own s."""
    result: Floats = np.einsum("mdk,dk->mk", derivatives(len(c)) @ c, powers(s, len(c)))
    return result


def restrict(pieces: Floats, first: Floats, last: Floats) -> Floats:
    """Curves (k, count, 2) on [first, last], reparametrised to [0, 1]."""
    count = pieces.shape[1]
    table, exponent = _binomials(count)
    result = np.empty(pieces.shape)
    for at in range(0, len(pieces), _CHUNK):
        part = slice(at, at + _CHUNK)
        shift = powers(first[part], count).T[:, exponent] * table
        shift *= powers(last[part] - first[part], count).T[:, :, None]
        result[part] = shift @ pieces[part]
    return result


def pad(pieces: Floats, count: int) -> Floats:
    """The same curves with `count` coefficients each."""
    if pieces.shape[1] == count:
        return pieces
    result = np.zeros((len(pieces), count, 2))
    result[:, : pieces.shape[1]] = pieces
    return result


def invert(c: Floats, value: Floats) -> Floats:
    """Where each monotone column of `c` takes its value, clipped to [0, 1]."""
    if len(value) > _CHUNK:
        parts = [slice(at, at + _CHUNK) for at in range(0, len(value), _CHUNK)]
        return np.concatenate([invert(c[:, part], value[part]) for part in parts])
    count = len(c)
    rise = c[1:].sum(axis=0)
    flat = rise == 0.0
    rise[flat] = 1.0
    with np.errstate(over="ignore"):
        target: Floats = np.minimum(np.maximum((value - c[0]) / rise, 0.0), 1.0)
    target[flat] = 0.0
    if count == 2 or not len(value):
        return target
    # Each polynomial now rises by one, and its root is wanted.
    c = c / rise
    c[0] = -target
    table = derivatives(count) @ c
    noise = 4 * EPS * np.abs(c).sum(axis=0)
    # Over a step shorter than this, a parabola matches the polynomial to within the noise.
    sure = np.cbrt(4 * EPS / (_binomials(count + 1)[0][3, :count] @ np.abs(c) + EPS).max())
    slope = np.minimum(np.abs(c[1]), 2.0)
    root = np.sqrt(np.abs(slope * slope + 4 * (1 - slope) * target))
    s: Floats = np.minimum(2 * target / (slope + root + TINY), 1.0)
    s[target == 1.0] = 1.0
    low, high = np.zeros(len(s)), np.ones(len(s))
    for iteration in range(80):
        f, df, ddf = np.einsum("mdk,dk->mk", table, powers(s, count))
        active = np.abs(f) > noise
        if not active.any():
            break
        # The root of the osculating parabola: unlike Newton's step, it is fast at a flat end.
        twice = f + f
        square = df * df - twice * ddf
        step = twice / (np.abs(df) + np.sqrt(np.abs(square)) + TINY) * active
        new: Floats = np.minimum(np.maximum(s - step, 0.0), 1.0)
        if iteration and (np.abs(step) <= sure * (square >= 0)).all():
            return new
        if iteration >= 3:  # few get this far, so the bracket is not kept from the start
            low, high = np.where(f < 0, s, low), np.where(f > 0, s, high)
            new = np.where((new > low) & (new < high), new, 0.5 * (low + high))
        s = np.where(active, new, s)
    return s


def sign_changes(c: Floats) -> tuple[Ints, Floats]:
    """The column and place of every change of sign in (0, 1)."""
    count = len(c)
    if count <= 3:
        c0, c1, c2 = c if count == 3 else np.concatenate([c, np.zeros((3 - count, c.shape[1]))])
        with np.errstate(all="ignore"):
            q = -0.5 * (c1 + np.copysign(np.sqrt(c1 * c1 - 4 * c0 * c2), c1))
            roots = np.array([q / c2, c0 / q])
        found = (roots > 0) & (roots < 1)
        return found.nonzero()[1], roots[found]
    control = bernstein(count) @ c
    mixed = np.flatnonzero((control.min(axis=0) < 0) & (control.max(axis=0) > 0))
    if not len(mixed):
        return mixed, np.empty(0)
    # Between its extrema a polynomial is monotone.
    c = c[:, mixed]
    owner, first, last = intervals(len(mixed), *sign_changes((derivatives(count)[1] @ c)[:-1]))
    parts = restrict(c.T[owner, :, None].repeat(2, axis=2), first, last)[:, :, 0].T
    hit = np.flatnonzero((parts[0] < 0) != (parts.sum(axis=0) < 0))
    s = invert(parts[:, hit], np.zeros(len(hit)))
    return mixed[owner[hit]], first[hit] + s * (last - first)[hit]


def intervals(count: int, index: Ints, s: Floats) -> tuple[Ints, Floats, Floats]:
    """Owner and ends of the parts, in order, into which cuts divide `count` unit intervals."""
    owner = np.concatenate([np.arange(count), index])
    first = np.concatenate([np.zeros(count), s])
    order = np.lexsort((first, owner))
    owner, first = owner[order], first[order]
    last = np.ones(len(first))
    np.copyto(last[:-1], first[1:], where=owner[1:] == owner[:-1])
    return owner, first, last


def project(pieces: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Parameter and distance of the point on each gently turning curve nearest to its point."""
    if len(points) > _CHUNK:
        starts = range(0, len(points), _CHUNK)
        parts = [project(pieces[at : at + _CHUNK], points[at : at + _CHUNK]) for at in starts]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
    count = pieces.shape[1]
    c = pieces.transpose(2, 1, 0).copy()
    c[:, 0] -= points.T
    if count == 2:
        s = np.clip(-(c[:, 0] * c[:, 1]).sum(axis=0) / ((c[:, 1] ** 2).sum(axis=0) + TINY), 0, 1)
        return s, np.hypot(*(c[:, 0] + s * c[:, 1]))
    nodes = np.arange(9) / 8
    s = nodes[((powers(nodes, count).T @ c) ** 2).sum(axis=0).argmin(axis=0)]
    low, high = np.maximum(s - 0.125, 0.0), np.minimum(s + 0.125, 1.0)
    table = derivatives(count)[:, None] @ c
    for _ in range(50):
        p, dp, ddp = np.einsum("madk,dk->mak", table, powers(s, count))
        slope, speed = (p * dp).sum(axis=0), (dp * dp).sum(axis=0)
        low, high = np.where(slope < 0, s, low), np.where(slope > 0, s, high)
        new = s - slope / (np.maximum(speed + (p * ddp).sum(axis=0), 1e-3 * speed) + TINY)
        new = np.where((new >= low) & (new <= high), new, 0.5 * (low + high))
        step, s = np.abs(new - s).max(initial=0.0), new
        if step < 1e-9:  # convergence is quadratic, so this step reached round-off
            break
    return s, np.hypot(*np.einsum("adk,dk->ak", c, powers(s, count)))
