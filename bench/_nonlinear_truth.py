"""The solutions of the nonlinear and driven problems at their ends, found without cutspline."""

import _nonlinear_peer as peer
import _paths
import numpy as np
from line_solutions import Species, boltzmann, radial
from scipy.special import erfc, erfcx


def gauss(length, panels):
    nodes, weights = np.polynomial.legendre.leggauss(4)
    points = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel()
    return points * length / panels, np.tile(weights, panels) * length / panels / 2


def disc_rule():
    r, weights = gauss(1, 25)
    # Each ring is turned, so that the points do not line up with the edges of a mesh.
    z = r[:, None] * np.exp(1j * (2 * np.pi * np.arange(61) / 61 + np.arange(len(r))[:, None]))
    return z.real.ravel(), z.imag.ravel(), np.repeat(2 * np.pi / 61 * r * weights, 61)


def box_rule(length, width, along, across):
    (x, a), (y, b) = gauss(length, along), gauss(width, across)
    return np.repeat(x, len(y)), np.tile(y, len(x)), np.outer(a, b).ravel()


def values(solution, x, y):
    """Of a mesh and a function from NGSolve, or of a solution from cutspline."""
    if not isinstance(solution, tuple):
        return solution(x, y)
    mesh, function = solution
    located = mesh(x, y)
    result, inside = np.full(len(x), np.nan), located["nr"] >= 0
    result[inside] = function(located[inside]).ravel()
    return result


def drop(x, y):
    start = Species(1.0, lambda r: np.tanh((0.5 - r) / (np.sqrt(2) * 0.03)))
    profile = radial([start], lambda u, r: (u - u**3) / 0.03**2, 0.05, 0.45, 70)
    return profile(np.hypot(x, y), 0.05)[0]


def colony(x, y):
    return values(peer.colony(peer.Setting(9, 0.25, bdf=4, steps=1500)), x, y)


def wetting(x, y):
    return boltzmann(lambda u: np.exp(2 * u))(x, 0.01)


def torch(x, y):
    """The heat of each moment spreads as a Gaussian, with its images in the walls."""

    def images(z, centre, length, variance):
        offsets = (z - sign * centre - 2 * k * length for sign in (1, -1) for k in (-1, 0, 1))
        return sum(np.exp(-(offset**2) / (2 * variance)) for offset in offsets)

    total = 0
    for root, weight in zip(*gauss(np.sqrt(10), 60), strict=True):
        variance = 0.001**2 + 2e-5 * root**2
        shape = images(x, 0.07 - 0.005 * root**2, 0.1, variance) * images(y, 0.025, 0.05, variance)
        total += 2 * root * weight * 1000 * 0.001**2 / variance * shape
    return total


def breakthrough(x, y):
    """For a half line; at the outlet it is below 1e-11."""
    ahead, mirrored = (x - 0.05) / 0.01, (x + 0.05) / 0.01
    return (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(mirrored)) / 2


def heating(x, y):
    return 10 + 10 * x - 1.4e-4 * np.exp((x - 0.1) / 1.4e-5)


TRUTHS = {
    "disc, shrinking drop": (drop, disc_rule()),
    "disc, colony of order 0.8": (colony, disc_rule()),
    "slab, wetting front": (wetting, box_rule(1, 0.25, 60, 5)),
    "plate, moving torch": (torch, box_rule(0.1, 0.05, 40, 20)),
    "duct, breakthrough": (breakthrough, box_rule(0.1, 0.02, 50, 5)),
    "duct, steady heating": (heating, box_rule(0.1, 0.02, 50, 5)),
}


class Yardstick:
    """The relative L2 error. With `again`, the truth is read from last time."""

    def __init__(self, name, again):
        truth, (*self.points, self.weights) = TRUTHS[name]
        path = _paths.OUT / f"truth-{truth.__name__}.npy"
        if not (again and path.exists()):
            np.save(path, truth(*self.points))
        self.truth = np.load(path)

    def error(self, solution):
        squares = self.weights * (values(solution, *self.points) - self.truth) ** 2
        # A curved mesh may miss a few points by the rim, but a run that blew up misses all.
        if np.isnan(squares).mean() > 0.02:
            return np.inf
        return float(np.sqrt(np.nansum(squares) / (self.weights @ self.truth**2)))
