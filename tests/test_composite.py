"""Regions that touch, and species that react."""

import numpy as np
import pytest
import shapes
from scipy.integrate import solve_ivp
from scipy.special import erfcx, ive, kve

import cutspline as cs

either_rows = pytest.mark.parametrize("rows", ["energy", "collocation"])
RADIUS = 0.5
CORE = cs.Disk((0, 0), RADIUS)
SHELL = shapes.disc() - CORE


def at(x0):
    return lambda x, y: np.isclose(x, x0)


def layers(diffusivities, interface):
    """Slabs of length one in a row, held at 1 on the left and 0 on the right."""
    ends = [cs.Dirichlet(1, at(0)), cs.Dirichlet(0, at(len(diffusivities)))]
    slabs = [
        cs.Problem(shapes.slab(k, k + 1), d, boundary=ends) for k, d in enumerate(diffusivities)
    ]
    return cs.Composite(slabs, interface)


def inclusion(ratio):
    """A disc in a uniform gradient, and the exact field."""
    contrast = (1 - ratio) / (1 + ratio)

    def exact(x, y):
        return x * (1 + contrast * RADIUS**2 / np.maximum(x * x + y * y, RADIUS**2))

    matrix = cs.Problem(shapes.square() - CORE, boundary=cs.Dirichlet(exact))
    return cs.Composite([cs.Problem(CORE, ratio), matrix]), exact


@pytest.mark.parametrize("ratio", [1e-4, 5, 1e4])
def test_nested(ratio):
    problem, exact = inclusion(ratio)
    assert shapes.error(cs.solve(problem), exact, shapes.square(), count=41) < 1e-5


def test_error_estimate_and_tol():
    problem, exact = inclusion(5)
    coarse = cs.solve(problem, cs.Method(8, 3))
    assert 0.5 < coarse.error_estimate / shapes.error(coarse, exact, shapes.square()) < 4
    fine = cs.solve(problem, tol=1e-7)
    assert shapes.error(fine, exact, shapes.square()) < 1e-7
    assert fine.error_estimate < 1e-7


@either_rows
@pytest.mark.parametrize(("match", "middle"), [("flux", 0.2), ("gradient", 0.5)])
def test_side_by_side(match, middle, rows):
    rows = None if (match, rows) == ("gradient", "energy") else rows
    solution = cs.solve(layers((1, 4), cs.Interface(match=match)), cs.Method(rows=rows))
    assert solution([0.5, 1, 1.5], 0.1) == pytest.approx([(1 + middle) / 2, middle, middle / 2])
    assert solution.interface_flux(0, 1) == pytest.approx(0.25 * (1 - middle))
    assert solution.interface_flux(1, 0) == pytest.approx(-0.25 * 4 * middle)


@either_rows
def test_a_law_for_each_pair(rows):
    # Pair (2, 1) is named backwards: u2 - u1 / 4 = 0.5 * (flux into 1). With the flux q,
    # u1 falls from 1 - 3q to 1 - 3.5q, and u2 from q / 4 to 0.
    laws = {(0, 1): cs.Interface(resistance=2), (2, 1): cs.Interface(0.5, partition=4)}
    solution = cs.solve(layers((1, 2, 4), laws), cs.Method(rows=rows))
    q = 1 / 6.5
    values = solution[0](1, 0.1), solution[1](1, 0.1), solution[1](2, 0.1), solution[2](2, 0.1)
    assert values == pytest.approx((1 - q, 1 - 3 * q, 1 - 3.5 * q, q / 4))
    assert solution.interface_flux(1, 2) == pytest.approx(q / 4)
    with pytest.raises(ValueError, match="no interface between regions 0 and 2"):
        solution.interface_flux(0, 2)


@either_rows
def test_curved_resistance_and_partition(rows):
    regions = [cs.Problem(CORE, 2, source=4), cs.Problem(SHELL, boundary=cs.Dirichlet(0))]
    problem = cs.Composite(regions, cs.Interface(resistance=0.3, partition=2))
    solution = cs.solve(problem, cs.Method(rows=rows))
    outside = 0.5 * np.log(2)  # the flux density at the interface is 1
    assert solution[1](0.3, 0.4) == pytest.approx(outside, abs=1e-5)
    assert solution(0, 0) == pytest.approx(outside / 2 + 0.3 + 0.125, abs=1e-5)
    assert solution.interface_flux() == pytest.approx(np.pi, rel=1e-5)
    assert solution.flux() == pytest.approx(np.pi, rel=1e-5)


def harmonic(x, y):
    return np.exp(x) * np.cos(y)


def meeting_the_boundary():
    bite = cs.Disk((1, 0.3), 0.8)
    return [shapes.square() & bite, shapes.square() - bite]


def three_at_a_point():
    left = cs.Rectangle((-1, -1), (0.1, 1))
    wedge = cs.Polygon([(0.1, 0.2), (1, -0.3), (1, 1), (0.1, 1)])
    return [left, wedge, shapes.square() - left - wedge]


@either_rows
@pytest.mark.parametrize("domains", [meeting_the_boundary, three_at_a_point])
def test_cutting_a_body_up_changes_nothing(domains, rows):
    problem = cs.Composite([cs.Problem(d, boundary=cs.Dirichlet(harmonic)) for d in domains()])
    solution = cs.solve(problem, cs.Method(rows=rows))
    assert shapes.error(solution, harmonic, shapes.square(), count=41) < 1e-6


def test_three_materials_conserve_flux():
    boundary = [cs.Dirichlet(0, at(-1)), cs.Robin(2, where=at(1))]
    regions = [
        cs.Problem(domain, diffusivity, source=1, boundary=boundary)
        for domain, diffusivity in zip(three_at_a_point(), (1, 10, 0.1), strict=True)
    ]
    solution = cs.solve(cs.Composite(regions))
    assert solution.flux() == pytest.approx(4, rel=1e-7)
    for k, region in enumerate(regions):
        assert solution[k].flux() == pytest.approx(region.domain.area, rel=1e-7)
        assert solution.interface_flux(k, (k + 1) % 3) == pytest.approx(
            -solution.interface_flux((k + 1) % 3, k)
        )


def test_boundary_is_ignored_on_an_interface():
    regions = [cs.Problem(d, boundary=cs.Dirichlet(u)) for d, u in ((CORE, 7), (SHELL, 1))]
    assert cs.solve(cs.Composite(regions))(0, 0) == pytest.approx(1)


def test_parts_and_picture():
    from matplotlib.figure import Figure

    solution = cs.solve(layers((1, 4), cs.Interface()))
    left, right = solution
    assert np.isnan([left(1.5, 0.1), right(0.5, 0.1), solution(2.5, 0.1)]).all()
    assert [left.integral(), right.integral()] == pytest.approx([0.15, 0.025])
    assert solution.integral() == pytest.approx(0.175)
    assert solution.gradient([0.5, 1.5], 0.1)[0] == pytest.approx([-0.8, -0.2])
    assert solution.unknowns == left.unknowns + right.unknowns
    ax = solution.plot(Figure().subplots())
    assert len(ax.patches) == 2
    assert ax.images[0].norm is ax.images[1].norm


@pytest.mark.parametrize(
    ("domains", "laws", "message"),
    [
        ([CORE, shapes.disc()], {}, r"regions 0 and 1 overlap near \("),
        ([CORE, CORE], {}, "overlap near"),
        (
            [shapes.slab(0, 1), shapes.slab(1, 2), shapes.slab(1.9, 3)],
            {},
            "regions 1 and 2 overlap",
        ),
        ([shapes.slab(0, 1), shapes.slab(2, 3)], {}, "no two regions"),
        ([shapes.slab(k, k + 1) for k in range(3)], {(0, 2): cs.Interface()}, "do not touch"),
        ([CORE, SHELL], {(0, 2): cs.Interface()}, "index"),
        ([CORE, SHELL], {(1, 1): cs.Interface()}, "two different regions"),
    ],
)
def test_bad_composites(domains, laws, message):
    with pytest.raises(ValueError, match=message):
        cs.solve(cs.Composite([cs.Problem(domain, decay=1) for domain in domains], laws))


def test_equal_orders_conserve_mass():
    regions = [cs.Problem(CORE, 0.2, order=0.6, initial=1), cs.Problem(SHELL, order=0.6)]
    run = cs.evolve(cs.Composite(regions, cs.Interface(0.5, 3)), 1, 64, cs.Method(8, 4))
    assert [run.at(t).integral() for t in run.times[1:]] == pytest.approx([CORE.area] * 64)
    assert run.final[1].integral() > 0.5 * CORE.area


def test_unequal_orders_conserve_fractional_integrals_of_mass():
    # With the masses m and n, I^(1 - 0.5) (m - m(0)) + I^(1 - 1) n = 0.
    regions = [cs.Problem(shapes.slab(0, 1), order=0.5, initial=1), cs.Problem(shapes.slab(1, 2))]
    angle = (np.arange(40) + 0.5) * np.pi / 80  # t = sin^2 removes the kernel's singularity
    times = np.sin(angle) ** 2
    run = cs.evolve(cs.Composite(regions), 1, save_at=times, tol=1e-4)
    lost = np.array([0.25 - run.at(t)[0].integral() for t in times])
    integral = np.sqrt(np.pi) * np.mean(lost * np.sin(angle))
    assert run.final[1].integral() == pytest.approx(integral, rel=1e-3)
    assert run.final.integral() != pytest.approx(0.25, rel=0.01)


def invert(transform, t, count=24):
    """The inverse Laplace transform, by the midpoint rule on Talbot's contour."""
    angle = (np.arange(count) + 0.5) * np.pi / count
    scale, cotangent = 0.4 * count / t, 1 / np.tan(angle)
    s = scale * angle * (cotangent + 1j)
    slope = scale * (cotangent - angle * (1 + cotangent**2) + 1j)
    keep = s.real * t > -50
    terms = [np.exp(z * t) * dz * transform(z) for z, dz in zip(s[keep], slope[keep], strict=True)]
    return np.sum(terms, axis=0).imag / count


def coated_disc(r, t, orders, diffusivities):
    """The field at the radii r, from zero, with the rim held at 1."""

    def transform(s):
        p, q = (np.sqrt(s**a / d) for a, d in zip(orders, diffusivities, strict=True))

        # Each Bessel function is scaled to be of size one where it is largest.
        def growing(n, k, r, end):
            return ive(n, k * r) * np.exp(k.real * (r - end))

        def fading(n, r):
            return kve(n, q * r) * np.exp(q * (RADIUS - r))

        inner, outer = diffusivities[0] * p, diffusivities[1] * q
        matrix = [
            [growing(0, p, RADIUS, RADIUS), -growing(0, q, RADIUS, 1), -fading(0, RADIUS)],
            [
                inner * growing(1, p, RADIUS, RADIUS),
                -outer * growing(1, q, RADIUS, 1),
                outer * fading(1, RADIUS),
            ],
            [0, growing(0, q, 1, 1), fading(0, 1)],
        ]
        a, b, c = np.linalg.solve(matrix, [0, 0, 1 / s])
        near, far = np.minimum(r, RADIUS), np.maximum(r, RADIUS)
        shell = b * growing(0, q, far, 1) + c * fading(0, far)
        return np.where(r < RADIUS, a * growing(0, p, near, RADIUS), shell)

    return invert(transform, t)


def test_the_inversion_itself():
    assert invert(lambda s: 1 / (s + np.sqrt(s)), 2.0) == pytest.approx(erfcx(2**0.5), abs=1e-10)


@pytest.mark.parametrize(
    "ratio", [1, *(pytest.param(r, marks=pytest.mark.slow) for r in (1e-4, 1e-2, 1e2, 1e4))]
)
def test_curved_interface_with_two_orders(ratio):
    orders = 0.4, 0.8
    core = cs.Problem(CORE, ratio, order=orders[0])
    shell = cs.Problem(SHELL, order=orders[1], boundary=cs.Dirichlet(1))
    final = cs.evolve(cs.Composite([core, shell]), 1, save_at=[1], tol=5e-7).final

    def exact(x, y):
        return coated_disc(np.hypot(x, y), 1.0, orders, (ratio, 1))

    error = shapes.error(final, exact, shapes.disc(), count=101)
    print(f"ratio {ratio:g}: error {error:.1e} with {final.unknowns} unknowns")
    assert error < 1e-6


def test_error_estimate_in_time():
    shell = cs.Problem(SHELL, order=0.8, boundary=cs.Dirichlet(1))
    problem = cs.Composite([cs.Problem(CORE, 0.1, order=0.4), shell])
    final = cs.evolve(problem, 1, 64, cs.Method(8, 3)).final
    error = shapes.error(
        final,
        lambda x, y: coated_disc(np.hypot(x, y), 1.0, (0.4, 0.8), (0.1, 1)),
        shapes.disc(),
        count=61,
    )
    assert 0.5 < final.error_estimate / error < 4


@either_rows
def test_steady_system_with_its_own_conditions(rows):
    def bowl(x, y):
        return x * x + y * y

    species = [
        cs.Problem(shapes.disc(), boundary=cs.Dirichlet(harmonic)),
        cs.Problem(shapes.disc(), 3, source=-12, boundary=cs.Robin(2, ambient=4)),
    ]

    def reaction(a, b, x, y):
        rate = 0.3 * (a * b - harmonic(x, y) * bowl(x, y))
        return -rate, -2 * rate

    solution = cs.solve(cs.System(species, reaction), cs.Method(rows=rows))
    assert solution(0.3, 0.4) == pytest.approx([harmonic(0.3, 0.4), 0.25], abs=1e-6)
    assert solution.flux() == pytest.approx([0, -12 * np.pi], abs=1e-5)
    assert solution.error_estimate < 1e-5


@pytest.mark.parametrize("steps", [pytest.param(None, marks=pytest.mark.slow), 1024])
def test_system_with_its_own_orders_and_conditions(steps):
    def first(x, y, t):
        return cs.mittag_leffler(-(t**0.5), 0.5) * np.sin(np.pi * x)

    def second(x, y, t):
        return cs.mittag_leffler(-2 * t**0.9, 0.9) * np.cos(np.pi * x)

    def reaction(a, b, x, y, t):
        rate = a * b - first(x, y, t) * second(x, y, t)
        return rate, -rate

    slab, ends = shapes.slab(), [cs.Dirichlet(0, at(0)), cs.Dirichlet(0, at(1))]
    species = [
        cs.Problem(slab, np.pi**-2, order=0.5, boundary=ends, initial=lambda x, y: first(x, y, 0)),
        cs.Problem(slab, 2 * np.pi**-2, order=0.9, initial=lambda x, y: second(x, y, 0)),
    ]
    final = cs.evolve(cs.System(species, reaction), 1, steps).final
    assert final(0.3, 0.1) == pytest.approx([first(0.3, 0.1, 1), second(0.3, 0.1, 1)], abs=2e-6)


def test_well_mixed_system_follows_its_ode():
    def reaction(a, b, *_):
        return a * (1 - b), b * (a - 1)

    species = [cs.Problem(shapes.disc(), initial=value) for value in (2, 0.5)]
    final = cs.evolve(cs.System(species, reaction), 3, method=cs.Method(4, 3)).final
    exact = solve_ivp(lambda t, u: reaction(*u), (0, 3), (2, 0.5), rtol=1e-11, atol=1e-12).y[:, -1]
    assert final.integral() / np.pi == pytest.approx(exact, rel=1e-5)


def test_species_must_share_a_domain():
    with pytest.raises(ValueError, match="same domain"):
        cs.solve(cs.System([cs.Problem(domain, decay=1) for domain in (CORE, shapes.disc())]))


@pytest.mark.parametrize("contrast", [1, 10])
def test_regions_that_touch_themselves_at_a_corner(contrast):
    """A checkerboard conducts as the geometric mean, by Keller's duality."""
    a, b, c, d = (cs.Rectangle((i, j), (i + 1, j + 1)) for i in (0, 1) for j in (0, 1))
    ends = [cs.Dirichlet(0, lambda x, y: x == 0), cs.Dirichlet(1, lambda x, y: x == 2)]
    regions = [cs.Problem(a | d, contrast, boundary=ends), cs.Problem(b | c, boundary=ends)]
    flux = cs.solve(cs.Composite(regions)).flux(lambda x, y: x == 0)
    assert flux == pytest.approx(np.sqrt(contrast), rel=1e-6)
