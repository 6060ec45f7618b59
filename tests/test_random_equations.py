"""Manufactured solutions that mix capacity, boundary laws, axisymmetry and kinds of memory."""

import pytest
import random_equations

QUICK = 3, 12, 20


@pytest.mark.parametrize(
    "seed", [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in range(30)]
)
def test_errors_meet_the_aim_and_the_estimate(seed):
    error, estimate, aim, label = random_equations.trial(seed)
    assert error < aim, label
    assert error < 3 * estimate, label
