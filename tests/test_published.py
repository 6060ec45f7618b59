"""Small versions of the paper's tables, and the options of the published method."""

import numpy as np
import paper_cases as cases
import pytest
import shapes

import cutspline as cs

published = cs.Method.published
DOMAINS = cases.domains()


def model(name, boundary=None):
    return cases.model_problem(DOMAINS[name], boundary)


def space_order(problem, cells=(16, 32, 64), **options):
    errors = [cases.perturbed_error(problem, n, 1e-4, 0, **options) for n in cells]
    return cases.fitted_order(cells, errors)


@pytest.mark.parametrize("solver", ["qr", "kkt"])
@pytest.mark.parametrize("cells", [32, 64])
def test_table_1(cells, solver):
    error = cases.perturbed_error(model("Case III"), cells, 1e-4, 1e-4, solver=solver)
    assert error == pytest.approx(cases.TABLE_1[cells], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("radius", "column"), [(None, 0), (None, 2), (1e-2, 1), (1e-1, 2)])
def test_table_2(radius, column):
    epsilon = cases.TABLE_2_EPSILONS[column]
    error = cases.perturbed_error(model("Case II"), 64, 0.01, epsilon, radius=radius)
    assert error == pytest.approx(cases.TABLE_2[radius][column], rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "m"), cases.TABLE_3)
def test_table_3(order, m):
    error = cases.example_41_error(shapes.square(), order, published(8, 0), 2048, m)
    assert error < 1.5 * cases.TABLE_3[order, m][8]


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "steps"), [(32, 256), (64, 2048)])
def test_table_4(cells, steps):
    *errors, _ = cases.example_42_errors(published(cells), steps)
    np.testing.assert_array_less(errors, 3 * np.array(cases.TABLE_4[cells]))


def test_small_volumes_are_points():
    points, volumes = (
        cs.solve(model("Case II"), published(16, radius=radius)) for radius in (None, 1e-4)
    )
    assert shapes.error(volumes, points, DOMAINS["Case II"]) < 1e-8


def test_normal_equations_agree_with_qr_when_well_conditioned():
    qr, normal = (
        cs.solve(model("Case I"), published(8, boundary_weight=100, reference="zero", solver=name))
        for name in ("qr", "normal")
    )
    np.testing.assert_allclose(normal.coefficients, qr.coefficients, rtol=0, atol=1e-7)


def test_kkt_with_dependent_constraints():
    # A side of N cells has 2N + 2 trace functions; the flat cells put far more points on it.
    lines = np.linspace(-1, 1, 5), np.linspace(-1, 1, 17)

    def exact(x, y):
        return x**3 * y**2 + y

    def source(x, y):
        return -6 * x * y**2 - 2 * x**3

    problem = cs.Problem(shapes.square(), source=source, boundary=cs.Dirichlet(exact))
    method = published(delta=1e-4, grid=lines, solver="kkt")
    system = cs.assemble(problem, method)
    rows = system.matrix.toarray()
    constraints = rows[np.abs(rows).max(axis=1) > 1e4]
    assert np.linalg.matrix_rank(constraints) < len(constraints)
    assert shapes.error(cs.solve(problem, method), exact, problem.domain) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Dirichlet", "Neumann"])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "Case III")) for name in DOMAINS],
)
def test_second_order_in_space(name, kind):
    problem = model(name, cases.neumann(DOMAINS[name]) if kind == "Neumann" else None)
    # With Neumann data, the tight bends of Case III delay the asymptotic range.
    cells = (128, 256) if (name, kind) == ("Case III", "Neumann") else (16, 32, 64)
    assert space_order(problem, cells) > 1.7


def test_mixed_conditions():
    boundary = [cs.Dirichlet(cases.exponential, lambda x, y: x < 0), cases.neumann(shapes.disc())]
    assert space_order(model("Case I", boundary)) > 1.7


def test_dense_uniform_points_match_graded_ones():
    error = cases.perturbed_error(model("Case III"), 32, 1e-4, 1e-4, points="uniform", density=24)
    assert error < 2 * cases.TABLE_1[32]


def test_uneven_grid_lines():
    errors = []
    for cells in 12, 24, 48:
        even = np.linspace(-1, 1, cells + 1)
        grid = 1.05 * np.sin(even) / np.sin(1), 1.1 * np.sinh(even) / np.sinh(1)
        errors.append(cases.perturbed_error(model("Case I"), cells, 1e-4, 0, grid=grid))
    assert cases.fitted_order((12, 24, 48), errors) > 1.7


@pytest.mark.filterwarnings("ignore::cutspline.AccuracyWarning")
@pytest.mark.slow
def test_previous_step_is_a_better_reference_than_zero():
    def error(delta, reference):
        method = published(8, delta, reference=reference)
        return cases.example_41_error(shapes.disc(), 0.5, method, steps=512)

    assert error(0.01, "previous") < 1e-5
    assert error(0.01, "zero") > 30 * error(0.01, "previous")
    assert error(1e-8, "zero") < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("order", "m"), [(0.5, 3), (0.8, 2), (1.0, 1)])
def test_second_order_in_time(order, m):
    steps = 128, 256, 512
    errors = [cases.time_error(order, m, count) for count in steps]
    assert cases.fitted_order(steps, errors) > 1.8


@pytest.mark.parametrize("options", [{}, {"radius": 0.01}, {"reference": "zero"}], ids=str)
@pytest.mark.parametrize("kind", ["Dirichlet", "Neumann"])
def test_assembled_system_against_dense_least_squares(kind, options):
    problem = model("Case III", cases.neumann(DOMAINS["Case III"]) if kind == "Neumann" else None)
    method = published(6, **options)
    system = cs.assemble(problem, method)
    dense = system.matrix.toarray()
    expected, _, _, singular = np.linalg.lstsq(dense, system.right_side, rcond=None)
    np.testing.assert_allclose(cs.solve(problem, method).coefficients, expected, rtol=0, atol=1e-6)
    assert singular[-1] >= 0.1 * (1 - 1e-6)  # the root of delta
    assert 0.3 < system.condition / (singular[0] / singular[-1]) < 3
