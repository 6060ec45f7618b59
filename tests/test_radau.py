"""Collocation in time: its order, its memory, and data that long steps could pass over."""

import numpy as np
import pytest
import shapes
from scipy.special import erf, gamma

import cutspline as cs
from cutspline.fractional.collocation import Memory, tableau

POINT = 0.5, 0.1


def collocate(order, stages, breaks, rate, source):
    """u at the breaks, for D^order u = source(t) - rate u from 0."""
    scheme, values = tableau(stages), [0.0]
    memory = Memory(scheme, breaks[-1], 1e-13, 1, fractional=order < 1)
    for start, length in zip(breaks, np.diff(breaks), strict=False):
        past = memory.recall(length, [(order, 1.0)], slice(None))[:, 0] if order < 1 else 0
        matrix = scheme.derivative(order) * length**-order + rate * np.eye(stages)
        right = source(start + length * scheme.nodes) - past - rate * values[-1]
        increments = np.linalg.solve(matrix, right)
        memory = memory.accepted(length, increments[:, None])
        values.append(values[-1] + increments[-1])
    return np.array(values), memory


@pytest.mark.parametrize("stages", [3, 4, 5])
@pytest.mark.parametrize("order", [0.1, 0.5, 0.9, 1])
def test_order_of_convergence(order, stages):
    def source(t):
        return gamma(13) / gamma(13 - order) * t ** (12 - order) + 2 * t**12

    counts = (3, 6) if order == 1 else (2**9 // 2**stages, 2**10 // 2**stages)
    errors = [
        abs(collocate(order, stages, np.linspace(0, 1, n + 1), 2, source)[0][-1] - 1)
        for n in counts
    ]
    expected = 2 * stages - 1 if order == 1 else stages + 1 - order
    assert np.log2(errors[0] / errors[1]) > expected - 0.45


@pytest.mark.parametrize("order", [0.02, 0.3, 0.7, 0.99])
@pytest.mark.parametrize("rate", [0.1, 30, 1e6])
def test_intervals_that_double_hold_a_sudden_start(order, rate):
    breaks = np.append(0, 2.0 ** np.arange(-30, 1))
    found = collocate(order, 6, breaks, rate, lambda t: rate + 0 * t)[0][-1]
    assert found == pytest.approx(1 - cs.mittag_leffler(-rate, order), rel=3e-6)


def test_memory_grows_with_the_logarithm_of_the_duration():
    counts = [
        len(collocate(0.5, 3, np.arange(n + 1.0), 1, np.cos)[1].modes) for n in (10, 100, 1000)
    ]
    assert abs((counts[2] - counts[1]) - (counts[1] - counts[0])) <= 2
    assert counts[2] < 60


def logistic(order, **more):
    return cs.Problem(
        shapes.slab(), order=order, initial=0.1, reaction=lambda u: 3 * u * (1 - u), **more
    )


def test_tens_of_solves_and_dense_output():
    run = cs.evolve(logistic(1), 3, save_at=np.linspace(0, 3, 301), tol=1e-8)
    found = [run.at(t)(*POINT) for t in run.times]
    np.testing.assert_allclose(found, 1 / (1 + 9 * np.exp(-3 * run.times)), rtol=1e-8)
    assert run.steps < 100
    assert run.factorizations < 20


@pytest.mark.parametrize(
    ("source", "total"),
    [
        (lambda t: 1.0 * (0.612 < t < 0.631), 0.019),
        (lambda t: np.exp(-(((t - 0.43) / 0.004) ** 2)), 0.004 * np.sqrt(np.pi) * erf(100)),
        (lambda t: np.interp(t, [0.7, 0.71, 0.73], [0, 1, 0]), 0.015),
        (lambda t: 0.5 / np.sqrt(t), 1.0),
    ],
)
def test_pulses_and_singular_data_are_found(source, total):
    problem = cs.Problem(shapes.slab(), lambda u: 1 + u, initial=1, source=source)
    u = cs.evolve(problem, 1, save_at=[1], tol=1e-5).final
    assert u(*POINT) == pytest.approx(1 + total, rel=1e-5)


def test_a_pulse_in_the_reaction_is_found():
    problem = cs.Problem(
        shapes.slab(), initial=1, reaction=lambda u, t: -50 * u * u * (0.612 < t < 0.632)
    )
    assert cs.evolve(problem, 1, tol=1e-5).final(*POINT) == pytest.approx(0.5, rel=2e-5)


@pytest.mark.parametrize("order", [0.6, 1])
def test_a_jump_that_is_not_listed(order):
    held = cs.Dirichlet(lambda t: 1.0 * (t > 0.37), lambda x: x == 0)
    mild = cs.Problem(shapes.slab(), order=order, boundary=held, reaction=lambda u: -1e-9 * u**2)
    linear = cs.Problem(shapes.slab(), order=order, boundary=held)
    found, truth = cs.evolve(mild, 0.6, save_at=[0.6], tol=1e-5), cs.evolve(linear, 0.6)
    assert found.final(*POINT) == pytest.approx(truth.final(*POINT), rel=2e-5)
    assert found.steps < 130


def test_a_root_is_never_taken_of_an_undershoot():
    """In a dead core, u = (1 - x / 0.5)^4 up to x = 0.5."""
    problem = cs.Problem(
        shapes.slab(),
        reaction=lambda u: -48 * np.sqrt(u),
        boundary=cs.Dirichlet(1, lambda x: x == 0),
    )
    assert cs.evolve(problem, 2, save_at=[2], tol=1e-3).final(0.25, 0.1) == pytest.approx(
        1 / 16, rel=2e-3
    )


def test_a_solution_may_still_turn_negative():
    problem = cs.Problem(shapes.slab(), initial=0.5, reaction=lambda u: -1 - u * u)
    assert cs.evolve(problem, 1).final(*POINT) == pytest.approx(
        np.tan(np.arctan(0.5) - 1), rel=2e-6
    )


def test_leaving_the_range_of_a_function_is_an_error():
    with pytest.raises(ValueError, match="diffusivity must be positive"):
        cs.evolve(cs.Problem(shapes.slab(), lambda u: 1 - u, source=1), 2, tol=1e-3)
    with pytest.raises(cs.BlowUpError, match="reaction is defined"):
        cs.evolve(
            cs.Problem(shapes.slab(), reaction=lambda u: np.sqrt(1 - u), source=1), 2, tol=1e-3
        )
