"""Finding points on the zero level of a function, without its derivatives."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Floats
from ._fitting import DEGREE, NODES, Samples

Field = Callable[[Floats], Floats]  # points (k, 2) -> values (k,), negative inside
# Distances from a chord, in its lengths, at which to look for the curve. The small ones come
# first so that the nearest branch is found, and the large ones reach the tip of a sharp corner.
_STEPS = np.array([2.0**-12, 2.0**-8, 2.0**-6, *2.0 ** np.arange(-5, 5)])


def zero_between(field: Field, a: Floats, b: Floats, fa: Floats, fb: Floats, tol: float) -> Floats:
    """The point on each segment (a, b) where the sign changes, by Chandrupatla's method."""
    result = np.empty_like(a)
    todo = np.arange(len(a))
    with np.errstate(all="ignore"):
        t = np.nan_to_num(fa / (fa - fb), nan=0.5)
    for _ in range(200):
        width = np.maximum(np.abs(b[:, 0] - a[:, 0]), np.abs(b[:, 1] - a[:, 1]))
        done = (width <= 2 * tol) | (fa == 0) | (fb == 0)
        if done.any():
            # The last secant step lands exactly on an edge such as x = 1.
            share = fa[done] / np.where(fa == fb, 1.0, fa - fb)[done]
            result[todo[done]] = a[done] + share[:, None] * (b[done] - a[done])
            todo, a, b, fa, fb, t, width = (v[~done] for v in (todo, a, b, fa, fb, t, width))
        if not len(todo):
            break
        margin = tol / width
        new = a + np.minimum(np.maximum(t, margin), 1 - margin)[:, None] * (b - a)
        f = field(new)
        same = (f < 0) == (fa < 0)
        c, fc = np.where(same[:, None], a, b), np.where(same, fa, fb)
        b, fb = np.where(same[:, None], b, a), np.where(same, fb, fa)
        a, fa = new, f
        with np.errstate(all="ignore"):
            xi, ratio = np.hypot(*(a - b).T) / np.hypot(*(c - b).T), (fa - fb) / (fc - fb)
            t = fa / (fb - fa) * fc / (fb - fc) + (1 - 1 / xi) * fa / (fc - fa) * fb / (fc - fb)
            t = np.where((ratio**2 < xi) & ((1 - ratio) ** 2 < 1 - xi) & np.isfinite(t), t, 0.5)
    result[todo] = a
    return result


def sample_level(field: Field, tol: float, noise: float, knots: Floats) -> Samples:
    """The level curve as a graph over each chord `knots` (k, 2, 2), inside on the left."""
    first, chord = knots[:, 0], knots[:, 1] - knots[:, 0]
    inner = len(NODES) - 2
    base = (first[:, None] + NODES[1:-1, None] * chord[:, None]).reshape(-1, 2)
    near, f_near = base.copy(), field(base)
    outward = (chord[:, ::-1] * (1.0, -1.0)).repeat(inner, axis=0)
    heading = np.where(f_near[:, None] < 0, outward, -outward)
    far, f_far = base.copy(), f_near.copy()
    todo = np.flatnonzero(f_near != 0)
    for step in _STEPS:
        if not len(todo):
            break
        near[todo], f_near[todo] = far[todo], f_far[todo]
        far[todo] = base[todo] + step * heading[todo]
        f_far[todo] = field(far[todo])
        todo = todo[(f_far[todo] < 0) == (f_near[todo] < 0)]
    found = np.ones(len(base), dtype=bool)
    found[todo] = False
    on = np.full(base.shape, np.nan)
    on[found] = zero_between(field, near[found], far[found], f_near[found], f_far[found], tol)
    points = np.concatenate([knots[:, :1], on.reshape(-1, inner, 2), knots[:, 1:]], axis=1)

    # A node that has strayed to another branch is far from its neighbours, or theirs are lost.
    # Halve at the most central node that is linked to an end by steps of a plausible slope.
    length = np.hypot(*chord.T)[:, None]
    hops = np.hypot(*np.diff(points, axis=1).T).T / np.diff(NODES)
    trusted = np.zeros((len(knots), inner), dtype=bool)
    for slope in (4.0, 40.0, np.inf):
        plausible = hops <= slope * (length + noise)
        linked = np.logical_and.accumulate(plausible[:, :-1], axis=1)
        linked |= np.logical_and.accumulate(plausible[:, :0:-1], axis=1)[:, ::-1]
        trusted |= linked & ~trusted[:, 4:-4].any(axis=1, keepdims=True)
    best = np.where(trusted, np.abs(np.arange(inner) + 1 - DEGREE), inner).argmin(axis=1)
    middle = points[np.arange(len(knots)), best + 1]
    middle[~trusted.any(axis=1)] = np.nan

    point_like = length[:, 0] <= 8 * noise
    points[point_like] = first[point_like, None] + NODES[:, None] * chord[point_like, None]
    return Samples(points, middle, np.full(len(knots), noise))
