"""The core's bases and blocks against SciPy and dense NumPy. Every build runs these."""

import numpy as np
import pytest
import scipy.interpolate
import scipy.sparse
import shapes

import cutspline as cs
from cutspline._native import core
from cutspline.space.cut import CutCells
from cutspline.space.grid import Grid
from cutspline.space.splines import SplineSpace


@pytest.mark.parametrize("degree", [2, 3, 6, 9, 14])
def test_bsplines_and_derivatives_match_scipy_on_uneven_lines(degree):
    rng = np.random.default_rng(degree)
    lines = [np.concatenate(([-1], np.sort(rng.uniform(-0.9, 0.9, n)), [1])) for n in (3, 4)]
    space = SplineSpace(
        CutCells(shapes.square().arcs, Grid.from_lines(*lines), separate=False),
        "bspline",
        degree,
        1,
    )
    coefficients = rng.normal(size=(4 + degree, 5 + degree))
    knots = tuple(np.pad(axis, degree, "edge") for axis in lines)
    truth = scipy.interpolate.NdBSpline(knots, coefficients, degree)
    points = rng.uniform(-1, 1, (200, 2))
    terms = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 2)]
    for term, values in zip(
        terms, space.evaluate(coefficients.ravel(), points, terms), strict=True
    ):
        expected = truth(points, nu=term)
        np.testing.assert_allclose(values, expected, atol=1e-11 * np.abs(expected).max())


def test_hermite_coefficients_are_values_and_slopes():
    lines = np.array([-1, -0.3, 0.1, 1])
    space = SplineSpace(
        CutCells(shapes.square().arcs, Grid.from_lines(lines, lines), separate=False),
        "hermite",
        3,
        1,
    )
    p, q = np.polynomial.Polynomial([1, 2, -1, 3]), np.polynomial.Polynomial([0.5, -1, 2, 1])
    coefficients = np.outer(*(np.stack((f(lines), f.deriv()(lines)), axis=1) for f in (p, q)))
    points = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    for i, j in (0, 0), (1, 0), (1, 1), (0, 2), (2, 2):
        values = space.evaluate(coefficients.ravel(), points, [(i, j)])[0]
        np.testing.assert_allclose(
            values, p.deriv(i)(points[:, 0]) * q.deriv(j)(points[:, 1]), atol=1e-11
        )


def one_cell(degree, points, cache=False):
    basis = core.TensorBasis([np.array([0.0, 1.0])] * 2, degree, hermite=False)
    return core.CellPoints(
        basis, np.zeros((1, 3), dtype=int), np.array([0, len(points)]), points, cache, 1
    )


@pytest.mark.parametrize("count", [1, 3, 5, 23, 150])
@pytest.mark.parametrize("degree", [2, 5])
def test_blocks_and_products_match_dense_numpy(degree, count):
    rng = np.random.default_rng(count)
    points, weights, roots = rng.random((count, 2)), rng.random(count), rng.normal(size=(count, 4))
    cell, twins, size = (
        one_cell(degree, points, cache=count % 2 == 1),
        np.zeros(1, dtype=int),
        (degree + 1) ** 2,
    )
    value, dx, dy = (
        cell.rows([t], np.ones((count, 1))).reshape(count, size) for t in ((0, 0), (1, 0), (0, 1))
    )
    local = rng.normal(size=size)
    np.testing.assert_allclose(cell.evaluate((0, 1), local), dy @ local, atol=1e-12)
    np.testing.assert_allclose(cell.accumulate(weights), weights @ value, atol=1e-12)

    mass = cell.mass(weights, twins).reshape(size, size)
    np.testing.assert_allclose(mass.T @ mass, value.T * weights @ value, atol=1e-12)
    none = np.zeros((0, 2))
    stiffness = cell.stiffness(
        weights, roots, np.zeros(2, dtype=int), none, none, np.zeros(0), twins
    ).reshape(size, size)
    rows = [roots[:, [k]] * dx + roots[:, [k + 1]] * dy for k in (0, 2)]
    np.testing.assert_allclose(
        stiffness.T @ stiffness, sum(r.T * weights @ r for r in rows), atol=1e-10
    )


@pytest.mark.parametrize("steps", [None, 100])
def test_lifting_and_increments_are_exact_for_a_polynomial(steps):
    def exact(x, y, t):
        return x * x + x * y + t * (2 + y)

    problem = cs.Problem(
        shapes.case_iv(),
        source=lambda x, y, t: y,
        boundary=cs.Dirichlet(exact),
        initial=lambda x, y: exact(x, y, 0),
    )
    final = cs.evolve(problem, 1, steps, cs.Method(5, 3, corner_levels=2, threads=2)).final
    assert shapes.error(final, lambda x, y: exact(x, y, 1), problem.domain, count=41) < 1e-9


LINES = [np.array([0.0, 1.0])] * 2
POINTS = np.full((3, 2), 0.5)
EYE = scipy.sparse.eye_array(9, format="csr")


@pytest.mark.parametrize(
    "call",
    [
        lambda: core.TensorBasis([np.array([1.0, 0.0])] * 2, 2, hermite=False),
        lambda: core.TensorBasis(LINES, 99, hermite=False),
        lambda: core.TensorBasis(LINES, 2, hermite=False).subdivision(0, 1, np.array([5])),
        lambda: core.CellPoints(
            core.TensorBasis(LINES, 2, hermite=False), [[0, 1, 0]], [0, 3], POINTS, False, 1
        ),
        lambda: core.CellPoints(
            core.TensorBasis(LINES, 2, hermite=False), [[0, 0, 0]], [0, 4], POINTS, False, 1
        ),
        lambda: one_cell(2, POINTS).rows([(3, 0)], np.ones((3, 1))),
        lambda: one_cell(2, POINTS).rows([(0, 0)], np.ones((2, 1))),
        lambda: one_cell(2, POINTS).evaluate((0, 0), np.ones(8)),
        lambda: one_cell(2, POINTS).mass(np.ones(3), np.array([1])),
        lambda: core.LoadMap(EYE, EYE, 1).add_points(one_cell(3, POINTS), np.ones(3), EYE),
        lambda: core.LoadMap(EYE, EYE, 1).advance(None, np.ones(9), (0,) * 7, (0,) * 7, True, True),
    ],
)
def test_inconsistent_arguments_raise(call):
    with pytest.raises(ValueError):
        call()
