"""The whole single-region equation with default settings, against closed forms."""

import numpy as np
import paper_cases
import pytest
import scipy.optimize
import shapes

import cutspline as cs


def wavy(x, y):
    return np.sin(3 * x) * np.sin(3 * y) + np.exp(x + y)


def wavy_gradient(x, y):
    e = np.exp(x + y)
    return 3 * np.cos(3 * x) * np.sin(3 * y) + e, 3 * np.sin(3 * x) * np.cos(3 * y) + e


def wavy_laplacian(x, y):
    return -18 * np.sin(3 * x) * np.sin(3 * y) + 2 * np.exp(x + y)


def wavy_problem(domain):
    def source(x, y):
        return wavy(x, y) - 0.1 * wavy_laplacian(x, y)

    return cs.Problem(domain, 0.1, decay=1, source=source, boundary=cs.Dirichlet(wavy))


@pytest.mark.parametrize(
    ("cells", "degree", "most", "within"), [(12, 10, 700, 1e-11), (20, 10, 1200, 1e-13)]
)
def test_high_degree_reaches_round_off_on_case_iii(cells, degree, most, within):
    solution = cs.solve(wavy_problem(shapes.case_iii()), cs.Method(cells, degree))
    assert solution.unknowns <= most
    assert shapes.error(solution, wavy, shapes.case_iii()) < within


@pytest.mark.parametrize("rows", ["collocation", "energy"])
@pytest.mark.parametrize("degree", [2, 3, 4, 5, 6])
def test_order_of_convergence(degree, rows):
    problem = wavy_problem(shapes.disc())
    errors = [
        shapes.error(cs.solve(problem, cs.Method(n, degree, rows=rows)), wavy, problem.domain)
        for n in (16, 32)
    ]
    expected = degree + 1 if rows == "energy" else degree - degree % 2
    assert np.log2(errors[0] / errors[1]) > expected - 0.3


@pytest.mark.parametrize("rows", ["collocation", "energy"])
@pytest.mark.parametrize(
    ("length", "diffusivity", "size", "origin"),
    [
        (1e-6, 1e-12, 1, 0),
        (1e-9, 1e6, 1e-20, 0),
        (1e6, 1e-12, 1e20, 0),
        (1, 1, 1, 1e5),
        (1e-5, 1e-10, 1, 0.07),
    ],
)
def test_units_and_origin_do_not_matter(length, diffusivity, size, origin, rows):
    def solve(length, diffusivity, size, origin):
        problem = cs.Problem(
            cs.Disk((origin, -origin), length),
            diffusivity,
            decay=diffusivity / length**2,
            source=lambda x, y: size * diffusivity / length**2 * np.cos(4 * (x - origin) / length),
            boundary=cs.Robin(3 * diffusivity / length, size),
        )
        x, y = np.linspace(-0.7, 0.7, 9), np.linspace(-0.3, 0.7, 9)
        return (
            cs.solve(problem, cs.Method(rows=rows))(origin + length * x, length * y - origin) / size
        )

    np.testing.assert_allclose(
        solve(length, diffusivity, size, origin), solve(1, 1, 1, 0), rtol=1e-8
    )


@pytest.mark.parametrize("turn", [0, 0.6])
def test_long_thin_ellipse(turn):
    def curve(t):
        z = np.exp(1j * turn) * (100 * np.cos(t) + 1j * np.sin(t))
        return z.real, z.imag

    def exact(x, y):
        z = (x + 1j * y) * np.exp(-1j * turn)
        return (1 - (z.real / 100) ** 2 - z.imag**2) / (2 + 2e-4)

    problem = cs.Problem(cs.ParametricShape(curve), source=1, boundary=cs.Dirichlet(0))
    assert shapes.error(cs.solve(problem), exact, problem.domain) < 1e-7


def test_end_effects_on_a_long_strip():
    def exact(x, y):
        return np.exp(-np.pi * x) * np.sin(np.pi * y)

    solution = cs.solve(cs.Problem(cs.Rectangle((0, 0), (100, 1)), boundary=cs.Dirichlet(exact)))
    assert shapes.error(solution, exact, cs.Rectangle((0, 0), (3, 1))) < 1e-5


@pytest.mark.parametrize("rows", [None, "collocation"])
@pytest.mark.parametrize("domain", [shapes.disc, shapes.case_iv])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "flux", "robin"])
def test_tensor_advection_and_decay(kind, domain, rows):
    domain = domain()

    def tensor(x, y):
        return [[2 + x, 0.5], [0.5, 1 + y * y]]

    def flux(x, y):
        ux, uy = wavy_gradient(x, y)
        return (2 + x) * ux + 0.5 * uy, 0.5 * ux + (1 + y * y) * uy

    def source(x, y):
        divergence = (flux(x + 1e-30j, y)[0] + flux(x, y + 1e-30j)[1]).imag * 1e30
        ux, uy = wavy_gradient(x, y)
        return -divergence + 4 * y * ux - 3 * uy + (1 + x) * wavy(x, y)

    inflow = paper_cases.normal_derivative(domain, flux)
    boundary = {
        "dirichlet": cs.Dirichlet(wavy),
        "neumann": cs.Neumann(paper_cases.normal_derivative(domain, wavy_gradient)),
        "flux": cs.Flux(inflow),
        "robin": cs.Robin(lambda x, y: 2 + y, lambda x, y: wavy(x, y) + inflow(x, y) / (2 + y)),
    }[kind]
    problem = cs.Problem(
        domain, tensor, lambda x, y: (4 * y, -3), lambda x, y: 1 + x, None, source, boundary
    )
    solution = cs.solve(problem, cs.Method(10, 6, rows=rows, corner_levels=0))
    assert shapes.error(solution, wavy, domain) < 2e-5


@pytest.mark.parametrize("peclet", [30, pytest.param(500, marks=pytest.mark.slow)])
def test_advective_boundary_layer(peclet):
    def exact(x, y):
        return (np.exp(peclet * (x - 1)) - np.exp(-peclet)) / (1 - np.exp(-peclet))

    boundary = cs.Dirichlet(exact, lambda x, y: (x == 0) | (x == 1))
    solution = cs.solve(cs.Problem(shapes.slab(), velocity=(peclet, 0), boundary=boundary))
    x = 1 - np.geomspace(1e-4, 1, 50)
    np.testing.assert_allclose(solution(x, 0.1), exact(x, 0.1), atol=1e-4)


def test_growth_beyond_the_first_eigenvalue():
    boundary = [cs.Dirichlet(0, lambda x, y: x == 0), cs.Dirichlet(1, lambda x, y: x == 1)]
    solution = cs.solve(cs.Problem(shapes.slab(), decay=-25, boundary=boundary))
    assert shapes.error(solution, lambda x, y: np.sin(5 * x) / np.sin(5), shapes.slab()) < 1e-6


@pytest.mark.parametrize("transfer", [1e-8, 1, 1e6, 1e14])
def test_robin_for_any_transfer(transfer):
    problem = cs.Problem(shapes.disc(), source=4, boundary=cs.Robin(transfer, 1))
    solution = cs.solve(problem, cs.Method(rows="energy"))
    assert solution(0.6, 0) == pytest.approx(1 + 2 / transfer + 0.64, rel=1e-7)


@pytest.mark.parametrize("rows", [None, "energy"])
def test_pure_neumann_has_zero_mean(rows):
    solution = cs.solve(
        cs.Problem(shapes.disc(), source=4, boundary=cs.Flux(-2)), cs.Method(rows=rows)
    )
    assert shapes.error(solution, lambda x, y: 0.5 - x * x - y * y, shapes.disc()) < 1e-9


def test_each_floating_body_has_its_own_mean():
    domain = shapes.square() | cs.Rectangle((2, -1), (4, 1)) | cs.Disk((6, 0), 1)
    problem = cs.Problem(
        domain,
        source=lambda x, y: np.where(x < 4.5, np.cos(np.pi * x), 0),
        boundary=cs.Dirichlet(3, lambda x, y: x > 4.5),
    )
    values = cs.solve(problem)(np.array([0, 2.25, 6]), 0)
    np.testing.assert_allclose(values, [1 / np.pi**2, 0.5**0.5 / np.pi**2, 3], atol=1e-6)


@pytest.mark.parametrize("domain", [shapes.disc, shapes.square])
@pytest.mark.parametrize("excess", [1, 1e-4])
def test_incompatible_neumann_data_is_refused(domain, excess):
    with pytest.raises(ValueError, match="incompatible"):
        cs.solve(cs.Problem(domain(), source=lambda x, y: x + excess))


@pytest.mark.parametrize("method", [None, cs.Method(rows="collocation"), cs.Method.published(32)])
def test_bratu_by_newton(method):
    theta = scipy.optimize.brentq(lambda t: t - np.sqrt(6) * np.cosh(t / 4), 0, 4.7)
    problem = cs.Problem(
        shapes.slab(),
        reaction=lambda u, x, y: 3 * np.exp(u),
        boundary=cs.Dirichlet(0, lambda x, y: (x == 0) | (x == 1)),
    )
    within = 1e-7 if method is None or method.scaled else 1e-3
    assert cs.solve(problem, method)(0.5, 0.1) == pytest.approx(
        2 * np.log(np.cosh(theta / 4)), abs=within
    )


def test_newton_is_damped_and_needs_no_boundary_value():
    problem = cs.Problem(shapes.square(), reaction=lambda u, x, y: -np.arctan(u - 2), initial=30)
    assert cs.solve(problem)(0.3, 0.2) == pytest.approx(2, abs=1e-9)
    assert cs.solve(cs.Problem(shapes.disc(), reaction=lambda u, x, y: 8 - u**3))(
        0, 0
    ) == pytest.approx(2)


@pytest.mark.slow
def test_no_steady_solution_is_an_error():
    problem = cs.Problem(
        shapes.disc(), reaction=lambda u, x, y: 3 * np.exp(u), boundary=cs.Dirichlet(0)
    )
    with pytest.raises(cs.ConvergenceError, match="initial"):
        cs.solve(problem)


def test_diffusivity_that_depends_on_the_solution():
    boundary = [cs.Dirichlet(0, lambda x, y: x == 0), cs.Dirichlet(1, lambda x, y: x == 1)]
    solution = cs.solve(cs.Problem(shapes.slab(), lambda u, x, y: np.exp(2 * u), boundary=boundary))
    assert shapes.error(solution, lambda x, y: np.log1p(np.expm1(2) * x) / 2, shapes.slab()) < 1e-5


@pytest.mark.parametrize("method", [None, cs.Method(rows="energy"), cs.Method.published(16)])
def test_values_gradient_integral_and_flux(method):
    solution = cs.solve(cs.Problem(shapes.disc(), 2, source=8, boundary=cs.Dirichlet(0)), method)
    assert (
        np.isnan(solution(1, 1))
        and np.isnan(solution(np.nan, 0))
        and np.isnan(solution.gradient(2, 0)).all()
    )
    assert solution(np.cos(1), np.sin(1)) == pytest.approx(0, abs=1e-6)
    assert solution(np.zeros((3, 1)), np.zeros(4)).shape == (3, 4)
    assert solution([], []).shape == (0,)
    np.testing.assert_allclose(solution.gradient(0.3, -0.2), [-0.6, 0.4], atol=1e-6)
    assert solution.integral() == pytest.approx(np.pi / 2, rel=1e-6)
    assert solution.flux() == pytest.approx(8 * np.pi, rel=1e-6)
    assert solution.flux(lambda x, y: x > 0.3) == pytest.approx(8 * np.arccos(0.3), rel=1e-6)


def test_threads_do_not_change_the_answer():
    problem = wavy_problem(shapes.case_iii())
    one, three = (
        cs.solve(problem, cs.Method.published(48, threads=n)).coefficients for n in (1, 3)
    )
    np.testing.assert_array_equal(one, three)
