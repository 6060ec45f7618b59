"""Capacity, boundary laws of u, axisymmetry, immobile species, more memory, and point sources."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.linalg
from layered_solutions import Layer, Stack, half_disc, inverse, symbol
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, exp1, k0, kv
from shapes import disc, slab

import cutspline as cs

slow = pytest.mark.slow
COLD = cs.Dirichlet(0)
MASS = cs.Interface(match="mass")
X = np.linspace(0.03, 0.97, 12)


def close(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel, abs=0)


def assert_near(found, expected, tol=1e-5):
    assert np.linalg.norm(found - expected) < tol * np.linalg.norm(expected)


def left(x):
    return x == 0


def right(x):
    return x == 1


def named(cases, quick=()):
    return [name if name in quick else pytest.param(name, marks=slow) for name in cases]


# Known values


def test_heat_crosses_layers_of_unequal_capacity():
    plastic = cs.Problem(
        cs.Rectangle((0, 0), (0.01, 0.01)), 0.3, capacity=1e6, boundary=cs.Dirichlet(100, left)
    )
    steel = cs.Problem(cs.Rectangle((0.01, 0), (0.02, 0.01)), 45, capacity=3.8e6)
    assert cs.evolve(cs.Composite([plastic, steel]), 600).final(0.02, 0.005) == close(32.54689)


def test_a_disc_cools_by_radiation():
    problem = cs.Problem(disc(), initial=1, boundary=cs.Flux(lambda u: -(u**4)))
    assert cs.evolve(problem, 0.5).final(0, 0) == close(0.738666)


def test_a_battery_particle_charges_as_a_sphere():
    radius, inflow = 8.5e-6, 1.5e-5
    particle = cs.Problem(
        half_disc(radius), 1e-14, boundary=cs.Flux(inflow), initial=25000, axisymmetric=True
    )
    u = cs.evolve(particle, 600).final
    assert u(radius, 0) == close(30487.300)
    assert u.mean() == close(25000 + 3 * inflow * 600 / radius, 1e-8)
    assert u.integral() == close(u.mean() * 4 / 3 * np.pi * radius**3, 1e-8)
    assert u.flux() == close(-inflow * 4 * np.pi * radius**2)


@slow
def test_immobile_traps_fill_from_a_mobile_species():
    def trapping(c, w):
        rate = 50 * c * (2 - w) - w
        return -rate, rate

    mobile = cs.Problem(slab(), boundary=[cs.Dirichlet(1, left), cs.Dirichlet(0, right)])
    u = cs.evolve(cs.System([mobile, cs.Problem(slab(), 0)], trapping), 0.5).final
    assert u(0.5, 0.1) == close([0.227584, 1.643090])


@pytest.mark.parametrize(
    ("order", "centre"), [pytest.param(1.5, 0.10692650, marks=slow), ({1: 1, 0.5: 1}, 0.32268840)]
)
def test_a_disc_relaxes_with_more_memory(order, centre):
    problem = cs.Problem(disc(), order=order, initial=1, boundary=COLD)
    assert cs.evolve(problem, 0.5).final(0, 0) == close(centre)


def test_matching_mass_keeps_the_total_between_unequal_orders():
    halves = [cs.Problem(slab(0, 0.5), order=0.5, initial=1), cs.Problem(slab(0.5, 1), order=0.9)]
    run = cs.evolve(cs.Composite(halves, MASS), 1)
    assert run.final(0.5, 0.1) == close(0.49072139)
    assert [run.at(t).integral() for t in run.times[::20]] == pytest.approx([1 / 8] * 11, abs=1e-9)


def test_a_continued_run_remembers():
    problem = cs.Problem(disc(), order=0.6, initial=1, boundary=COLD)
    run = cs.evolve(problem, 0.2, after=cs.evolve(problem, 0.1))
    assert run.final(0, 0) == close(0.31210244)
    assert run.times[[0, -1]] == close([0.1, 0.2], 1e-14)


def test_a_point_source_gives_greens_function():
    u = cs.solve(cs.Problem(disc(), source=cs.PointSource((0, 0), 1), boundary=COLD))
    assert u(0.5, 0) == close(np.log(2) / (2 * np.pi))
    assert u.flux() == close(1)


# Layers and shells, against Laplace's transform

STACKS = {
    "capacity": Stack((Layer(0.5, 3), Layer(2, 0.4, 0.7)), cs.Interface(0.2, 2)),
    "shells": Stack((Layer(0.2, 2, 0.6, 0.5), Layer()), cs.Interface(0.1, 0.5), ball=True),
    "waves": Stack((Layer(1, 2, 1.5, 0.3, -1),)),
    "waves beside diffusion": Stack((Layer(1, 2, 1.4, 0.3, 2), Layer(0.5, 1, 0.8))),
    "damped waves in a ball": Stack((Layer(1, 1, {1.5: 0.5, 1: 1, 0.4: 2}, 0, 1),), ball=True),
    "several terms": Stack((Layer(1, 2, {1: 1, 0.5: 2}), Layer(0.3, 1, {0.8: 0.5, 0.3: 1}, 2))),
    "mass": Stack((Layer(1, 2, 0.5, 1), Layer(0.5, 1, 0.9)), cs.Interface(0, 2, "mass")),
    "mass with resistance": Stack(
        (Layer(1, 1, 1, 2), Layer(0.5, 3, 0.6)), cs.Interface(0.4, 0.5, "mass")
    ),
    "mass in three shells": Stack(
        (Layer(1, 1, 0.4, 1), Layer(2, 2, 1), Layer(1, 1, 0.7, 3)), MASS, None, ball=True
    ),
    "mass with several terms": Stack((Layer(1, 1, {1: 1, 0.5: 2}, 1), Layer(order=0.7)), MASS),
    "mass with waves": Stack((Layer(1, 1, 1.3, 1), Layer(order=0.7)), MASS),
}
MAIN = "capacity", "shells", "waves", "several terms", "mass"


def assert_solves(stack, u, tol=1e-5):
    assert_near(u(X, 0 * X), stack(X, u.time), tol)


def stepped(problem):
    """The same equation with a reaction that is too weak to matter, so that it takes steps."""
    if isinstance(problem, cs.Composite):
        return cs.Composite([stepped(region) for region in problem.regions], problem.interface)
    return dataclasses.replace(problem, reaction=lambda u: -1e-9 * u**3)


@pytest.mark.parametrize("name", named(STACKS, ["capacity", "several terms", "mass"]))
def test_linear_layers(name):
    run = cs.evolve(STACKS[name].problem(), 0.5, save_at=[0.1])
    for t in run.times:
        assert_solves(STACKS[name], run.at(t))


@pytest.mark.parametrize("name", named(STACKS))
def test_layers_by_chosen_steps(name):
    run = cs.evolve(stepped(STACKS[name].problem()), 0.5, tol=1e-4)
    assert_solves(STACKS[name], run.final, 2e-4)


@pytest.mark.parametrize("name", named(MAIN, ["capacity"]))
def test_layers_on_a_given_grid(name):
    coarse, fine = (
        cs.evolve(STACKS[name].problem(), 0.5, method=cs.Method(cells, 5)).final for cells in (3, 6)
    )
    assert coarse.unknowns < fine.unknowns
    assert_solves(STACKS[name], fine, 1e-4)


@pytest.mark.parametrize("name", named(MAIN, ["mass"]))
def test_steps_show_layers_at_equal_times(name):
    run = cs.evolve(STACKS[name].problem(), 0.5, steps=10)
    assert run.times == pytest.approx(np.linspace(0, 0.5, 11))
    assert_solves(STACKS[name], run.final, min(3 * run.final.error_estimate, 1e-3))


@pytest.mark.parametrize("name", named(MAIN, ["shells"]))
def test_saved_layers_keep_their_values_and_totals(name, tmp_path):
    run = cs.evolve(pickle.loads(pickle.dumps(STACKS[name].problem())), 0.5, save_at=[], tol=1e-3)
    run.save(tmp_path / "run")
    u, again = run.final, cs.load(tmp_path / "run").final
    assert_solves(STACKS[name], again, 2e-3)
    for measure in cs.Solution.integral, cs.Solution.mean, cs.Solution.flux:
        assert measure(again) == close(measure(u), 1e-12)
    assert again.error_estimate == u.error_estimate


@pytest.mark.parametrize("route", [lambda problem: problem, stepped], ids=["linear", "stepped"])
@pytest.mark.parametrize("name", named(MAIN))
def test_layers_resume_from_a_checkpoint(name, route, tmp_path):
    problem = route(STACKS[name].problem())
    settings = {"t_end": 0.5, "save_at": [0.1], "tol": 1e-2, "checkpoint": tmp_path / "state"}
    assert cs.evolve(problem, **settings, callback=lambda u: u.time > 0.2).times[-1] < 0.5
    resumed, whole = (
        cs.evolve(problem, **settings),
        cs.evolve(problem, 0.5, None, None, [0.1], 1e-2),
    )
    assert_near(resumed.final(X, 0 * X), whole.final(X, 0 * X), 1e-10)


# Going on from a run


@pytest.mark.parametrize("name", named(MAIN, ["mass"]))
def test_layers_go_on_from_a_loaded_run(name, tmp_path):
    problem = STACKS[name].problem()
    cs.evolve(problem, 0.2).save(tmp_path / "run")
    run = cs.evolve(problem, 0.5, after=cs.load(tmp_path / "run"))
    assert run.times[0] == close(0.2, 1e-14)
    assert_solves(STACKS[name], run.final)


@pytest.mark.parametrize("name", named(["shells", "waves", "mass"]))
def test_stepped_layers_go_on_twice(name):
    problem, run = stepped(STACKS[name].problem()), None
    for t_end in 0.1, 0.3, 0.5:
        run = cs.evolve(problem, t_end, tol=1e-3, after=run)
    assert_solves(STACKS[name], run.final, 2e-3)


@pytest.mark.parametrize("order", [pytest.param(1, marks=slow), 0.6])
def test_drying_goes_on_from_soaking(order):
    soak = Stack((Layer(order=order),))
    soaked = cs.evolve(soak.problem(), 0.3)
    dried = cs.evolve(dataclasses.replace(soak, held=0.0).problem(), 0.5, after=soaked)
    assert_near(dried.final(X, 0 * X), soak(X, 0.5) - soak(X, 0.2))


def test_a_continued_run_gives_data_the_absolute_time():
    problem = cs.Problem(slab(), source=lambda t: 2 * t, capacity=4)
    run = cs.evolve(problem, 3, save_at=[2], after=cs.evolve(problem, 1))
    assert [run.at(t).mean() for t in (2, 3)] == close([1, 9 / 4])


@slow
def test_a_continued_run_resumes_from_a_checkpoint(tmp_path):
    stack = STACKS["capacity"]
    first = cs.evolve(stack.problem(), 0.2, tol=1e-4)
    settings = {"t_end": 0.5, "tol": 1e-4, "after": first, "checkpoint": tmp_path / "state"}
    cs.evolve(stack.problem(), **settings, callback=lambda u: u.time > 0.3)
    assert_solves(stack, cs.evolve(stack.problem(), **settings).final, 2e-4)


# Capacity


def test_a_capacity_of_position_weighs_the_total():
    problem = cs.Problem(slab(), 20, capacity=lambda x: 1 + 2 * x, initial=lambda x: x)
    assert cs.evolve(problem, 2).final(0.2, 0.1) == close((1 / 2 + 2 / 3) / 2)


@pytest.mark.parametrize("cuts", [(0, 1), pytest.param((0, 0.4, 1), marks=slow)])
def test_a_capacity_of_u_follows_kirchhoffs_transform(cuts):
    """With capacity and diffusivity both 1 + u, u + u²/2 obeys the heat equation."""

    def truth(x, t):
        return np.sqrt(3 + 2 * np.exp(-(np.pi**2) * t) * np.cos(np.pi * x)) - 1

    data = {"capacity": lambda u: 1 + u, "initial": lambda x: truth(x, 0)}
    regions = [
        cs.Problem(slab(*cuts[k : k + 2]), lambda u: 1 + u, **data) for k in range(len(cuts) - 1)
    ]
    u = cs.evolve(cs.Composite(regions) if len(regions) > 1 else regions[0], 0.1).final
    assert_near(u(X, 0 * X), truth(X, 0.1))


def test_capacity_does_not_change_a_steady_state():
    u = cs.solve(cs.Problem(disc(), source=4, capacity=lambda u, x: 5 + u + x, boundary=COLD))
    assert u(0.5, 0) == close(0.75)


# Boundary laws of u

OUTFLOWS = {
    "radiation": (cs.Flux(lambda u: 1 - u**4), lambda u: u**4 - 1),
    "recombination": (cs.Flux(lambda u: -3 * u * abs(u)), lambda u: 3 * u**2),
    "electrode": (cs.Flux(lambda u: -2 * np.sinh(5 * u)), lambda u: 2 * np.sinh(5 * u)),
    "transfer": (cs.Robin(lambda u: 1 + u * u, 0.5), lambda u: (1 + u * u) * (u - 0.5)),
    "ambient": (cs.Robin(2, lambda u: -(u**3)), lambda u: 2 * (u + u**3)),
}


@pytest.mark.parametrize("name", OUTFLOWS)
def test_a_heated_ball_settles_where_its_surface_law_balances(name):
    condition, outflow = OUTFLOWS[name]
    ball = cs.Problem(half_disc(), source=6, boundary=condition, initial=1, axisymmetric=True)
    u, surface = cs.solve(ball), brentq(lambda u: outflow(u) - 2, 0, 5)
    assert u(X, 0 * X) == close(surface + 1 - X**2)
    assert u.flux() == close(8 * np.pi)


@pytest.mark.parametrize("method", [None, cs.Method(4, 3)], ids=["automatic", "given"])
def test_a_wall_of_two_layers_radiates(method):
    inner = cs.Problem(slab(0, 0.5), 0.5, boundary=cs.Dirichlet(2, left))
    outer = cs.Problem(slab(0.5, 1), 2, boundary=cs.Flux(lambda u: -(u**4), right))
    u = cs.solve(cs.Composite([inner, outer], cs.Interface(resistance=0.25)), method=method)
    surface = brentq(lambda u: u + 1.5 * u**4 - 2, 0, 2)
    assert u(1, 0.1) == close(surface)
    assert u.interface_flux() == close(surface**4 / 4)


def test_a_species_boundary_law_gets_its_own_values():
    made = cs.Problem(disc(), source=4, boundary=cs.Flux(lambda u: -(u**3) / 4), initial=1)
    other = cs.Problem(disc(), boundary=cs.Robin(lambda u: 1 + u * u))
    u = cs.solve(cs.System([made, other], lambda a, b: (0 * a, 4 + 0 * b)))
    assert u(1, 0) == close([2, 1])


# Axisymmetry


def test_a_pipe_wall_has_a_logarithmic_profile():
    faces = [cs.Dirichlet(1, right), cs.Dirichlet(0, lambda x: x == 3)]
    u = cs.solve(cs.Problem(slab(1, 3), 2, boundary=faces, axisymmetric=True))
    assert u(2, 0.1) == close(np.log(1.5) / np.log(3))
    assert u.flux(lambda x: x == 3) == close(np.pi / np.log(3))


def test_conditions_do_not_apply_on_the_axis():
    u = cs.solve(cs.Problem(half_disc(), source=6, boundary=COLD, axisymmetric=True))
    assert [u(0, 0), u(0, 0.5), u.mean(), u.integral()] == close([1, 0.75, 0.4, 1.6 * np.pi / 3])


def test_a_core_gives_its_shell_what_it_makes():
    core = cs.Problem(half_disc(0.5), 0.1, source=6, axisymmetric=True, order=0.5)
    shell = cs.Problem(half_disc() - cs.Disk((0, 0), 0.5), boundary=COLD, axisymmetric=True)
    u = cs.solve(cs.Composite([core, shell]))
    assert [u(0, 0), u.interface_flux(), u.flux()] == close([2.75, np.pi, np.pi])


# Systems


@pytest.mark.parametrize(
    ("orders", "diffusivity"),
    [
        ((1, 1), 0),
        ((0.7, 0.4), 0),
        pytest.param((1.4, {1: 1, 0.5: 2}), 0.3, marks=slow),
        pytest.param(({1.3: 1, 1: 1}, 1), 0, marks=slow),
    ],
)
def test_species_exchange_in_a_cylinder(orders, diffusivity):
    """One mode along the axis, so that the transform is a 2 × 2 system."""
    tube, exchange = cs.Rectangle((0, 0), (0.5, 1)), np.array([[-3.0, 1.0], [3.0, -1.0]])
    shared = {"initial": lambda y: np.cos(np.pi * y), "axisymmetric": True}
    species = [
        cs.Problem(tube, 0.2, capacity=2, order=orders[0], **shared),
        cs.Problem(tube, diffusivity, capacity=0.5, order=orders[1], **shared),
    ]

    def transform(s):
        memory = np.array([2 * symbol(orders[0], s), 0.5 * symbol(orders[1], s)])
        loss = np.pi**2 * np.array([0.2, diffusivity])
        return scipy.linalg.solve(np.diag(memory + loss) - exchange, memory / s)

    u = cs.evolve(cs.System(species, lambda a, b: (b - 3 * a, 3 * a - b)), 0.5).final
    assert u(0.2, 0.25) == close(inverse(transform, 0.5) * np.sqrt(0.5))


@slow
def test_an_immobile_species_settles_to_its_isotherm():
    def trapping(c, w):
        rate = 5 * c * (2 - w) - w
        return -rate, rate

    mobile = cs.Problem(slab(), boundary=[cs.Dirichlet(1, left), cs.Dirichlet(0, right)])
    c, w = cs.solve(cs.System([mobile, cs.Problem(slab(), 0)], trapping))(X, 0 * X)
    assert_near(c, 1 - X)
    assert_near(w, 10 * (1 - X) / (1 + 5 * (1 - X)))


def test_without_diffusion_each_point_follows_its_own_equation():
    data = {"reaction": lambda u: u * (1 - u), "capacity": lambda u: 1 + u}
    u = cs.evolve(cs.Problem(slab(), 0, initial=lambda x: 0.1 + x / 2, **data), 2).final
    truth = solve_ivp(lambda t, u: u * (1 - u) / (1 + u), (0, 2), 0.1 + X / 2, rtol=1e-10, atol=0)
    assert_near(u(X, 0 * X), truth.y[:, -1])


# Point sources and tables


def test_sources_in_a_list_add_up():
    def green(z, at):
        return np.log(abs((1 - z * np.conj(at)) / (z - at))) / (2 * np.pi)

    wells = [cs.PointSource((0.3, 0.2), 2), cs.PointSource((-0.5, 0), -1)]
    u = cs.solve(cs.Problem(disc(), 2, source=[*wells, 3, lambda x: 1 + 0 * x], boundary=COLD))
    assert_near(
        u(0 * X, -X), green(-1j * X, 0.3 + 0.2j) - green(-1j * X, -0.5) / 2 + (1 - X**2) / 2
    )


def test_a_point_source_in_a_core_crosses_to_its_shell():
    core = cs.Disk((0, 0), 0.5)
    regions = [
        cs.Problem(core, 0.25, source=cs.PointSource((0, 0), 2 * np.pi)),
        cs.Problem(disc() - core, boundary=COLD),
    ]
    u = cs.solve(cs.Composite(regions))
    assert [u(0.25, 0), u.interface_flux()] == close([5 * np.log(2), 2 * np.pi])


@slow
def test_a_point_source_on_the_axis_is_a_point_in_the_solid():
    source = cs.PointSource((0, 0), 4 * np.pi)
    with pytest.warns(cs.AccuracyWarning):  # no cell is small enough for 1 / r
        u = cs.solve(cs.Problem(half_disc(), source=source, boundary=COLD, axisymmetric=True))
    assert [u(0.3, 0.4), u.flux()] == close([1, 4 * np.pi], 1e-4)


@slow
def test_a_pumped_well_follows_theis():
    source = cs.PointSource((0, 0), -0.01)
    aquifer = cs.Problem(cs.Disk((0, 0), 5000), 2e-3, capacity=1e-4, source=source)
    drawdown = 0.01 / (4 * np.pi * 2e-3) * exp1(100**2 * 1e-4 / (4 * 2e-3 * 3600))
    assert cs.evolve(aquifer, 3600, tol=1e-3).final(100, 0) == close(-drawdown, 1e-3)


@slow
def test_a_point_source_grows_in_a_medium_with_memory():
    source = cs.PointSource((0, 0), lambda t: 2 * np.pi * t)
    u = cs.evolve(cs.Problem(cs.Disk((0, 0), 12), order=0.6, source=source), 1, tol=1e-3).final
    truth = inverse(lambda s: kv(0, 0.5 * s**0.3) / s**2, 1)
    assert u(0.5, 0) == close(truth, 1e-3)


@slow
def test_a_point_source_feeds_one_species():
    shape = cs.Disk((0, 0), 12)
    species = [cs.Problem(shape, source=cs.PointSource((0, 0), 2 * np.pi)), cs.Problem(shape, 0)]
    u = cs.solve(cs.System(species, lambda a, b: (-a, a - 2 * b)), tol=1e-4)
    assert u(1, 0) == close([k0(1), k0(1) / 2], 1e-4)


PULSE = cs.Table([0.6, 0.6001, 0.6003], [0, 2000, 0])
PULSED = {
    "source": {"source": PULSE},
    "inflow": {"boundary": cs.Flux(PULSE, left)},
    "point": {"source": cs.PointSource((0.4, 0.1), cs.Table(PULSE.times, PULSE.values / 4))},
    "stepped": {"source": PULSE, "diffusivity": lambda u: 1 + u},
}


@pytest.mark.parametrize("name", named(PULSED, ["source", "inflow", "stepped"]))
def test_a_short_pulse_in_a_table_is_not_missed(name):
    u = cs.evolve(cs.Problem(slab(), capacity=2, **PULSED[name]), 1, tol=1e-4).final
    assert u.mean() == close(0.15)


@pytest.mark.parametrize("route", [lambda problem: problem, pytest.param(stepped, marks=slow)])
def test_a_face_follows_a_table(route):
    def ramp(t):
        return inverse(lambda s: np.cosh(X * s**0.35) / np.cosh(s**0.35) / s**2, t)

    face = cs.Dirichlet(cs.Table([0, 0.2, 0.3], [0, 1, 0.5]), right)
    u = cs.evolve(route(cs.Problem(slab(), order=0.7, boundary=face)), 0.5).final
    assert_near(u(X, 0 * X), 5 * ramp(0.5) - 10 * ramp(0.3) + 5 * ramp(0.2))


# Bad input

BAD = {
    "no capacity": ({"capacity": 0}, "capacity"),
    "negative capacity": ({"capacity": -1}, "capacity"),
    "capacity negative in places": ({"capacity": lambda x: x}, "capacity"),
    "capacity negative at the start": ({"capacity": lambda u: u - 2}, "capacity"),
    "capacity not a number": ({"capacity": np.nan}, "capacity"),
    "negative diffusivity": ({"diffusivity": -1}, "diffusivity"),
    "across the axis": ({"axisymmetric": True}, "axis"),
    "order 2": ({"order": 2}, "order"),
    "no terms": ({"order": {}}, "order"),
    "a term of too high an order": ({"order": {1: 1, 2.5: 1}}, "order"),
    "a negative weight": ({"order": {1: 1, 0.5: -1}}, "weight"),
    "a rate that no term takes": ({"order": 0.5, "initial_rate": 1}, "initial_rate"),
    "a value that depends on u": ({"boundary": cs.Dirichlet(lambda u: u)}, "Dirichlet"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_data_is_named(name):
    data, word = BAD[name]
    with pytest.raises((TypeError, ValueError), match=word):
        cs.evolve(cs.Problem(disc(), **{"initial": 1, "boundary": COLD, **data}), 0.1)


@pytest.mark.parametrize("position", [(2, 0), (0, 0), (np.nan, 0), (0.7, 0, 0)])
def test_a_point_source_must_lie_in_the_shape(position):
    ring = disc() - cs.Disk((0, 0), 0.5)
    with pytest.raises((TypeError, ValueError), match=r"(?i)point ?source"):
        cs.solve(cs.Problem(ring, source=cs.PointSource(position, 1), boundary=COLD))


def test_regions_must_agree_on_axisymmetry():
    regions = [cs.Problem(slab(0, 1), axisymmetric=True), cs.Problem(slab(1, 2), boundary=COLD)]
    with pytest.raises(ValueError, match="axisymmetric"):
        cs.solve(cs.Composite(regions))


def test_after_must_be_an_earlier_run_of_the_same_shape_and_order():
    problem = cs.Problem(slab(), order=0.6, source=1)
    run = cs.evolve(problem, 1)
    for other, word in ({"domain": slab(0, 0.9)}, "shape"), ({"order": 0.7}, "order"):
        with pytest.raises(ValueError, match=word):
            cs.evolve(dataclasses.replace(problem, **other), 2, after=run)
    with pytest.raises(ValueError, match="t_end"):
        cs.evolve(problem, 0.5, after=run)
    with pytest.raises(TypeError, match="after"):
        cs.evolve(problem, 2, after=run.final)


@pytest.mark.parametrize(
    ("name", "word"),
    [("capacity", "capacity"), ("waves", "order|capacity"), ("mass", "mass|capacity")],
)
def test_the_published_method_refuses_what_the_paper_lacks(name, word):
    with pytest.raises(ValueError, match=word):
        cs.evolve(STACKS[name].problem(), 0.5, 8, cs.Method.published(4))


# What is easily wrong without a sign


@slow
def test_a_dry_medium_is_wetted_from_a_face_that_starts_dry():
    problem = cs.Problem(slab(), lambda u: u, boundary=cs.Dirichlet(lambda t: t, left))
    assert_near(cs.evolve(problem, 0.5, tol=3e-3).final(X, 0 * X), np.maximum(0.5 - X, 0), 5e-3)


def test_latent_heat_is_stored_whole():
    def capacity(u):
        return 1 + np.exp(-(((u - 0.1) / 0.03) ** 2)) / (0.03 * np.sqrt(np.pi))

    problem = cs.Problem(slab(), capacity=capacity, boundary=cs.Flux(2, left))
    x = (np.arange(4000) + 0.5) / 4000
    u = cs.evolve(problem, 0.1, tol=1e-3).final(x, 0 * x)
    assert (u + (erf((u - 0.1) / 0.03) + erf(0.1 / 0.03)) / 2).mean() == close(0.2, 5e-4)


@slow
@pytest.mark.parametrize(("order", "t"), [(1.5, 1), (1.8, 3), (1.95, 10)])
def test_the_estimate_holds_for_a_wave_that_swings_many_times(order, t):
    def tail(r):
        power = r**order / np.pi**2
        return np.exp(-t * r) * power / r / (power**2 + 2 * power * np.cos(order * np.pi) + 1)

    pole = np.pi ** (2 / order) * np.exp(1j * np.pi / order)
    swing = 2 / order * np.exp(pole * t).real
    height = swing + np.sin(order * np.pi) / np.pi * quad(tail, 0, np.inf, epsabs=1e-13)[0]
    u = cs.evolve(cs.Problem(slab(), order=order, initial=lambda x: np.cos(np.pi * x)), t).final
    assert_near(u(X, 0 * X), height * np.cos(np.pi * X), min(3 * u.error_estimate, 1e-5))


@slow
def test_a_diffusivity_may_pass_through_zero_in_time():
    table = cs.Table([0, 0.05, 0.1], [1, 0, 2])
    u = cs.evolve(cs.Problem(slab(), table, initial=lambda x: np.cos(np.pi * x)), 0.1).final
    assert u(0, 0) == close(np.exp(-0.075 * np.pi**2), 1e-6)


def test_a_continued_run_inherits_the_error_of_the_first():
    stack = Stack((Layer(order=0.5),))
    first = cs.evolve(stack.problem(), 0.2, steps=64)
    with pytest.warns(cs.AccuracyWarning):
        u = cs.evolve(stack.problem(), 0.5, after=first).final
    assert_solves(stack, u, u.error_estimate)


def test_a_condition_on_an_immobile_species_warns():
    with pytest.warns(cs.AccuracyWarning, match="no effect"):
        u = cs.evolve(cs.Problem(slab(), 0, source=1, boundary=cs.Dirichlet(1)), 0.1).final
    assert u(0, 0) == close(0.1)
