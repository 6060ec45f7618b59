"""The first plan for elements, and the next one after each estimate."""

import math

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._native import thread_count
from ..forms.estimate import Estimate
from ..forms.galerkin_operator import elements_of
from ..forms.plan import ElementPlan
from ..model.layout import Layout
from ..model.method import Method, chooses_grid
from ..model.terms import symbol
from ..space.elements import MOST_ELEMENT_DEGREE
from ..space.grid import Grid, even_lines
from . import features, layers
from .defaults import Goal, finest_width
from .singularities import HIGHEST_DEGREE, find_singularities
from .spline_plan import background_grid
from .spots import halve_at_points, halve_at_spots

_FEWEST_CELLS = 4  # fewer would need degrees that cost more
_CELLS_PER_BEND = 1.5  # for each full turn that the boundaries make
_MOST_CORNERS = 5  # in a cell; an element takes a few more, for those nearby
_SHARP = 0.03  # radians; corners that turn by less are left to the estimate
_DETAIL = 40  # the widest cell around a short side, in its lengths
_MANY_CORNERS = 4  # for each cell
_MOST_STRETCH = 3  # of the first cells, in a long and thin shape
_DEGREE_PER_DIGIT = 1.5  # on the first cells, for a solution with no feature of its own
_LAYER_CELLS = 16  # beyond these, layers are left to refinement, which finds where they are
_FEW_DEGREES = 6  # these add fewer unknowns than halving does
_LOWEST_DEGREE = 4  # the estimate needs two pairs of degrees above the constant
_FASTEST = 0.07  # the decay over two degrees that is counted on to last
_SMOOTH = 0.45  # a slower decay over two degrees is better met by halving
# Towards a singularity that has no function of its own, small cells need only a low degree.
_DEEP, _SINGULAR_DEGREE = 3, 6
_PATIENCE = 0.03  # of the worst rough element's error, below which others are left for later
_BORROWED = 0.25  # the decay that is counted on there, and the share that is taken as its own
_MARGIN = 0.5  # of its aim, which the next plan tries for so that it is the last


def element_plan(layout: Layout, method: Method, goal: Goal) -> ElementPlan:
    """A guess at what will meet the goal, so that one pass is usually all."""
    target, budget = min(max(goal.target, 1e-13), 1e-2), goal.budget
    digits, (lower, upper) = -math.log10(target), layout.box
    singularities = find_singularities(layout, target, goal.duration)
    cells = max(_FEWEST_CELLS, _CELLS_PER_BEND * features.bends(layout))
    width = math.sqrt((upper - lower).prod() / cells)
    wanted = _DEGREE_PER_DIGIT * digits
    if goal.moments:
        while (
            wanted := _layer_degree(layout, goal, width)
        ) > HIGHEST_DEGREE - 1 and cells < _LAYER_CELLS:
            cells, width = 4 * cells, width / 2
    corners = max(map(len, singularities))
    if corners and not goal.moments and min(s.exponents.min(initial=1) for s in singularities) == 0:
        wanted += 1  # a jump in the value
    if len(layout.parts) > 1 and layout.kind == "composite":
        wanted = max(
            wanted, _DEGREE_PER_DIGIT * digits + 1.4
        )  # thin pieces lie beside an interface
    # What is quickest for a few cells would be too much for many, which corners will bring too.
    wanted = (
        min(wanted, HIGHEST_DEGREE - 2)
        - (corners > _MANY_CORNERS * cells)
        - (cells > 50)
        - 2 * (cells > 500)
    )
    degree = max(method.degree or round(wanted), _LOWEST_DEGREE)
    cells = min(cells, budget / 2 / float(_size(degree)))
    aspect = (upper[0] - lower[0]) / (upper[1] - lower[1])
    counts = [
        min(max(round(math.sqrt(cells * a)), math.ceil(a / _MOST_STRETCH), 1), 50 * round(cells))
        for a in (aspect, 1 / aspect)
    ]
    even, most_cells = (
        list(map(even_lines, lower, upper, counts)),
        budget / 2 / float(_size(degree)),
    )
    x, y = layers.graded_lines(layout, goal, even, degree)
    grid = Grid.from_lines(*((x, y) if len(x) * len(y) <= most_cells else even))
    grid = grid if chooses_grid(method) else background_grid(layout, method, 0.0)
    plan = ElementPlan(
        method,
        "elements",
        degree,
        grid,
        thread_count(method.threads),
        finest_width(layout),
        np.full(len(grid.child), degree),
        singularities,
        min(max(digits + 1, 5), 13),
    )
    if not chooses_grid(method):
        return plan
    plan = halve_at_points(layout, _part_corners(plan, budget), target)
    if goal.moments:
        return plan
    plan = layers.halve_at_walls(layout, goal, plan, most_cells)
    return halve_at_spots(layout, plan, most_cells)


def _layer_degree(layout: Layout, goal: Goal, width: float) -> float:
    """For the layers that a sudden start leaves. It grows as the root of their steepness."""
    wanted = 0.0
    moments, end = list(goal.moments), goal.moments[-1][0]
    if layout.driven and len(moments) > 10:  # then a layer may be young at any of so many times
        moments.append((end / 200, moments[-2][1]))
    for t, aim in moments:
        decay = -math.log(min(max(aim, 1e-13), 0.1))
        spreads = [
            float(part.diffusivity.constant.mean) / symbol(part.terms, 1 / t)
            for part in layout.parts
            if part.diffusivity.constant is not None
        ]
        # Shorter waves than this have decayed.
        waves = width * math.sqrt(decay / min(spreads, default=width**2))
        wanted = max(wanted, decay / 4.2 + 2 * math.sqrt(max(waves, 2)))
    return wanted


def _size(degrees: "Ints | int") -> "Floats":
    return np.asarray((degrees + 1) * (degrees + 2) / 2)


def _part_corners(plan: ElementPlan, budget: int) -> ElementPlan:
    """Halve cells that hold more sharp corners than an element takes, or too fine a detail."""
    distinct = [s for s in dict.fromkeys(plan.singularities) if len(s)]
    while any(len(s) > _MOST_CORNERS or s.details.min() < np.inf for s in distinct):
        grid = plan.grid
        crowded, widths = (
            np.zeros(len(grid.child), dtype=bool),
            (grid.upper - grid.lower).max(axis=1),
        )
        for own in distinct:
            nodes = grid.locate(own.points[: len(own)])
            sharp = own.sharpness[: len(own)] > _SHARP
            crowded |= np.bincount(nodes, sharp, len(crowded)) > _MOST_CORNERS
            crowded[nodes[widths[nodes] > _DETAIL * own.details]] = True
        if (
            not crowded.any()
            or (len(grid.leaves) + 3 * crowded.sum()) * _size(plan.degree) > budget / 4
        ):
            break
        plan = plan.split(crowded.nonzero()[0])
        if plan.grid is grid:
            break
    return plan


def finer_elements(estimate: Estimate, aims: Floats | float, room: float) -> ElementPlan | None:
    """Raise the degree where modes decay fast, and halve elsewhere, within `room` unknowns."""
    form = estimate.form
    plan = form.plan
    assert isinstance(plan, ElementPlan) and estimate.decay is not None
    spaces = [elements_of(site) for site in form.sites]
    shares = np.hstack(estimate.shares(aims))
    totals = np.sqrt((shares**2).sum(axis=1))
    decays = np.hstack(estimate.decay)
    plain = np.concatenate([s.enrichment.start[1:] == s.enrichment.start[:-1] for s in spaces])
    # Far below the worst, an error that modes do not explain is a neighbour's, and goes with it.
    borrowed = plain & (shares < _PATIENCE * shares.max(axis=1, keepdims=True))
    decays = np.where(borrowed, np.minimum(decays, _BORROWED), decays)
    shares = np.where(borrowed & (decays == _BORROWED), _BORROWED * shares, shares)
    needed = _reductions(shares, totals, decays > _SMOOTH)
    worst, every = needed.argmin(axis=0), np.arange(shares.shape[1])
    needed, decay = needed[worst, every], decays[worst, every]
    degrees = np.concatenate([space.degrees for space in spaces])
    levels = np.concatenate([s.cut.cells[s.seeds, 0] for s in spaces])
    whole = np.concatenate(
        [s.areas > 0.999 * np.diff(s.boxes, axis=1).prod(axis=(1, 2)) for s in spaces]
    )
    raised, halve = _cheapest(
        degrees,
        decay,
        needed,
        levels,
        plain,
        np.minimum(np.where(plain & whole, MOST_ELEMENT_DEGREE, HIGHEST_DEGREE), plan.highest),
    )
    cost = (1 + 3 * halve) * _size(raised) - _size(degrees)
    order = needed.argsort()
    afforded = np.zeros(len(cost), dtype=bool)
    afforded[order[cost[order].cumsum() <= room]] = True
    if not (afforded & (cost > 0)).any() or cost[afforded].sum() < min(
        cost.sum(), form.unknowns / 8
    ):
        return None
    cell_degrees, halved, first = np.zeros_like(plan.degrees), [], 0
    for space in spaces:
        own = first + space.owner
        np.maximum.at(cell_degrees, space.cut.nodes, np.where(afforded, raised, degrees)[own])
        halved.append(space.cut.nodes[(halve & afforded)[own]])
        first += len(space.degrees)
    finer = plan.split(np.concatenate(halved), np.where(cell_degrees, cell_degrees, plan.degrees))
    return None if np.array_equal(finer.degrees, plan.degrees) else finer


def _cheapest(
    degrees: Ints, decay: Floats, needed: Floats, levels: Ints, plain: Bools, highest: Ints
) -> tuple[Ints, Bools]:
    """The degree, and whether to halve, that should reduce each error by the `needed` factor."""
    gain, wanted = -np.log(np.maximum(decay, _FASTEST)) / 2, -np.log(needed)
    raised = degrees + np.maximum(np.ceil(wanted / gain - 0.2), 2)
    # On halves, degree p leaves 2^-p of the error that it does on the whole.
    halved = np.ceil((wanted + gain * degrees) / (gain + np.log(2)) + 0.5)
    halved = np.clip(
        halved,
        np.clip(degrees - 4 * plain, _LOWEST_DEGREE, HIGHEST_DEGREE),
        np.minimum(np.minimum(degrees + 2, HIGHEST_DEGREE), highest),
    )
    # A few more degrees are worth trying where little is needed, as in the far tail of a peak.
    rough = (decay > _SMOOTH) & ~(plain & (raised <= degrees + _FEW_DEGREES))
    halved[rough] = np.maximum(
        degrees - 2 * (levels >= _DEEP), np.minimum(degrees, _SINGULAR_DEGREE)
    )[rough]
    halve = (needed < 1) & (rough | (raised > highest) | (_size(raised) > 4 * _size(halved)))
    return np.where(halve, halved, np.where(needed < 1, raised, degrees)).astype(np.int64), halve


def _reductions(shares: Floats, totals: Floats, rough: Bools) -> Floats:
    """By what factor each error must fall, if all that are too large end up equal."""
    squares = np.sort(shares**2, axis=1)
    count = squares.shape[1]
    spent = squares.cumsum(axis=1) - squares
    level = np.sqrt(((_MARGIN**2 - spent) / (count - np.arange(count))).max(axis=1, keepdims=True))
    # A rough element improves slowly and spoils its neighbours, so those wait until it has.
    level = np.maximum(level, _PATIENCE * (shares * rough).max(axis=1, keepdims=True))
    failing = (totals > _MARGIN)[:, None] & (shares > level)
    return np.where(failing, level / np.maximum(shares, 1e-300), 1.0)
