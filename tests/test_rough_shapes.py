"""Corners, slits, holes, walls and gaps converge to the right function, and say so if not."""

import numpy as np
import pytest
import random_problems
import shapes

import cutspline as cs


def sector_mode(power, start=0.0):
    def mode(x, y):
        return np.hypot(x, y) ** power * np.sin(
            power * ((np.arctan2(y, x) - start + 1e-14) % (2 * np.pi))
        )

    return mode


def l_problem():
    """Errors are measured on an even lattice, as the corner's own value has no area."""
    domain = shapes.square() - cs.Rectangle((0, -1), (1, 0))
    return cs.Problem(domain, boundary=cs.Dirichlet(sector_mode(2 / 3)))


def test_reentrant_corner():
    problem = l_problem()
    solution = cs.solve(problem)
    assert shapes.error(solution, sector_mode(2 / 3), problem.domain, count=200) < 3e-6
    assert solution.flux() == pytest.approx(0, abs=1e-9)


def test_published_settings_own_up_at_a_corner():
    problem = l_problem()
    with pytest.warns(cs.AccuracyWarning, match="under-resolved"):
        solution = cs.solve(problem, cs.Method.published(17))
    error = shapes.error(solution, sector_mode(2 / 3), problem.domain, count=200)
    assert 0.05 < error < solution.error_estimate < 2 * error


@pytest.mark.slow
def test_insulated_slit_separates_its_sides():
    def exact(x, y):
        return np.sqrt(np.hypot(x, y)) * np.cos(np.arctan2(y, x) % (2 * np.pi) / 2)

    domain = shapes.disc() - cs.Rectangle((0, -1e-7), (2, 1e-7))
    solution = cs.solve(
        cs.Problem(domain, boundary=cs.Dirichlet(exact, lambda x, y: np.hypot(x, y) > 1 - 1e-9))
    )
    assert shapes.error(solution, exact, domain, count=200) < 1e-5


def test_change_of_condition_along_an_edge():
    domain = cs.Rectangle((-0.77, 0), (1, 1))
    boundary = cs.Dirichlet(sector_mode(0.5), lambda x, y: (y > 0) | (x > 0))
    assert (
        shapes.error(cs.solve(cs.Problem(domain, boundary=boundary)), sector_mode(0.5), domain)
        < 2e-6
    )


@pytest.mark.slow
def test_value_that_jumps_at_corners():
    boundary = [cs.Dirichlet(1, lambda x, y: y == 1), cs.Dirichlet(0)]
    assert cs.solve(cs.Problem(shapes.square(), boundary=boundary))(0, 0) == pytest.approx(
        0.25, abs=1e-6
    )


@pytest.mark.parametrize("radius", [1e-2, 1e-5])
@pytest.mark.parametrize("method", [None, cs.Method(12, 5)])
def test_hole_smaller_than_a_cell(radius, method):
    boundary = [cs.Dirichlet(1, lambda x, y: np.hypot(x, y) < 0.5), cs.Dirichlet(0)]
    solution = cs.solve(
        cs.Problem(shapes.disc() - cs.Disk((0, 0), radius), boundary=boundary), method
    )
    assert solution(0.3, 0.4) == pytest.approx(np.log(0.5) / np.log(radius), rel=1e-4)
    assert solution.flux(lambda x, y: np.hypot(x, y) > 0.5) == pytest.approx(
        -2 * np.pi / np.log(radius), rel=1e-4
    )


@pytest.mark.parametrize("thickness", [1e-2, 1e-4])
def test_thin_wall(thickness):
    inner = 1 - thickness
    problem = cs.Problem(
        shapes.disc() - cs.Disk((0, 0), inner), decay=1, source=lambda x, y: x / np.hypot(x, y)
    )
    # Along the wall, u - u'' / r^2 = cos(angle).
    assert cs.solve(problem)(1, 0) == pytest.approx(1 / (1 + 1 / inner), abs=thickness**2 + 1e-6)


def test_thin_gap_carries_nothing():
    domain = shapes.square() - cs.Polygon([(0.1, -2), (0.1 + 1e-6, -2), (0.3 + 1e-6, 2), (0.3, 2)])
    boundary = [cs.Dirichlet(1, lambda x, y: x == -1), cs.Dirichlet(0, lambda x, y: x == 1)]
    values = cs.solve(cs.Problem(domain, boundary=boundary))(np.array([0.2, 0.2 + 1e-6]), 0)
    np.testing.assert_allclose(values, [1, 0], atol=1e-9)


def test_smooth_shape_with_a_narrow_gap():
    def curve(t):
        z = (0.75 + 0.25 * np.cos(t)) * np.exp(3.13j * np.sin(t))
        return z.real, z.imag

    def angle(x, y):
        return np.arctan2(y, x)

    problem = cs.Problem(cs.ParametricShape(curve), boundary=cs.Dirichlet(angle))
    assert shapes.error(cs.solve(problem), angle, problem.domain) < 1e-5


@pytest.mark.slow
def test_discontinuous_diffusivity_given_as_a_function():
    boundary = [cs.Dirichlet(1, lambda x, y: x == 0), cs.Dirichlet(0, lambda x, y: x == 1)]
    solution = cs.solve(
        cs.Problem(shapes.slab(), lambda x, y: np.where(x < 0.41, 1.0, 5.0), boundary=boundary)
    )
    assert solution(0.2, 0.1) == pytest.approx(1 - 0.2 / (0.41 + 0.59 / 5), abs=1e-3)


@pytest.mark.slow
def test_polygon_with_hundreds_of_vertices():
    rng = np.random.default_rng(0)
    z = np.exp(2j * np.pi * np.arange(400) / 400) * rng.uniform(0.97, 1, 400)
    domain = cs.Polygon(np.stack((z.real, z.imag), axis=1))
    solution = cs.solve(cs.Problem(domain, source=4, boundary=cs.Dirichlet(0)))
    # The maximum principle puts it between the discs inside and around.
    assert 0.97**2 < solution(0, 0) < 1
    assert solution.flux() == pytest.approx(4 * domain.area, rel=1e-8)
    assert solution.error_estimate < 1e-3


@pytest.mark.parametrize(
    "seed",
    [
        0,
        1,
        3,
        5,
        7,
        13,
        17,
        23,
        27,
        *(pytest.param(k, marks=pytest.mark.slow) for k in (10, 19, 28, 62)),
    ],
)
def test_error_estimate_on_random_problems(seed):
    error, estimate, _ = random_problems.trial(seed)
    assert error / 3 < estimate < 3 * error


@pytest.mark.parametrize("tol", [1e-3, pytest.param(1e-8, marks=pytest.mark.slow)])
def test_tol_is_met_at_a_corner(tol):
    problem = l_problem()
    solution = cs.solve(problem, tol=tol)
    assert solution.error_estimate <= tol
    assert shapes.error(solution, sector_mode(2 / 3), problem.domain, count=200) <= tol


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, cs.Method(4, 4), cs.Method(rows="energy")])
def test_tol_is_met_for_a_narrow_peak(method):
    def peak(x, y):
        return np.exp(-30 * ((x - 0.2) ** 2 + y**2))

    def source(x, y):
        return peak(x, y) * (120 - 3600 * ((x - 0.2) ** 2 + y**2))

    solution = cs.solve(
        cs.Problem(shapes.disc(), source=source, boundary=cs.Dirichlet(peak)), method, 1e-6
    )
    assert shapes.error(solution, peak, shapes.disc()) <= 1e-6


@pytest.mark.slow
def test_tol_out_of_reach_says_why():
    problem = cs.Problem(shapes.disc(), source=lambda x, y: np.cos(x), boundary=cs.Dirichlet(0))
    with pytest.warns(cs.AccuracyWarning, match="not met.*round-off"):
        assert cs.solve(problem, tol=1e-17).error_estimate < 1e-12


@pytest.mark.parametrize("rows", ["collocation", "energy"])
def test_too_coarse_a_grid_warns(rows):
    problem = cs.Problem(
        shapes.disc(), source=lambda x, y: np.sin(25 * x), boundary=cs.Dirichlet(0)
    )
    with pytest.warns(cs.AccuracyWarning, match="under-resolved"):
        cs.solve(problem, cs.Method(4, 3, rows=rows))


def test_interface_on_a_grid_line_with_finer_cells_beyond():
    # The hole refines one side of x = 0 only.
    halves = (
        cs.Rectangle((-1, -1), (0, 1)),
        cs.Rectangle((0, -1), (1, 1)) - cs.Disk((0.3, 0.1), 0.01),
    )
    boundary = cs.Dirichlet(lambda x, y: x * x - y * y + 3 * x * y)
    problem = cs.Composite([cs.Problem(half, boundary=boundary) for half in halves])
    solution = cs.solve(problem, cs.Method(8, 2))
    assert (
        shapes.error(solution, boundary.value, shapes.square() - cs.Disk((0.3, 0.1), 0.01)) < 1e-10
    )
