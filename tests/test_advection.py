"""Steady flow and decay that leave thin layers, against closed forms."""

import numpy as np
import pytest
from scipy.special import erf, erfc, erfcx, ive

import cutspline as cs

DUCT = cs.Rectangle((0, 0), (1, 0.2))
PECLET = pytest.mark.parametrize("peclet", [1e2, 1e3, 1e5])


def inlet(x, y):
    return x == 0


def graded(first, last):
    """A rule that resolves layers at both ends."""
    near = 0.4 ** np.arange(3, 17)
    ends = np.unique(np.concatenate((np.linspace(0, 1, 13), near, 1 - near)))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    halves = (last - first) * np.diff(ends)[:, None] / 2
    points = first + (last - first) * ends[:-1, None] + halves * (nodes + 1)
    return points.ravel(), (halves * weights).ravel()


def box(width, height):
    (x, dx), (y, dy) = graded(0, width), graded(0, height)
    return *np.meshgrid(x, y), np.outer(dy, dx)


def ring(inner):
    (r, dr), angle = graded(inner, 1), np.linspace(0, 2 * np.pi, 97)[:-1, None]
    return r * np.cos(angle), r * np.sin(angle), r * dr + 0 * angle


def check(u, exact, rule, bound):
    x, y, weights = rule
    wanted = exact(x, y)
    error = np.sqrt((weights * (u(x, y) - wanted) ** 2).sum() / (weights * wanted**2).sum())
    assert error < min(bound, 3 * u.error_estimate)
    return error


@pytest.mark.parametrize("tol", [1e-4, None])
def test_heated_duct(tol):
    duct = cs.Rectangle((0, 0), (0.1, 0.02))
    held = cs.Dirichlet(10, inlet)
    u = cs.solve(cs.Problem(duct, 1.4e-7, velocity=(0.01, 0), source=0.1, boundary=held), tol=tol)
    assert u(0.1, 0.01) == pytest.approx(10.99986, abs=1e-5)
    assert u.unknowns < (150 if tol else 600)


@PECLET
def test_insulated_outlet(peclet):
    problem = cs.Problem(
        DUCT, 1 / peclet, velocity=(1, 0), source=1, boundary=cs.Dirichlet(0, inlet)
    )
    u = cs.solve(problem)
    check(u, lambda x, y: x - np.exp(peclet * (x - 1)) / peclet, box(1, 0.2), 2e-6)


@PECLET
@pytest.mark.parametrize("direction", [1, -1])
def test_held_outlet(peclet, direction):
    def exact(x, y):
        downstream = x if direction > 0 else 1 - x
        return downstream - np.exp(peclet * (downstream - 1))

    ends = cs.Dirichlet(0, lambda x, y: (x == 0) | (x == 1))
    u = cs.solve(cs.Problem(DUCT, 1 / peclet, velocity=(direction, 0), source=1, boundary=ends))
    check(u, exact, box(1, 0.2), 2e-6)
    assert u.unknowns < 1000


def test_outlet_within_the_bounding_box():
    pair = cs.Rectangle((0, 0), (0.6, 0.08)) | cs.Rectangle((0, 0.12), (1, 0.2))
    ends = cs.Dirichlet(0, lambda x, y: (x == 0) | (x == 1) | ((x == 0.6) & (y < 0.1)))
    u = cs.solve(cs.Problem(pair, 1e-5, velocity=(1, 0), source=1, boundary=ends))
    for y, end in (0.04, 0.6), (0.16, 1):
        x = end - np.geomspace(1e-6, 0.5, 30)
        assert u(x, y) == pytest.approx(x - end * np.exp(1e5 * (x - end)), abs=1e-3)
    assert u.unknowns < 5000


@PECLET
def test_layers_that_meet_in_a_corner(peclet):
    def exact(x, y):
        return np.expm1(peclet * (x - 1)) * np.expm1(peclet * (y - 1) / 2)

    square = cs.Rectangle((0, 0), (1, 1))
    problem = cs.Problem(square, 1 / peclet, velocity=(1, 0.5), boundary=cs.Dirichlet(exact))
    check(cs.solve(problem, tol=1e-4), exact, box(1, 1), 1e-4)


@PECLET
def test_flow_along_a_held_plate(peclet):
    def exact(x, y):
        return erf(y * np.sqrt(peclet / 2 / (np.hypot(x, y) + x + 1e-300)))

    problem = cs.Problem(DUCT, 1 / peclet, velocity=(1, 0), boundary=cs.Dirichlet(exact))
    u = cs.solve(problem, tol=1e-4)
    check(u, exact, box(1, 0.2), 2e-4)
    assert u.unknowns < 5000


def test_poiseuille_flow_between_held_walls():
    """Lévêque's flux, with the first correction for the curvature of the profile."""
    diffusivity, shear = 1e-5, 20
    walls = [cs.Dirichlet(1, inlet), cs.Dirichlet(0, lambda x, y: (y == 0) | (y == 0.2))]
    velocity = (lambda y: 100 * y * (0.2 - y), 0)
    u = cs.solve(cs.Problem(DUCT, diffusivity, velocity=velocity, boundary=walls), tol=1e-4)
    width = (9 * diffusivity * 0.5 / shear) ** (1 / 3)
    assert u.gradient(0.5, 0)[1] == pytest.approx(1 / (0.8929795 * width) - 1, rel=5e-3)


@pytest.mark.parametrize("steepness", [1e2, 1e5])
def test_strong_decay(steepness):
    u = cs.solve(cs.Problem(DUCT, steepness**-2, decay=1, boundary=cs.Dirichlet(1, inlet)))
    check(u, lambda x, y: np.exp(-steepness * x), box(1, 0.2), 2e-6)
    assert u.unknowns < 1500


def rotating(peclet, **more):
    return cs.Problem(cs.Disk((0, 0), 1), 1 / peclet, velocity=lambda x, y: (-y, x), **more)


def test_rotating_flow():
    def exact(x, y):
        r, k = np.hypot(x, y), np.sqrt(1e3j)
        return (ive(1, k * r) / ive(1, k) * np.exp(k.real * (r - 1)) * (x + 1j * y) / r).real

    u = cs.solve(rotating(1e3, boundary=cs.Dirichlet(lambda x: x)), tol=1e-4)
    check(u, exact, ring(0), 1e-4)


def test_rotating_flow_without_a_layer_needs_few_cells():
    u = cs.solve(rotating(1e5, source=4e-5, boundary=cs.Dirichlet(0)))
    assert u(0.3, 0.4) == pytest.approx(0.75, rel=1e-6)
    assert u.unknowns < 1000


def test_flow_past_a_held_cylinder():
    """In the plane of its complex potential, this is the flow along a plate."""

    def exact(x, y):
        w = x + 1j * y + 0.04 / (x + 1j * y) + 0.4
        return erfc(np.sqrt(150 * (np.abs(w) - w.real)))

    def velocity(x, y):
        w = 1 - 0.04 / (x + 1j * y) ** 2
        return w.real, -w.imag

    shape = cs.Rectangle((-0.6, 0), (0.6, 0.6)) - cs.Disk((0, 0), 0.2)
    held = cs.Dirichlet(exact, lambda x, y: (y > 0) | (x > 0))
    u = cs.solve(cs.Problem(shape, 1 / 300, velocity=velocity, boundary=held), tol=1e-4)
    x, y, weights = ring(0.4)
    check(u, exact, (x[1:48] / 2, y[1:48] / 2, weights[1:48]), 2e-4)


def radial(peclet):
    def exact(x, y):
        r = np.minimum(np.hypot(x, y), 1)
        return np.log(2 * r) - np.log(2) * (r**peclet - 0.5**peclet) / (1 - 0.5**peclet)

    problem = cs.Problem(
        cs.Disk((0, 0), 1) - cs.Disk((0, 0), 0.5),
        1 / peclet,
        velocity=lambda x, y: (x / (x * x + y * y), y / (x * x + y * y)),
        source=lambda x, y: 1 / (x * x + y * y),
        boundary=cs.Dirichlet(0),
    )
    return problem, exact


def test_curved_outlet():
    problem, exact = radial(100)
    check(cs.solve(problem, tol=1e-4), exact, ring(0.5), 1e-4)


def test_curved_outlet_out_of_reach_warns_early_and_spares_the_interior():
    problem, exact = radial(1e5)
    with pytest.warns(cs.AccuracyWarning, match="under-resolved"):
        u = cs.solve(problem)
    assert u.error_estimate < 3 * check(u, exact, ring(0.5), 0.01)
    assert u.unknowns < 15_000
    x, y = 0.7 * np.cos(np.arange(20)), 0.7 * np.sin(np.arange(20))
    assert u(x, y) == pytest.approx(exact(x, y), abs=1e-4)


def test_sudden_start_at_an_inlet():
    problem = cs.Problem(DUCT, 0.02, velocity=(1, 0), boundary=cs.Dirichlet(1, inlet))
    x, t = np.linspace(0, 0.5, 11), 0.2
    ahead, behind = ((x + sign * t) / np.sqrt(0.08 * t) for sign in (-1, 1))
    exact = (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)) / 2
    u = cs.evolve(problem, t, save_at=[t], tol=1e-4).final
    assert u(x, 0.1) == pytest.approx(exact, abs=3e-4)
