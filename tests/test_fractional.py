"""Weights, histories and the Mittag-Leffler function, against arithmetic in many digits."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy.special import erfcx, wofz

import cutspline as cs
from cutspline.fractional.history import History
from cutspline.fractional.weights import StartingWeights, convolution_weights

SCHEMES = [
    (0.1, (0.1, 0.2, 0.3)),
    (0.5, (0.5, 1.0, 1.5)),
    (0.8, (0.8,)),
    (0.37, (0.21, 0.9, 1.43, 2.0)),
    (1.0, (0.5, 1.0)),
]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50):
        yield


def exact_weights(order, count):
    order, binomial, before = mp.mpf(order), mp.mpf(1), 0
    for k in range(count):
        yield (1 + order / 2) * binomial - order / 2 * before
        before, binomial = binomial, binomial * (k - order) / (k + 1)


def fit(exponents, defects):
    powers = mp.matrix([[mp.mpf(j + 1) ** g for j in range(len(exponents))] for g in exponents])
    return np.array(list(mp.lu_solve(powers, defects)), dtype=float)


def exact_starting_weights(order, exponents, n):
    weights = list(exact_weights(order, n))
    return fit(
        exponents,
        [
            mp.gamma(g + 1) * mp.rgamma(g + 1 - order) * mp.mpf(n) ** (g - order)
            - mp.fdot(weights, (mp.mpf(j) ** g for j in range(n, 0, -1)))
            for g in map(mp.mpf, exponents)
        ],
    )


def assert_close(actual, expected, share):
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=share * np.abs(expected).max() + 1e-25
    )


@pytest.mark.parametrize("order", [0.01, 0.5, 0.99, 1.0])
def test_convolution_weights(order):
    a = mp.mpf(order)
    series = mp.taylor(lambda z: (1 - z) ** a * (1 + a / 2 - z * a / 2), 0, 8)
    weights = convolution_weights(order, 10**6 + 1)
    assert_close(weights[:9], np.array(series, dtype=float), 1e-15)
    last = (1 + a / 2) * mp.binomial(a, 10**6) + a / 2 * mp.binomial(a, 10**6 - 1)
    assert weights[-1] == pytest.approx(float(last), rel=1e-9, abs=0)


@pytest.mark.parametrize(("order", "exponents"), SCHEMES)
@pytest.mark.parametrize("n", [1, 2, 15, 16, 17, 2000])
def test_starting_weights(order, exponents, n):
    weights = StartingWeights(order, exponents).derivative(np.array([n]))[0]
    assert_close(weights, exact_starting_weights(order, exponents, n), 1e-9)


def test_starting_weights_at_step_one_million():
    # The convolutions with j and j^2 are coefficients of known functions, so need no long sum.
    n, a = 10**6, mp.mpf(0.3)

    def term(shift, power):
        """The coefficient of z^n in z^shift (1 - z)^-power times the weights' function."""
        first, second = (mp.binomial(k + power - a - 1, k) for k in (n - shift, n - shift - 1))
        return (1 + a / 2) * first - a / 2 * second

    sums = {1: term(1, 2), 2: term(1, 3) + term(2, 3)}
    defects = [mp.gamma(g + 1) / mp.gamma(g + 1 - a) * n ** (g - a) - s for g, s in sums.items()]
    weights = StartingWeights(0.3, (1, 2)).derivative(np.array([n]))[0]
    assert_close(weights, fit((1, 2), defects), 1e-11)


@pytest.mark.slow
def test_late_starting_weights_for_any_exponent():
    weights = StartingWeights(0.6, (1.3,)).derivative(np.array([10**5]))[0]
    assert_close(weights, exact_starting_weights(0.6, (1.3,), 10**5), 1e-11)


@pytest.mark.parametrize("exponents", [exponents for _, exponents in SCHEMES], ids=str)
@pytest.mark.parametrize("n", [2, 3, 100, 10**6])
def test_extrapolation_weights(exponents, n):
    defects = [n**g - 2 * (n - 1) ** g + (n - 2) ** g for g in map(mp.mpf, exponents)]
    weights = StartingWeights(0.5, exponents).extrapolation(np.array([n]))[0]
    assert_close(weights, fit(exponents, defects), 1e-8)


def test_exponents_too_close_are_refused():
    with pytest.raises(ValueError, match="cannot be told apart"):
        StartingWeights(0.01, 0.01 * np.arange(1, 10))


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize(("order", "exponents"), SCHEMES)
def test_history_differentiates_its_powers_exactly(order, exponents, fast):
    steps, m, g = 500, len(exponents), np.array(exponents)
    values = np.arange(1.0, steps + 1)[:, None] ** g
    history = History(order, exponents, values[:m], steps, fast=fast)
    factors = np.array([math.gamma(e + 1) / math.gamma(e + 1 - order) for e in g])
    for n, value in enumerate(values[m:], m + 1):
        derivative = history.known() + (1 + order / 2) * value
        np.testing.assert_allclose(derivative, factors * n ** (g - order), rtol=1e-9)
        history.push(value)


@pytest.mark.parametrize("order", [0.02, 0.5, 0.98, 1.0])
def test_fast_history_against_direct(order):
    values = np.random.default_rng(0).normal(1, 1, (5000, 3))
    fast, direct = (History(order, (order,), values[:1], 5000, fast=f) for f in (True, False))
    worst = 0.0
    for value in values[1:]:
        worst = max(worst, np.abs(fast.known() - direct.known()).max())
        fast.push(value)
        direct.push(value)
    assert worst < 1e-11
    assert len(fast.modes) < 60


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8, 1.0, 1.5, 2.0, 3.0, 4.0])
@pytest.mark.parametrize("beta", [1.0, 0.5, 2.0, 3.0, 0.0, -1.5])
def test_mittag_leffler_against_its_series(alpha, beta):
    z = np.array([0, 1e-9, -0.25, 0.26, -0.5, 1.5, -2.5, 1 + 1j, -2j])
    terms = [mp.rgamma(mp.mpf(alpha) * k + beta) for k in range(400)]
    expected = [complex(mp.fsum(c * mp.mpc(w) ** k for k, c in enumerate(terms))) for w in z]
    np.testing.assert_allclose(cs.mittag_leffler(z, alpha, beta), expected, 1e-11, 1e-12)
    one_by_one = [cs.mittag_leffler(number, alpha, beta) for number in z[:7].real.tolist()]
    np.testing.assert_allclose(one_by_one, expected[:7], 1e-11, 1e-12)


def test_mittag_leffler_of_order_one_half():
    x = np.geomspace(1e-8, 1e8, 100)
    np.testing.assert_allclose(cs.mittag_leffler(-x, 0.5), erfcx(x), 1e-12, 1e-15)
    z = np.array([3j, -4 + 2j, 2 - 1j])
    np.testing.assert_allclose(cs.mittag_leffler(z, 0.5), wofz(-1j * z), 1e-12)


@pytest.mark.parametrize("z", [-1, -1.0, np.float32(-1), np.array(-1.0)], ids=repr)
def test_mittag_leffler_of_a_real_number_is_a_float(z):
    value = cs.mittag_leffler(z, 0.5)
    assert isinstance(value, float)
    assert value == pytest.approx(erfcx(1), rel=1e-13)


def test_mittag_leffler_keeps_shapes():
    z = -np.arange(12.0).reshape(3, 4).T[::2]
    np.testing.assert_allclose(cs.mittag_leffler(z, 0.5), erfcx(-z), rtol=1e-12)
    assert cs.mittag_leffler([[1, 2]], 1).dtype == float
    assert cs.mittag_leffler(np.empty((0, 3)), 0.5).shape == (0, 3)
    assert isinstance(cs.mittag_leffler(1j, 0.5), complex)


def test_mittag_leffler_at_the_limits():
    z, expected = [-np.inf, np.inf, np.nan, 1e6], [0, np.inf, np.nan, np.inf]
    np.testing.assert_array_equal(cs.mittag_leffler(z, 0.5), expected)
    np.testing.assert_array_equal([cs.mittag_leffler(value, 0.5) for value in z], expected)


@pytest.mark.parametrize(("alpha", "beta"), [(0, 1), (-1, 1), (np.nan, 1), (0.5, np.inf)])
def test_mittag_leffler_refuses_bad_parameters(alpha, beta):
    with pytest.raises(ValueError, match="alpha > 0"):
        cs.mittag_leffler(1.0, alpha, beta)


@pytest.mark.parametrize(
    "arguments", [("1", 0.5), (None, 0.5), (1, [0.5, 1]), (1, 1, "1")], ids=str
)
def test_mittag_leffler_refuses_other_types(arguments):
    with pytest.raises(TypeError, match="mittag_leffler needs"):
        cs.mittag_leffler(*arguments)
