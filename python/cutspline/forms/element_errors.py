"""The error on elements, from what a solution shows anyway: its highest modes and its jumps."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Floats
from ..model.conditions import Dirichlet
from ..space.elements import FittedElements
from .estimate import Estimate
from .galerkin import Galerkin
from .galerkin_operator import FACTOR, GalerkinOperator, elements_of
from .weak import WeakSolver

# These three make the estimate match the true error in bench/estimates.py.
_TAIL = 1.0  # times the modes that the next two degrees would add
_JUMP = 1.0  # a jump fades within this many thicknesses over the degree
_POLLUTION = 1.0
_ENERGY = 1.0
_SLOWEST, _FASTEST = 0.7, 0.03  # the decay over two degrees that is believed
# A polygon of sides h and turns a departs from a smooth curve by a wave of height a h / 2 pi^2.
# These are the L2 norm and the energy of the response for each corner, over a h^2 and (a h)^2.
_RIPPLE, _RIPPLE_ENERGY = 0.012, 0.012
_ROUND_OFF = 1e-14


def element_errors(
    operator: GalerkinOperator,
    solver: WeakSolver,
    coefficients: Floats,
    boundary: Floats,
    mixing: Floats | None = None,
) -> Estimate:
    """The frames are the rows of `coefficients` and `boundary`, or `mixing` times those.

    An element also spoils the solution far away, by the product of its errors in energy for this
    problem and for the adjoint one. `solver` gives that, with the solution and 1 as its sources.
    """
    form = operator.form
    assert isinstance(form, Galerkin)
    mismatch = operator.faces.mismatch(coefficients, operator.held_data(boundary))
    if mixing is not None:
        coefficients, mismatch = mixing @ coefficients, mixing @ mismatch
    unit = float(np.abs(coefficients).max()) or 1.0
    sources = np.array(
        [coefficients[-1] / unit, np.concatenate([s.space.integrals for s in form.sites])]
    )
    sources /= np.maximum(np.linalg.norm(sources, axis=1, keepdims=True), 1e-300)
    adjoints = solver.respond(form.apply_mass(sources))
    reach = float(np.abs(adjoints).max()) or 1.0
    nothing = np.zeros((2, operator.held_data(boundary).shape[-1]))
    squares = np.vstack((coefficients / unit, adjoints / reach)) ** 2
    mismatch = np.vstack((mismatch / unit, operator.faces.mismatch(adjoints / reach, nothing)))
    local, decay, norms = [], [], np.empty((len(coefficients), len(form.sites), 2))
    for k, (errors, energies, ratio) in enumerate(_by_site(operator, squares, mismatch)):
        own = squares[:, form.sites[k].dofs]
        spoiling = _POLLUTION * reach * np.sqrt(energies[-2:].max(axis=0))
        pollution = np.sqrt(energies[:-2]) * spoiling
        errors = errors[:-2] + pollution * pollution.sum(axis=1, keepdims=True)
        sizes = np.sqrt(own[:-2].sum(axis=1))
        norms[:, k, 0] = np.sqrt(errors.sum(axis=1)) + (form.doubt + _ROUND_OFF) * sizes
        norms[:, k, 1] = sizes
        local.append(unit * np.sqrt(errors))
        decay.append(ratio[:-2])
    return Estimate(form, local, unit * norms, decay)


def energy_errors(
    operator: GalerkinOperator, coefficients: Floats, boundary: Floats, values: Floats
) -> Estimate:
    """Of the energies of these rows, which are `values`."""
    mismatch = operator.faces.mismatch(coefficients, operator.held_data(boundary))
    _, energies, ratios = zip(*_by_site(operator, coefficients**2, mismatch), strict=True)
    total = _ENERGY * sum(energy.sum(axis=1) for energy in energies) + 1e3 * _ROUND_OFF * values
    norms = np.zeros((len(values), len(energies), 2))
    norms[:, 0] = np.column_stack((total, values))
    local = [np.sqrt(_ENERGY * energy * total[:, None]) for energy in energies]
    return Estimate(operator.form, local, norms, [ratio**2 for ratio in ratios])


def _by_site(
    operator: GalerkinOperator, squares: Floats, mismatch: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each element: its squared error, the energy of that, and the decay of its modes."""
    jumps, first = _jumps(operator, mismatch**2), 0
    for site, tensor in zip(operator.form.sites, operator.tensors, strict=True):
        space, own = elements_of(site), squares[:, site.dofs]
        span = slice(first, first + len(space.degrees))
        errors, energies, ratio = _tails(space, own)
        errors += jumps[0][:, span]
        energies += jumps[1][:, span]
        _add_ripples(space, own, errors, energies)
        conductivity = tensor.mean
        if isinstance(conductivity, np.ndarray):
            weighted = site.rule.weights * conductivity
            conductivity = np.bincount(space.owner[site.rule.element], weighted) / space.areas
        yield errors, conductivity * energies, ratio
        first = span.stop


def _tails(space: FittedElements, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """The squared norms of the missing modes and of their gradient, and the modes' decay."""
    start = space.offsets[:-1]
    below = (space.degrees.repeat(space.offsets[1:] - start) - space.grades) // 2
    highest = squares * (below == 0)
    last = np.add.reduceat(highest, start, axis=1)
    before = np.add.reduceat(squares * (below == 1), start, axis=1)
    ratio = np.clip(last / np.maximum(before, 1e-300), _FASTEST**2, _SLOWEST**2)
    rest = _TAIL**2 * ratio / (1 - ratio)
    energies = np.add.reduceat(highest * space.energies, start, axis=1)
    return rest * last, rest * energies, np.sqrt(ratio)


def _jumps(operator: GalerkinOperator, squares: Floats) -> tuple[Floats, Floats]:
    """What the mismatch on its faces adds to each element's squared error, and to its energy."""
    form, elements = operator.form, operator.face_elements
    spaces = [elements_of(site) for site in form.sites]
    depths = np.concatenate([_JUMP * s.elements.thickness / s.degrees for s in spaces])
    frames, count = len(squares), len(depths)
    if not len(elements):
        return np.zeros((frames, count)), np.zeros((frames, count))
    for patch, rows in operator.rows.items():
        space = elements_of(patch.side.site)
        if space.neglected.any() and isinstance(patch.law, Dirichlet) and patch.rule.stretches:
            # Short arcs leave a ripple, which fades at once and is counted at their corners.
            arcs, _, counts = patch.rule.stretches
            lengths = space.cut.arcs.lengths[arcs].repeat(counts)
            squares[:, rows] *= np.minimum(lengths / depths[elements[rows, 0]] / 4, 1) ** 2
    first = np.append(0, (elements[1:] != elements[:-1]).any(axis=1).nonzero()[0] + 1)
    sums, (own, other) = np.add.reduceat(squares, first, axis=1), elements[first].T
    shared = (other >= 0).nonzero()[0]
    beyond = sums[:, shared] / operator.face_table[first[shared], FACTOR] ** 2
    sums[:, shared] /= 2
    index = np.concatenate((own, other[shared])) + count * np.arange(frames)[:, None]
    total = np.bincount(index.ravel(), np.hstack((sums, beyond / 2)).ravel(), frames * count)
    total = total.reshape(frames, count)
    return total * depths, total / depths


def _add_ripples(space: FittedElements, squares: Floats, errors: Floats, energies: Floats) -> None:
    """Corners without functions of their own may lie too close together for any mode to show."""
    singular, which = space.singular, space.neglected.nonzero()[0]
    if not len(which):
        return
    element = space.owner[space.cut.locate(singular.points[which])]
    spacing = np.minimum(singular.spacing[which], (space.elements.widths / space.degrees)[element])
    heights = (singular.sharpness[which] * spacing) ** 2
    slopes = np.add.reduceat(squares * space.energies, space.offsets[:-1], axis=1) / space.areas
    count = len(space.degrees)
    errors += _RIPPLE**2 * slopes * np.bincount(element, heights * spacing**2, count)
    energies += _RIPPLE_ENERGY * slopes * np.bincount(element, heights, count)
