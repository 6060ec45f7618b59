"""Linear runs in layers of a slab or shells of a ball, by inverting Laplace's transform."""

import dataclasses

import numpy as np

import cutspline as cs


def inverse(transform, t, count=40):
    """Talbot's fixed contour. It gives about 1e-8, also for orders up to 1.5."""
    angle = np.pi * np.arange(1, count) / count
    cotangent, radius = 1 / np.tan(angle), 0.4 * count / t
    s = radius * np.append(1, angle * (cotangent + 1j))
    weights = np.append(0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent))
    values = np.array([transform(point) for point in s])
    return radius / count * (weights * np.exp(s * t) @ values).real


def terms(order):
    return order if isinstance(order, dict) else {order: 1.0}


def symbol(order, s):
    """What the derivatives in time become."""
    return sum(weight * s**power for power, weight in terms(order).items())


def half_disc(radius=1.0):
    return cs.Disk((0, 0), radius) & cs.Rectangle((0, -2 * radius), (2 * radius, 2 * radius))


@dataclasses.dataclass(frozen=True)
class Layer:
    diffusivity: float = 1.0
    capacity: float = 1.0
    order: object = 1.0
    initial: float = 0.0
    initial_rate: float = 0.0

    def transformed(self, s):
        """The level that it would have alone, and the wave number of departures from that."""
        swinging = {power: weight for power, weight in terms(self.order).items() if power > 1}
        memory = symbol(self.order, s)
        level = self.initial / s + self.initial_rate * symbol(swinging, s) / (s * s * memory)
        return level, np.sqrt(self.capacity * memory / self.diffusivity)


@dataclasses.dataclass(frozen=True)
class Stack:
    """Equal layers from x = 0 to 1, where u is held at `held`, or insulated if that is None."""

    layers: tuple
    interface: cs.Interface = dataclasses.field(default_factory=cs.Interface)
    held: object = 1.0
    ball: bool = False

    @property
    def edges(self):
        return np.linspace(0, 1, len(self.layers) + 1)

    def problem(self):
        face = None if self.ball else lambda x: x == 1
        boundary = () if self.held is None else cs.Dirichlet(self.held, face)
        regions = []
        for layer, a, b in zip(self.layers, self.edges, self.edges[1:], strict=False):
            if self.ball:
                shape = half_disc(b) - cs.Disk((0, 0), a) if a else half_disc(b)
            else:
                shape = cs.Rectangle((a, 0), (b, 0.25))
            own = boundary if b == 1 else ()
            regions.append(cs.Problem(shape, boundary=own, axisymmetric=self.ball, **vars(layer)))
        return cs.Composite(regions, self.interface) if len(regions) > 1 else regions[0]

    def __call__(self, x, t):
        return inverse(lambda s: self._transform(np.asarray(x), s), t)

    def _waves(self, k, x, s):
        """u and D du/dx in layer k, as rows that multiply all amplitudes and then 1."""
        layer = self.layers[k]
        level, number = layer.transformed(s)
        value = np.exp(number * np.array([self.edges[k] - x, x - self.edges[k + 1]]))
        slope = number * np.array([-1, 1]) * value
        if self.ball and x:
            value, slope = value / x, (slope - value / x) / x
        rows = np.zeros((2, 2 * len(self.layers) + 1), complex)
        rows[:, 2 * k : 2 * k + 2], rows[0, -1] = (value, layer.diffusivity * slope), level
        return rows

    def _transform(self, points, s):
        law, last = self.interface, len(self.layers) - 1
        one = np.eye(2 * last + 3)[-1]
        value, flux = self._waves(0, 0.0, s)
        rows = [value * (1 - one) if self.ball else flux]
        for k, x in enumerate(self.edges[1:-1]):
            (before, out), (after, into) = self._waves(k, x, s), self._waves(k + 1, x, s)
            first, second = (symbol(layer.order, s) for layer in self.layers[k : k + 2])
            rows.append(before - after / law.partition + law.resistance * into)
            rows.append(out - into * (first / second if law.match == "mass" else 1))
        value, flux = self._waves(last, 1.0, s)
        rows = np.array([*rows, flux if self.held is None else value - one * self.held / s])
        amplitudes = np.append(np.linalg.solve(rows[:, :-1], -rows[:, -1]), 1)
        owners = np.searchsorted(self.edges[1:-1], points)
        return [self._waves(k, x, s)[0] @ amplitudes for k, x in zip(owners, points, strict=True)]
