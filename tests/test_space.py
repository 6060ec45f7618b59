"""Cut cells, quadrature and spline spaces against closed forms and SciPy."""

import numpy as np
import pytest
import scipy.ndimage
import shapes

import cutspline as cs
from cutspline.space.cut import CutCells
from cutspline.space.grid import Grid
from cutspline.space.quadrature import boundary_rule
from cutspline.space.splines import SplineSpace

DOMAINS = {
    "disc": shapes.disc,
    "case_iii": shapes.case_iii,
    "case_iv": shapes.case_iv,
    "l_shape": shapes.l_shape,
    "thin_ring": lambda: shapes.disc() - cs.Disk((0, 0), 0.999),
    "small_hole": lambda: shapes.square() - cs.Disk((0.13, 0.21), 1e-3),
    "slit": lambda: shapes.disc() - cs.Rectangle((0, -1e-7), (2, 1e-7)),
    "lens": lambda: shapes.disc() & cs.Disk((0.3, 1.7), 1),
    "far": lambda: cs.Disk((0.03, -0.07), 1e-5),
}


def grid_over(domain, cells, graded=0):
    lower, upper = domain.bounds
    grid = Grid.from_lines(*(np.linspace(lower[k], upper[k], cells + 1) for k in (0, 1)))
    return grid.graded(domain.arcs.start[:3], np.full(3, graded), 1)


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize(("cells", "graded"), [(1, 0), (4, 0), (7, 4)])
def test_quadrature_obeys_the_divergence_theorem(name, cells, graded):
    domain = DOMAINS[name]()
    cut = CutCells(domain.arcs, grid_over(domain, cells, graded), separate=True)
    volume, edge = (
        SplineSpace(cut, "bspline", 6, 1).rule,
        boundary_rule(cut, *cut.pieces_on(np.ones(len(domain.arcs), dtype=bool)), 6),
    )
    assert (volume.weights > 0).all()
    assert domain.contains(*volume.points.T).all()
    assert volume.weights.sum() == pytest.approx(domain.area, rel=1e-9)

    center, size = np.mean(list(domain.bounds), axis=0), domain.arcs.size
    x, y = ((volume.points - center) / size).T
    inner = volume.weights @ (np.exp(x + y) + 3 * x * y**2) / size
    x, y = ((edge.points - center) / size).T
    outer = edge.weights @ (np.exp(x + y) * edge.normals[:, 0] + x * y**3 * edge.normals[:, 1])
    assert inner == pytest.approx(outer, rel=1e-8)


@pytest.mark.parametrize("name", ["l_shape", "case_iv", "slit"])
def test_refined_splines_are_smooth_and_hold_polynomials(name):
    domain = DOMAINS[name]()
    cut = CutCells(domain.arcs, grid_over(domain, 5, 3), separate=True)
    space = SplineSpace(cut, "bspline", 3, 1)
    np.testing.assert_allclose(space.at_rule(np.ones(space.size)), 1, atol=1e-13)

    x, y = space.rule.points.T
    samples = space.at(space.rule.element, space.rule.points)
    rows = samples.rows([(0, 0)], np.ones((len(x), 1)), 0, space.size).to_sparse().toarray()
    fit = np.linalg.lstsq(rows / np.linalg.norm(rows, axis=0), x**3 * y**2, rcond=None)
    assert fit[2] == space.size
    assert fit[1] < 1e-20

    coefficients = np.random.default_rng(0).normal(size=space.size)
    for axis, (first, second) in enumerate(cut.neighbours):
        points = (
            np.maximum(cut.lower[first], cut.lower[second])
            + np.minimum(cut.upper[first], cut.upper[second])
        ) / 2
        slopes = []
        for element in first, second:
            order = np.argsort(element)
            values = space.at(element[order], points[order]).values(coefficients, (1 - axis, axis))
            slopes.append(values[np.argsort(order)])
        np.testing.assert_allclose(*slopes, atol=1e-9)


@pytest.mark.filterwarnings("ignore::cutspline.AccuracyWarning")
@pytest.mark.parametrize("seed", range(24))
def test_any_spline_obeys_the_divergence_theorem_on_random_mazes(seed):
    """It fails if a function jumps between elements, or a point lands in the wrong one."""
    rng = np.random.default_rng(seed)
    pixels = scipy.ndimage.gaussian_filter(rng.normal(size=(24, 24)), 1) > 0
    domain = cs.read_image(pixels, smooth=seed % 2 * 0.5)
    cut = CutCells(
        domain.arcs, grid_over(domain, rng.choice([3, 5, 6, 8]), seed % 3), separate=True
    )
    space, edge = (
        SplineSpace(cut, "bspline", 4, 1),
        boundary_rule(cut, *cut.pieces_on(np.ones(len(domain.arcs), dtype=bool)), 6),
    )
    spline = rng.normal(size=space.size)
    outer = edge.weights * space.at(edge.element, edge.points).values(spline) @ edge.normals
    inner = [space.rule.weights @ space.at_rule(spline, term) for term in ((1, 0), (0, 1))]
    np.testing.assert_allclose(inner, outer, atol=1e-4 if seed % 2 else 1e-9)


def test_the_two_sides_of_a_gap_share_no_function():
    domain = shapes.square() - cs.Rectangle((0.1, -2), (0.1001, 2))
    space = SplineSpace(CutCells(domain.arcs, grid_over(domain, 3), separate=True), "bspline", 4, 1)
    left = (
        space.at(space.rule.element, space.rule.points).accumulate(space.rule.points[:, 0] < 0.1)
        > 0
    )
    values = space.evaluate(left.astype(float), np.array([[0.1, 0.3], [0.1001, 0.3]]), [(0, 0)])
    np.testing.assert_allclose(values[0], [1, 0], atol=1e-14)
