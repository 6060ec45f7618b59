"""Steady nonlinear problems find the solution that a run would."""

import numpy as np
import pytest
import shapes
from scipy.integrate import quad
from scipy.optimize import brentq

import cutspline as cs

SQUARE = cs.Rectangle((0, 0), (1, 1))
ENDS = cs.Dirichlet(0, lambda x: (x == 0) | (x == 1))


@pytest.mark.parametrize("initial", [0, 1])
@pytest.mark.parametrize("half", [0.01, 0.001])
def test_saturating_uptake_stays_on_its_side_of_the_pole(half, initial):
    problem = cs.Problem(
        shapes.slab(),
        reaction=lambda u: -10 * u / (half + u),
        boundary=cs.Dirichlet(1, lambda x: x == 0),
        initial=initial,
    )

    def distance(u):
        return quad(lambda v: (20 * (v - half * np.log1p(v / half))) ** -0.5, u, 1)[0]

    u = cs.solve(problem)
    assert u(0.25, 0.1) == pytest.approx(brentq(lambda u: distance(u) - 0.25, 0.1, 1), rel=1e-5)
    assert u(np.linspace(0, 1, 200), 0.1).min() > -1e-5


def test_a_diffusivity_with_a_kink():
    held = [cs.Dirichlet(0, lambda x: x == 0), cs.Dirichlet(1, lambda x: x == 1)]
    u = cs.solve(cs.Problem(SQUARE, lambda u: np.maximum(6 - 5 * u, 2), boundary=held))
    assert u(0.5, 0.5) == pytest.approx(0.351472, rel=1e-4)
    assert u.flux(lambda x: x == 0) == pytest.approx(3.6, rel=1e-4)


def test_a_diffusivity_that_vanishes_at_zero():
    held = [cs.Dirichlet(1, lambda x: x == 0), cs.Dirichlet(3, lambda x: x == 1)]
    u = cs.solve(cs.Problem(SQUARE, lambda u: u**2, boundary=held))
    assert u(0.5, 0.5) == pytest.approx(14 ** (1 / 3), rel=1e-6)


@pytest.mark.parametrize(
    ("initial", "root"), [(0.05, 1), (0.29, 1), (-0.2, -1), (-0.5, -1), (0.55, 1)]
)
def test_the_stable_root_that_a_run_reaches(initial, root):
    problem = cs.Problem(shapes.disc(), reaction=lambda u: u - u**3, initial=initial)
    assert cs.solve(problem)(0, 0) == pytest.approx(root)


def bratu(initial):
    return cs.Problem(shapes.slab(), reaction=lambda u: np.exp(u), boundary=ENDS, initial=initial)


def test_a_guess_below_the_upper_branch_leads_to_the_lower():
    assert cs.solve(bratu(lambda x: 3.7 * np.sin(np.pi * x)))(0.5, 0.1) == pytest.approx(
        0.1405392, rel=1e-5
    )


def test_an_unstable_root_warns():
    problem = cs.Problem(shapes.slab(), reaction=lambda u: 30 * u * (1 - u), boundary=ENDS)
    with pytest.warns(cs.AccuracyWarning, match="unstable"):
        assert cs.solve(problem)(0.5, 0.1) == 0


@pytest.mark.slow
def test_an_oscillator_has_no_stable_root():
    species = [cs.Problem(shapes.slab(), initial=start) for start in (1.1, 2.8)]
    system = cs.System(species, lambda a, b: (1 - 4 * a + a * a * b, 3 * a - a * a * b))
    with pytest.warns(cs.AccuracyWarning, match="unstable"):
        np.testing.assert_allclose(cs.solve(system)(0.5, 0.1), [1, 3])
