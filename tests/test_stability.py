"""Steps of any length stay bounded, conserve, and add no damping of their own."""

import itertools

import numpy as np
import pytest
import shapes

import cutspline as cs

# Jumps are never resolved on a fixed grid, and these tests want them.
rough = pytest.mark.filterwarnings("ignore::cutspline.AccuracyWarning")


def step_function(x, y):
    return 1.0 * (x > 0.1)


def norm(solution, domain):
    x, y, area = shapes.lattice(domain, 81)
    return np.linalg.norm(solution(x, y)) * np.sqrt(area)


@pytest.mark.slow
@rough
@pytest.mark.parametrize("boundary", [cs.Dirichlet(0), ()])
@pytest.mark.parametrize("order", [0.05, 0.5, 1])
@pytest.mark.parametrize("ratio", [1e-8, 1e-4, 1, 1e4])
def test_no_growth_for_any_step(ratio, order, boundary):
    domain, steps = shapes.case_iii(), 300
    diffusivity = ratio * (2 / 12) ** 2 / (1 / steps) ** order
    problem = cs.Problem(domain, diffusivity, order=order, initial=step_function, boundary=boundary)
    run = cs.evolve(problem, 1, steps, cs.Method(12, 5), save_at=[0, 0.1, 0.5])
    norms = [norm(run.at(t), domain) for t in run.times]
    assert all(later <= 1.001 * earlier + 1e-9 for earlier, later in itertools.pairwise(norms))


@pytest.mark.slow
def test_short_steps_add_no_damping():
    problem = cs.Problem(shapes.case_iii(), 1e-12, initial=lambda x, y: np.sin(3 * x) * y)
    run = cs.evolve(problem, 1, 5000, save_at=[0])
    x, y, _ = shapes.lattice(problem.domain, 81)
    np.testing.assert_allclose(run.final(x, y), run.at(0)(x, y), rtol=0, atol=1e-8)


@rough
@pytest.mark.parametrize("domain", [shapes.case_iii, shapes.l_shape])
@pytest.mark.parametrize(("order", "t_end"), [(0.5, 1), (1, 0.01), (1, 1e4)])
@pytest.mark.slow
def test_insulated_walls_conserve(domain, order, t_end):
    problem = cs.Problem(
        domain(), order=order, initial=lambda x, y: 1 + np.sin(3 * x) * y + (x > 0.5)
    )
    run = cs.evolve(problem, t_end, 1000, cs.Method(12))
    totals = np.array([run.at(t).integral() for t in run.times])
    assert np.abs(totals / totals[0] - 1).max() < 1e-8


@pytest.mark.parametrize("order", [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 1])
@pytest.mark.parametrize(("rate", "within"), [(1, 1e-6), (300, 1e-4)])
def test_automatic_corrections_and_stabilization(order, rate, within):
    problem = cs.Problem(
        shapes.square(), order=order, initial=1, reaction=lambda u, x, y, t: -rate * u
    )
    final = cs.evolve(problem, 1, 1024, cs.Method(1, 2)).final
    assert final(0, 0) == pytest.approx(cs.mittag_leffler(-rate, order), abs=within)


def test_initial_data_that_disagrees_with_the_boundary():
    n = np.arange(1, 4001, 2)
    exact = (4 / (np.pi * n) * (-1) ** (n // 2) * cs.mittag_leffler(-((np.pi * n) ** 2), 0.3)).sum()
    problem = cs.Problem(
        shapes.slab(),
        order=0.3,
        initial=1,
        boundary=cs.Dirichlet(0, lambda x, y: (x == 0) | (x == 1)),
    )
    assert cs.evolve(problem, 1, 1024).final(0.5, 0.1) == pytest.approx(exact, abs=1e-6)


@pytest.mark.slow
def test_advection_in_time():
    def exact(x, y, t):
        return np.exp(-0.04 * t) * np.sin(2 * (x - t))

    problem = cs.Problem(
        shapes.disc(),
        0.01,
        (1, 0),
        initial=lambda x, y: exact(x, y, 0),
        boundary=cs.Dirichlet(exact),
    )
    final = cs.evolve(problem, 1, 200).final
    assert shapes.error(final, lambda x, y: exact(x, y, 1), problem.domain) < 1e-4


def test_published_settings_own_up_to_short_steps():
    problem = cs.Problem(
        shapes.case_iii(), initial=lambda x, y: np.sin(3 * x), boundary=cs.Dirichlet(0)
    )
    with pytest.warns(cs.AccuracyWarning, match="default method"):
        cs.evolve(problem, 2e-4, 500, cs.Method.published(16))


def test_initial_data_that_the_grid_cannot_hold_warns():
    problem = cs.Problem(shapes.disc(), 1e-9, initial=step_function)
    with pytest.warns(cs.AccuracyWarning, match="under-resolved"):
        cs.evolve(problem, 1, 10, cs.Method(8, 3))
