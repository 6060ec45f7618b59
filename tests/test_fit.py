"""Parameters come back from curves whose truth is known, with errors that mean what they say."""

import math
import pathlib
import pickle
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.optimize
from soaks import GUESS, TIMES, UPTAKE, outflow, soak, uptake, value

import cutspline as cs
from cutspline.model.layout import lay_out
from cutspline.studies.fitting import reuse
from cutspline.studies.fitting.readings import Reading
from cutspline.studies.fitting.trials import Trials

NEAR = {"D": 4e-10}
NOISE = 0.003 * np.random.default_rng(1).standard_normal(6)
QUICK = {"tol": 1e-3}


def close(expected, rel=1e-3):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture(scope="module")
def noisy():
    return cs.fit(soak, NEAR | {"order": 0.8}, TIMES, uptake(order=0.7) + NOISE)


def test_diffusivity_and_order_of_a_soaked_disc():
    fit = cs.fit(soak, GUESS, TIMES, UPTAKE)
    assert fit.values == close({"D": 2e-10, "order": 1}, 1e-5)
    assert fit.converged and fit.trials < 45
    assert np.abs(fit.residuals).max() < 1e-6
    assert [fit.run.at(t).mean() for t in TIMES] == pytest.approx(UPTAKE - fit.residuals, abs=1e-14)


@pytest.mark.parametrize(
    "guess",
    [
        (2e-8, 1.0),
        pytest.param((1.0, 0.5), marks=pytest.mark.slow),
        *(pytest.param(g, marks=pytest.mark.slow) for g in [(2e-12, 1), (2e-12, 0.2), (2e-8, 0.2)]),
    ],
)
def test_poor_guesses(guess):
    fit = cs.fit(soak, dict(zip(GUESS, guess, strict=True)), TIMES, UPTAKE, **QUICK)
    assert fit.values == close({"D": 2e-10, "order": 1})


def test_errors_match_a_fit_of_the_series(noisy):
    best, covariance = scipy.optimize.curve_fit(
        lambda t, D, order: uptake(t, 1e-10 * D, order), TIMES, uptake(order=0.7) + NOISE, (2, 0.7)
    )
    errors = np.sqrt(np.diag(covariance))
    assert (np.abs(np.array([*noisy.values.values()]) / (1e-10, 1) - best) < 0.1 * errors).all()
    assert [*noisy.errors.values()] == close(errors * (1e-10, 1), 0.02)
    assert noisy.correlation[0, 1] == close(covariance[0, 1] / errors.prod())
    assert np.ptp(noisy.intervals()["order"]) == close(2 * 2.776 * noisy.errors["order"])


@pytest.mark.slow
def test_intervals_hold_the_truth():
    truth, sigma = {"D": 2e-10, "order": 0.7}, 0.005
    copies = uptake(**truth) + sigma * np.random.default_rng(0).standard_normal((200, 6))
    fits = [cs.fit(soak, {"D": 1e-9, "order": 0.6}, TIMES, data) for data in copies]
    for name, true in truth.items():
        ends = np.array([fit.intervals()[name] for fit in fits])
        assert 0.9 <= np.mean((ends[:, 0] < true) & (true < ends[:, 1])) <= 0.99
        # And the errors that a known sigma gives.
        misses = [(f.values[name] - true) / (f.errors[name] * sigma / f.scatter) for f in fits]
        assert 0.9 <= np.mean(np.abs(misses) < 1.96) <= 0.99


@pytest.mark.slow
def test_sigma_sets_the_errors_and_the_weights(noisy):
    data, guess = uptake(order=0.7) + NOISE, noisy.values
    fit = cs.fit(soak, guess, TIMES, data, sigma=0.003)
    assert fit.errors["D"] == close(noisy.errors["D"] * 0.003 / noisy.scatter, 0.02)
    assert np.ptp(fit.intervals()["D"]) == close(2 * 1.96 * fit.errors["D"])
    data[2] += 0.2
    with pytest.warns(cs.AccuracyWarning, match="times sigma"):
        cs.fit(soak, guess, TIMES, data, sigma=0.003)
    fit = cs.fit(soak, guess, TIMES, data, sigma=np.where(TIMES == 300, 10, 0.003))
    assert fit.values["order"] == pytest.approx(0.7, abs=0.02)


def test_gaps_repeats_and_any_order_of_times():
    times = [600, 0, 60, np.nan, 2400, 300, 60]
    data = [UPTAKE[3], 0.01, UPTAKE[0], np.nan, UPTAKE[5], np.nan, UPTAKE[0]]
    fit = cs.fit(soak, NEAR, times, data, **QUICK)
    assert fit.values == close({"D": 2e-10})
    assert fit.residuals == pytest.approx([0, 0.01, 0, np.nan, 0, np.nan, 0], abs=1e-3, nan_ok=True)
    assert fit.run.times.tolist() == [0, 60, 300, 600, 2400]


def test_several_experiments():
    times, radii = [TIMES, TIMES[:3] / 2], [1e-3, 5e-4]
    data = [uptake(t, radius=r) for t, r in zip(times, radii, strict=True)]
    fit = cs.fit(lambda D: [soak(D, radius=r) for r in radii], NEAR, times, data, **QUICK)
    assert fit.values == close({"D": 2e-10})
    assert [len(run.times) for run in fit.run] == [len(own) for own in fit.residuals] == [6, 3]


def test_curves_of_unlike_units_as_columns():
    data = np.column_stack((value(5e-4), outflow()))
    observe = [(5e-4, 0), cs.Solution.flux]
    fit = cs.fit(soak, NEAR | {"final": 3.0}, TIMES, data, observe, **QUICK)
    assert fit.values == close({"D": 2e-10, "final": 1}, 3e-3)
    assert fit.residuals.shape == (6, 2)


@pytest.mark.slow
def test_species_and_repeats():
    fit = cs.fit(
        lambda a, b: cs.System([soak(a), soak(b)]),
        {"a": 1e-9, "b": 1e-9},
        TIMES,
        [UPTAKE, uptake(D=5e-10)],
        **QUICK,
    )
    assert fit.values == close({"a": 2e-10, "b": 5e-10})
    fit = cs.fit(soak, NEAR, TIMES, [UPTAKE + NOISE, UPTAKE - NOISE], sigma=[0.003, 0.003])
    assert fit.values == close({"D": 2e-10})


@pytest.mark.parametrize("guess", [0.0, pytest.param(1e-7, marks=pytest.mark.slow)])
def test_a_parameter_that_changes_sign(guess):
    fit = cs.fit(soak, NEAR | {"final": guess}, TIMES, -3e-8 * UPTAKE, **QUICK)
    assert fit.values == close({"D": 2e-10, "final": -3e-8})


@pytest.mark.slow
def test_a_parameter_of_the_shape():
    fit = cs.fit(lambda r: soak(2e-10, radius=r), {"r": 6e-4}, TIMES, UPTAKE, **QUICK)
    assert fit.values == close({"r": 1e-3})


@pytest.mark.slow
def test_a_model_that_refuses_values():
    def model(D, final):
        if final > 0.98:
            raise ValueError
        return soak(D, final=final)

    fit = cs.fit(model, NEAR | {"final": 0.5}, TIMES, UPTAKE, sigma=0.05)
    assert fit.converged and fit.values["final"] == close(0.98, 1e-12)


@pytest.mark.slow
def test_a_rate_that_is_absent():
    bounds = {"decay": (1e-30, None)}
    with pytest.warns(cs.AccuracyWarning, match="cannot tell decay from 0"):
        fit = cs.fit(soak, NEAR | {"decay": 1e-4}, TIMES, 1.01 * UPTAKE, sigma=0.01, bounds=bounds)
    assert fit.converged and fit.values["decay"] < 1e-6


def test_a_bound_that_the_data_pull_at():
    with pytest.warns(cs.AccuracyWarning, match="D stopped at its limit of 3e-10"):
        fit = cs.fit(soak, NEAR, TIMES, UPTAKE, sigma=0.05, bounds={"D": (3e-10, None)})
    assert fit.values == close({"D": 3e-10}, 1e-12)


@pytest.mark.slow
def test_an_order_above_one():
    times = TIMES[1:]
    data = uptake(times, 4e-11, 1.25)
    fit = cs.fit(soak, {"D": 1e-10, "order": 0.9}, times, data, **QUICK)
    assert fit.values == close({"D": 4e-11, "order": 1.25}, 5e-3)


@pytest.mark.slow
def test_a_diffusivity_that_depends_on_u():
    def model(D, b):
        return soak(lambda u: D * np.exp(b * u))

    times = TIMES[2:]
    run = cs.evolve(model(1e-10, 1.0), 2400, save_at=times, tol=3e-4)
    data = [run.at(t).mean() for t in times]
    fit = cs.fit(model, {"D": 5e-10, "b": 0.3}, times, data, **QUICK)
    assert fit.values == close({"D": 1e-10, "b": 1}, 0.02)


def test_parameters_that_the_data_cannot_tell_apart():
    with pytest.warns(cs.AccuracyWarning, match="cannot tell D and capacity apart"):
        fit = cs.fit(soak, NEAR | {"capacity": 1, "order": 0.8}, TIMES, uptake(order=0.7) + NOISE)
    assert fit.errors["D"] == fit.errors["capacity"] == math.inf
    assert fit.errors["order"] < 0.02 and fit.correlation[0, 1] > 0.999
    assert fit.values["D"] / fit.values["capacity"] == close(2e-10, 0.1)


@pytest.mark.slow
def test_a_parameter_without_effect():
    with pytest.warns(cs.AccuracyWarning, match="do not depend on idle"):
        fit = cs.fit(lambda D, idle: soak(D), NEAR | {"idle": 1}, TIMES, UPTAKE + NOISE)
    assert fit.errors["idle"] == math.inf and fit.errors["D"] < 1e-11


def test_a_fit_that_does_not_converge(monkeypatch):
    monkeypatch.setattr("cutspline.studies.fitting.descent._MOST_TRIALS", 1)
    with pytest.warns(cs.AccuracyWarning):
        fit = cs.fit(soak, {"D": 2e-9}, TIMES, UPTAKE)
    assert "did not converge" in fit.warnings[0]
    assert not fit.converged and "not converged" in repr(fit)


def test_as_many_values_as_parameters():
    with pytest.warns(cs.AccuracyWarning, match="errors need a sigma"):
        fit = cs.fit(soak, NEAR, TIMES[3:4], UPTAKE[3:4], **QUICK)
    assert fit.values == close({"D": 2e-10}) and math.isnan(fit.errors["D"])


def test_the_result_pickles_and_plots(noisy):
    copy = pickle.loads(pickle.dumps(noisy))
    assert repr(copy) == repr(noisy) and copy.run.final.mean() == close(noisy.run.final.mean())
    _, lower = copy.plot()
    assert lower.lines[0].get_ydata() == pytest.approx(noisy.residuals)
    plt.close("all")


def layered(inner=1.0, outer=2.0, order=0.8, rim=None, **interface):
    core, rim = cs.Disk((0, 0), 0.5), rim or cs.Dirichlet(1)
    shell = cs.Problem(cs.Disk((0, 0), 1) - core, outer, boundary=rim)
    return cs.Composite([cs.Problem(core, inner, order=order), shell], cs.Interface(**interface))


@pytest.mark.parametrize(
    ("both", "change", "reused"),
    [
        ({}, {"inner": 3.0, "outer": 6.0, "order": 0.6}, True),
        ({}, {"inner": 3.0}, False),
        ({"resistance": 0.3}, {"order": 0.6}, True),
        ({"resistance": 0.3}, {"inner": 3.0, "outer": 6.0}, False),
        ({"rim": cs.Robin(2.0, 1.0)}, {"inner": 3.0, "outer": 6.0}, False),
        ({"rim": cs.Robin(2.0, 1.0)}, {"rim": cs.Robin(3.0, 1.0)}, False),
        ({"match": "mass"}, {"order": 0.6}, False),
    ],
)
def test_trials_reuse_only_what_is_unchanged(both, change, reused):
    times = np.array([0.05, 0.2])
    trials, problem = Trials(times, cs.Method(), None), layered(**both | change)
    trials.pin(layered(**both))
    layout = reuse.on_same_arcs(lay_out(problem, 0.2), trials._layout)
    form = reuse.rediscretize(layout, trials._kept)
    assert form.sites[0].space.cut is trials._kept.sites[0].space.cut
    assert isinstance(form.operator(), reuse._Multiple) == reused
    reading = Reading(0, lambda u: (u.mean(), u.flux()), range(2))
    expected = trials.of_run(trials.evolve(problem, times, 1e-3))(reading)
    assert trials.run(problem)(reading) == close(expected, 0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": soak(1.0)}, "model must be a function"),
        ({"model": lambda D: None}, "model must return a Problem"),
        ({"model": lambda D: [soak(D)] * 2}, "give 2 curves, but data has 1"),
        ({"guess": [1e-10]}, "guess must be a dict"),
        ({"guess": {"d": 1e-10}}, "guess must name the arguments"),
        ({"guess": {"D": np.nan}}, "guess for D must be finite"),
        ({"guess": {"D": -1.0}}, "diffusivity must be"),
        ({"bounds": {"d": (0, 1)}}, "bounds names 'd'"),
        ({"bounds": {"D": 1}}, "must be a pair"),
        ({"bounds": {"D": (1, 2)}}, "outside its bounds"),
        ({"times": TIMES[1:]}, "6 values for 5 times"),
        ({"times": TIMES - 100}, "cannot include -40"),
        ({"times": TIMES.astype("m8[s]")}, "times must hold real numbers"),
        ({"data": UPTAKE * np.nan}, "no value after t = 0"),
        ({"data": UPTAKE * np.inf}, "holds infinity"),
        ({"data": np.ones((6, 6))}, "rows or columns"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, 2]}, "sigma must be a number, one for each"),
        ({"observe": "mean"}, "observe must be a function"),
        ({"observe": (1, 0)}, "outside the domain"),
        ({"observe": lambda u: [1, 2]}, "returns 2 numbers"),
        ({"observe": lambda u: np.nan}, "NaN or infinity at the guess"),
        ({"guess": GUESS, "times": [0, 1], "data": [0, 1]}, "2 parameters need"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cs.fit(**{"model": soak, "guess": NEAR, "times": TIMES, "data": UPTAKE} | change)


@pytest.mark.slow
def test_the_wood_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(pathlib.Path(__file__).parent.parent / "examples" / "wood_fit.py"))
    plt.close("all")
    assert plt.imread("wood_fit.png").std() > 0.1
    for name, (low, high) in found["fit"].intervals().items():
        assert low < found["TRUTH"][name] < high < 1.2 * low
