"""Seeded manufactured solutions that mix the kinds of equation at random.

Each is a sum of terms a t^p cos(kx + c) cos(ly + d). Interfaces lie along y = 0.
"""

import dataclasses
import math
import warnings

import numpy as np
from layered_solutions import half_disc, terms

import cutspline as cs


@dataclasses.dataclass(frozen=True)
class Term:
    size: float
    power: float
    across: tuple = (0.0, 0.0)  # wave number and phase
    up: tuple = (0.0, 0.0)

    def phases(self, x, y):
        return self.across[0] * x + self.across[1], self.up[0] * y + self.up[1]

    def profile(self, x, y):
        a, b = self.phases(x, y)
        return self.size * np.cos(a) * np.cos(b)


class Truth(list):
    def __call__(self, x, y, t):
        return sum(t**term.power * term.profile(x, y) for term in self)

    def rate(self, x, y):
        return sum((term.profile(x, y) for term in self if term.power == 1), 0 * x)

    def caputo(self, order, x, y, t):
        total = 0 * x
        for term in self:
            p = term.power
            if p >= order:  # the others are 1 and t, which the derivative removes
                factor = math.gamma(p + 1) / math.gamma(p + 1 - order)
                total = total + factor * t ** (p - order) * term.profile(x, y)
        return total

    def gradient(self, x, y, t):
        """As a complex number."""
        total = 0j
        for term in self:
            a, b = term.phases(x, y)
            slope = term.across[0] * np.sin(a) * np.cos(b) + 1j * term.up[0] * np.cos(a) * np.sin(b)
            total = total - term.size * t**term.power * slope
        return total

    def laplacian(self, x, y, t, axisymmetric):
        total = 0
        for term in self:
            (a, b), k = term.phases(x, y), term.across[0]
            bend = (k**2 + term.up[0] ** 2) * np.cos(a) + axisymmetric * k**2 * np.sinc(a / np.pi)
            total = total - term.size * t**term.power * bend * np.cos(b)
        return total


class Case:
    """`problem`, `t_end`, a Truth for each region or species in `truths`, and the `features`."""

    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 13])
        self.features = []
        self.t_end = self.rng.uniform(0.4, 1)
        self.axisymmetric = self.pick("planar", "axisymmetric") == "axisymmetric"
        self.shape, self.sides = self.any_shape()
        kinds = self.single, self.composite, self.system
        self.problem, self.truths = kinds[seed % 3]()

    def pick(self, *names):
        name = names[self.rng.integers(len(names))]
        self.features += [name] * (name not in self.features)
        return name

    def any_shape(self):
        """With `where` and the outward normal of each side."""
        kind = self.pick("disc", "disc off the axis", "rectangle")
        if kind == "rectangle":
            sides = [
                (lambda x: x == 1, lambda x, y: 1),
                (lambda y: abs(y) == 0.6, lambda x, y: 1j * np.sign(y)),
                (None, lambda x, y: -1),
            ]
            return cs.Rectangle((0, -0.6), (1, 0.6)), sides
        centre = 0 if kind == "disc" else self.rng.uniform(1, 1.5)
        cut = self.axisymmetric and not centre
        shape = half_disc(0.7) if cut else cs.Disk((centre, 0), 0.7)
        return shape, [(None, lambda x, y: (x - centre + 1j * y) / 0.7)]

    def any_order(self, *, several=True):
        kinds = "order 1", "order below 1", "order above 1", "several terms"
        kind = self.pick(*kinds[: 3 + several])
        below, above = self.rng.uniform(0.3, 0.95), self.rng.uniform(1.1, 1.8)
        if kind == "several terms":
            orders = self.rng.choice([below, below / 2, 1, above], 2, replace=False)
            return {float(order): self.rng.uniform(0.3, 2) for order in orders}
        return (1.0, below, above)[kinds.index(kind)]

    def wave(self, *, even):
        return self.rng.uniform(1, 4), 0.0 if even else self.rng.uniform(0, 6)

    def any_truth(self, top, *, level=False):
        """Its derivatives up to the order `top` are bounded. If `level`, du/dy is 0 at y = 0."""
        return Truth(
            [Term(1.0, 0)]
            + [
                Term(
                    self.rng.uniform(0.1, 0.2),
                    power,
                    self.wave(even=self.axisymmetric),
                    self.wave(even=level),
                )
                for power in (0, 1, top, 1 + top)
            ]
        )

    def any_capacity(self):
        """The datum, and the same as a function of u, x and y."""
        size = 10 ** self.rng.uniform(-0.5, 0.7)
        kind = self.pick("constant capacity", "capacity of position", "capacity of u")
        if kind == "constant capacity":
            return size, lambda u, x, y: size
        if kind == "capacity of u":
            return (lambda u, x, y: size * (1 + u * u / 2 + y / 3),) * 2

        def graded(x, y):
            return size * (1 + np.sin(2 * x + y) / 2)

        return graded, lambda u, x, y: graded(x, y)

    def any_table(self):
        times = np.sort(self.rng.uniform(0, self.t_end, 3))
        return cs.Table(times, self.rng.uniform(0.5, 3, 3))

    def any_condition(self, truth, diffusivity, where, normal):
        def inflow(x, y, t):
            return diffusivity * (truth.gradient(x, y, t) * np.conj(normal(x, y))).real

        def robin(transfer, known):
            def ambient(x, y, t):
                u = truth(x, y, t)
                return u + inflow(x, y, t) / known(u, t)

            return cs.Robin(transfer, ambient, where)

        strength = self.rng.uniform(0.3, 2)
        kind = self.pick("held", "held", "inflow", "Flux of u", "Robin of u", "Robin of a table")
        if kind == "held":
            return cs.Dirichlet(lambda x, y, t: truth(x, y, t), where)
        if kind == "inflow":
            return cs.Flux(inflow, where)
        if kind == "Flux of u":
            return cs.Flux(
                lambda u, x, y, t: inflow(x, y, t) + strength * (truth(x, y, t) ** 3 - u**3), where
            )
        if kind == "Robin of u":
            return robin(lambda u: strength * (1 + u * u), lambda u, t: strength * (1 + u * u))
        table = self.any_table()
        return robin(table, lambda u, t: table(t))

    def part(self, shape, truth, order, diffusivity, gain=None):
        """The Problem that `truth` solves, if a reaction adds gain(x, y, t)."""
        capacity, weigh = self.any_capacity()
        axisymmetric = self.axisymmetric

        def needed(x, y, t):
            change = sum(w * truth.caputo(a, x, y, t) for a, w in terms(order).items())
            spread = diffusivity * truth.laplacian(x, y, t, axisymmetric)
            return weigh(truth(x, y, t), x, y) * change - spread - (gain(x, y, t) if gain else 0)

        source = needed
        if self.pick("one source", "one source", "source with a table") != "one source":
            table = self.any_table()
            source = [table, lambda x, y, t: needed(x, y, t) - table(t)]
        sides = self.sides if diffusivity else ()
        return cs.Problem(
            shape,
            diffusivity,
            source=source,
            boundary=[self.any_condition(truth, diffusivity, *side) for side in sides],
            initial=lambda x, y: truth(x, y, 0.0),
            order=order,
            capacity=capacity,
            axisymmetric=axisymmetric,
            initial_rate=truth.rate if max(terms(order)) > 1 else 0.0,
        )

    def any_diffusivity(self):
        return 10 ** self.rng.uniform(-1, 0.3)

    def single(self):
        order = self.any_order()
        truth = self.any_truth(max(terms(order)))
        return self.part(self.shape, truth, order, self.any_diffusivity()), [truth]

    def system(self):
        orders = self.any_order(), self.any_order()
        a, b = truths = [self.any_truth(max(terms(order))) for order in orders]
        mobile = self.pick("two mobile species", "immobile species", "immobile species")
        rate = self.rng.uniform(0.5, 4)

        def trapping(a, b):
            return rate * (a * (2 - b) - b)

        def gain(x, y, t):
            return trapping(a(x, y, t), b(x, y, t))

        second = 0.0 if mobile == "immobile species" else self.any_diffusivity()
        species = [
            self.part(self.shape, a, orders[0], self.any_diffusivity(), lambda *at: -gain(*at)),
            self.part(self.shape, b, orders[1], second, gain),
        ]
        return cs.System(species, lambda a, b: (-trapping(a, b), trapping(a, b))), truths

    def composite(self):
        match = self.pick("match flux", "match mass", "match mass").split()[1]
        orders = [self.any_order(several=match == "flux") for _ in range(2)]
        top = max(max(terms(order)) for order in orders)
        diffusivities = self.any_diffusivity(), self.any_diffusivity()
        law = cs.Interface(self.rng.choice([0, 0.3]), self.rng.choice([1, 1.6]), match)
        second = self.any_truth(top, level=True)
        first = Truth(
            dataclasses.replace(term, size=term.size / law.partition, up=self.wave(even=True))
            for term in second
        )
        # D du/dy on the interface is a power of t, or to match mass an integral of that power.
        size, across = 0.2 * min(diffusivities), self.wave(even=self.axisymmetric)
        for truth, order, diffusivity in zip((first, second), orders, diffusivities, strict=True):
            power = 1 + 2 * top - (order if match == "mass" else top)
            flux = Term(size / math.gamma(power + 1), power, across)
            truth.append(Term(flux.size / (2 * diffusivity), power, across, (2, -np.pi / 2)))
        first.append(dataclasses.replace(flux, size=-law.resistance * flux.size))
        halves = cs.Rectangle((-3, -1), (3, 0)), cs.Rectangle((-3, 0), (3, 1))
        regions = [
            self.part(self.shape & half, *own)
            for half, *own in zip(halves, (first, second), orders, diffusivities, strict=True)
        ]
        return cs.Composite(regions, law), [first, second]

    def error(self, u):
        """Relative, in L² of the body; for a System, the larger of the species'."""
        (x0, y0), (x1, y1) = self.shape.bounds
        fractions = (np.arange(120) + 0.5) / 120
        x, y = np.meshgrid(x0 + (x1 - x0) * fractions, y0 + (y1 - y0) * fractions)
        inside = self.shape.contains(x, y)
        x, y = x[inside], y[inside]
        exact = np.array([truth(x, y, u.time) for truth in self.truths])
        if isinstance(self.problem, cs.Composite):
            exact = np.where(y < 0, *exact)[None]
        weights = x if self.axisymmetric else np.ones_like(x)
        return np.sqrt((u(x, y) - exact) ** 2 @ weights / (exact**2 @ weights)).max()


def trial(seed):
    """The true error at the end, its estimate, the aim, and a description."""
    case = Case(seed)
    tol = (1e-3, 1e-4, 1e-3, 1e-4, 1e-3, 1e-4, 1e-5, None)[seed % 8]
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", cs.AccuracyWarning)
        u = cs.evolve(case.problem, case.t_end, save_at=[], tol=tol).final
    label = ", ".join([*case.features, f"{u.unknowns} unknowns", *(str(w.message) for w in warned)])
    return case.error(u), u.error_estimate, tol or 1e-6, label
