"""Runs that need no steps, and the estimate that comes with every result."""

import logging

import numpy as np
import pytest
import random_runs
import shapes

import cutspline as cs

ENDS = cs.Dirichlet(0, lambda x, y: (x == 0) | (x == 1))
RATE = np.pi**2


def mode(x, y):
    return np.sin(np.pi * x)


@pytest.mark.parametrize("order", [0.1, 0.5, 0.9, 1])
def test_few_factorizations_give_every_frame(order):
    run = cs.evolve(cs.Problem(shapes.slab(), 0.1, order=order, initial=mode, boundary=ENDS), 2)
    heights = [run.at(t)(0.5, 0.1) for t in run.times]
    exact = cs.mittag_leffler(-0.1 * RATE * run.times**order, order)
    np.testing.assert_allclose(heights, exact, rtol=1e-6)
    assert run.factorizations <= 3


@pytest.mark.parametrize("order", [0.4, 1])
def test_species_with_linear_coupling(order):
    common = {"order": order, "boundary": ENDS}
    system = cs.System(
        [
            cs.Problem(shapes.slab(), 0.1, initial=mode, **common),
            cs.Problem(shapes.slab(), 0.3, **common),
        ],
        lambda a, b: (-2 * a + b, 2 * a - 1.5 * b),
    )
    run = cs.evolve(system, 1)
    rates, vectors = np.linalg.eig([[-2 - 0.1 * RATE, 1], [2, -1.5 - 0.3 * RATE]])
    exact = vectors @ (cs.mittag_leffler(rates, order) * np.linalg.solve(vectors, [1, 0]))
    assert [run.final[k](0.5, 0.1) for k in (0, 1)] == pytest.approx(exact, rel=2e-6)
    assert run.factorizations <= 4


@pytest.mark.parametrize("order", [0.6, 1])
def test_a_source_that_oscillates(order):
    def source(x, y, t):
        return mode(x, y) * np.cos(3 * t) + np.sin(2 * np.pi * x) * t

    run = cs.evolve(cs.Problem(shapes.slab(), order=order, source=source, boundary=ENDS), 1)

    def transform(s):
        first, second = s / (s**2 + 9) / (s**order + RATE), 1 / s**2 / (s**order + 4 * RATE)
        return first * np.sqrt(0.5) + second

    assert run.final(0.25, 0.1) == pytest.approx(random_runs.invert(transform, 1.0, 20), rel=3e-6)
    assert run.factorizations <= 6


def test_species_in_one_argument_are_refused():
    system = cs.System([cs.Problem(shapes.slab())] * 2, lambda u, x, y, t: (-u[1], u[0]))
    with pytest.raises(TypeError, match="each of the 2 species"):
        cs.evolve(system, 1)


@pytest.mark.parametrize(
    "terms",
    [
        {"boundary": cs.Dirichlet(lambda x, y: x * y)},
        {"boundary": cs.Robin(3, lambda x, y: x)},
        {"boundary": ENDS, "initial": lambda x, y: np.exp(x)},
        {"decay": lambda x, y: 30 * x, "initial": lambda x, y: np.exp(x)},
        {"boundary": cs.Flux(lambda x, y: x)},
    ],
)
def test_uneven_data_needs_no_steps(terms):
    run = cs.evolve(cs.Problem(shapes.slab(), order=0.7, **terms), 0.01)
    assert run.factorizations <= 3 and run.final.error_estimate <= 1e-6


def test_probes_and_a_callback_that_stops():
    problem = cs.Problem(shapes.slab(), initial=mode, boundary=ENDS)
    run = cs.evolve(problem, 1, probes={"middle": (0.5, 0.1)}, callback=lambda u: u(0.5, 0.1) < 0.1)
    np.testing.assert_allclose(run.probes["middle"], np.exp(-RATE * run.probe_times), rtol=1e-5)
    assert run.probes["middle"][-1] < 0.1 < run.probes["middle"][-2]
    assert run.times[-1] == run.probe_times[-1]


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
def test_tol_covers_grid_and_time(tol):
    problem, response, _ = random_runs.make(0)
    u = cs.evolve(problem, 0.05, save_at=[0.01], tol=tol).at(0.01)
    x, y, _ = shapes.lattice(problem.domain, 61)
    exact = random_runs.invert(lambda s: response(x + 1j * y, s) / s, 0.01)
    assert np.linalg.norm(u(x, y) - exact) < tol * np.linalg.norm(exact)
    assert u.error_estimate <= tol


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        0,
        2,
        6,
        11,
        17,
        51,
        103,
        104,
        162,
        29,
        123,
    ],
)
def test_estimates_of_sudden_starts(seed):
    error, estimate, _ = random_runs.trial(seed)
    assert estimate / 20 < error < 3 * estimate


def test_a_narrow_spot_is_integrated_to_the_estimate():
    variance = 0.004**2

    def bell(x, y, variance=variance):
        return np.exp(-((x - 0.11) ** 2 + (y + 0.08) ** 2) / (2 * variance)) / variance

    square = cs.Rectangle((-1, -1), (1, 1))
    u = cs.evolve(cs.Problem(square, initial=bell), 0.006, save_at=[0.006]).final
    error = shapes.error(u, lambda x, y: bell(x, y, variance + 0.012), square)
    assert error < 3 * u.error_estimate < 3e-6


def test_a_short_run_from_smooth_values_stays_small():
    problem = cs.Problem(shapes.case_iii(), 1e-12, initial=lambda x, y: np.sin(3 * x) * y)
    u = cs.evolve(problem, 1, save_at=[1]).final
    assert shapes.error(u, problem.initial, problem.domain) < 1e-7
    assert u.unknowns < 3000


def test_missing_the_aim_a_hundredfold_warns(monkeypatch):
    monkeypatch.setattr("cutspline.studies.runs.routes.LINEAR_RUN_BUDGET", 600)
    problem = cs.Problem(shapes.disc(), boundary=cs.Dirichlet(1))
    with pytest.warns(cs.AccuracyWarning, match="under-resolved"):
        assert 1e-4 < cs.evolve(problem, 2e-3, save_at=[2e-3]).final.error_estimate < 1e-2


def test_the_log_shows_choices_and_times(caplog):
    with caplog.at_level(logging.DEBUG, "cutspline"):
        cs.evolve(cs.Problem(shapes.disc(), boundary=cs.Dirichlet(1)), 0.1)
    for words in "elements of degree", "unknowns leave an error", "factored", " ms":
        assert words in caplog.text


def test_endless_steps_are_refused_at_once():
    with pytest.raises(ValueError, match="steps"):
        cs.evolve(cs.Problem(shapes.disc()), 1, 10**10)
