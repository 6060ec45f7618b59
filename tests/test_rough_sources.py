"""Steady sources with jumps, kinks and narrow peaks, against closed forms."""

import numpy as np
import pytest
from scipy.special import j1, jv

import cutspline as cs

SQUARE = cs.Rectangle((0, 0), (1, 1))
LINE = (np.arange(200) + 0.5) / 200
WAVES = np.pi * np.arange(1, 1001)
A, B = WAVES[:, None], WAVES
K = np.hypot(A, B)


def distance(x, y):
    return np.hypot(x - 0.31, y - 0.41)


def centred(transform):
    return np.sin(0.31 * A) * np.sin(0.41 * B) * transform


def box(x, y):
    return 1.0 * ((x > 0.3) & (x < 0.32) & (y > 0.4) & (y < 0.42))


# Each source, and its integrals against sin(A x) sin(B y).
SPOTS = {
    "box": (box, lambda: centred(4 * np.sin(0.01 * A) * np.sin(0.01 * B) / (A * B))),
    "small disc": (
        lambda x, y: 1.0 * (distance(x, y) < 0.02),
        lambda: centred(2 * np.pi * 0.02 * j1(0.02 * K) / K),
    ),
    "cap": (
        lambda x, y: np.maximum(1 - (distance(x, y) / 0.2) ** 2, 0),
        lambda: centred(4 * np.pi * jv(2, 0.2 * K) / K**2),
    ),
    "bell": (
        lambda x, y: np.exp(-((distance(x, y) / 0.002) ** 2) / 2),
        lambda: centred(2 * np.pi * 0.002**2 * np.exp(-((0.002 * K) ** 2) / 2)),
    ),
}


def check(u, exact):
    error = np.linalg.norm(u(LINE[:, None], LINE) - exact) / np.linalg.norm(exact)
    assert error < min(1e-4, 3 * u.error_estimate)
    assert u.unknowns < 5000


def test_a_small_box_is_felt_rightly_far_away():
    u = cs.solve(cs.Problem(SQUARE, source=box, boundary=cs.Dirichlet(0)))
    assert u(0.7, 0.6) == pytest.approx(2.34267e-5, rel=1e-5)


@pytest.mark.parametrize("name", SPOTS)
def test_spots(name):
    source, integrals = SPOTS[name]
    u = cs.solve(cs.Problem(SQUARE, source=source, boundary=cs.Dirichlet(0)), tol=1e-4)
    sines = np.sin(LINE[:, None] * WAVES)
    check(u, sines @ (4 * integrals() / K**2) @ sines.T)


@pytest.mark.parametrize("power", [0, 1])
def test_a_jump_or_a_kink_along_an_oblique_line(power):
    def beyond(x, y):
        return np.maximum(0.8 * x + 0.6 * y - 0.63, 0)

    def exact(x, y):
        return -(beyond(x, y) ** (power + 2)) / (power + 1) / (power + 2)

    def source(x, y):
        return (beyond(x, y) > 0) * beyond(x, y) ** power

    u = cs.solve(cs.Problem(SQUARE, source=source, boundary=cs.Dirichlet(exact)), tol=1e-4)
    check(u, exact(LINE[:, None], LINE))


def test_all_of_a_source_that_crosses_a_curved_wall_leaves():
    problem = cs.Problem(cs.Disk((0, 0), 1), source=lambda x: x > 0.6, boundary=cs.Dirichlet(0))
    assert cs.solve(problem, tol=1e-4).flux() == pytest.approx(np.arccos(0.6) - 0.48, rel=1e-5)
