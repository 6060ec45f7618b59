"""Shapes and their arcs, against closed forms, SciPy and Shapely."""

import math
import pickle

import numpy as np
import pytest
import shapely
from scipy.interpolate import CubicSpline

from cutspline.geometry import (
    Disk,
    LevelSet,
    ParametricShape,
    Polygon,
    Rectangle,
    SplineShape,
    domain_from_loops,
)
from cutspline.geometry.planar import _scanlines
from cutspline.geometry.planar.loops import segments

PI = np.pi
BOX = Rectangle((-1.5, -1.5), (1.5, 1.5))
SLOPES = ((0, 1.7), (0, 1.7))
CASE_II = [(1, 0.9), (0, 1.8), (-1, 0.5), (0, -0.7)]
CASE_III = np.c_[[1, 0.5, 0, -0.5, -1, -0.4, 0], [0.9, 1.051, 1.708, 0.791, 0.511, -0.107, 0.296]]
SQUARE = np.array([(-1.0, -1), (1, -1), (1, 1), (-1, 1)])


def cardioid(t):
    return (1 - np.cos(t + 1)) * np.cos(t), (1 - np.cos(t + 1)) * np.sin(t)


def triangle(t):
    knots = np.linspace(0, 2 * PI, 4)
    return np.interp(t, knots, [0, 1, 0, 0]), np.interp(t, knots, [0, 0, 1, 0])


def cam(t):
    radius = np.where(abs(t - 2) < 1, 2, 1)
    return radius * np.cos(t), radius * np.sin(t)


def wedge(x, y):
    return np.maximum(abs(y - 0.3 * x) - 0.1 * (x + 1), x - 1)


# Each shape with its area and its number of corners.
SHAPES = {
    "disk": (lambda: Disk((1, 2), 3), 9 * PI, 0),
    "huge disk": (lambda: Disk((0, 0), 1e9), 1e18 * PI, 0),
    "polygon": (lambda: Polygon([(0, 0), (0, 1), (0, 1), (0, 2), (2, 0), (0, 0)]), 2, 3),
    "pinched": (lambda: Polygon([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)]), 2, 6),
    "ellipse": (lambda: ParametricShape(lambda t: (100 * np.sin(t), np.cos(t))), 100 * PI, 0),
    "astroid": (lambda: ParametricShape(lambda t: (np.cos(t) ** 3, np.sin(t) ** 3)), 3 * PI / 8, 4),
    "cardioid": (lambda: ParametricShape(cardioid), 1.5 * PI, 1),
    "triangle": (lambda: ParametricShape(triangle), 0.5, 3),
    "jumps": (lambda: ParametricShape(cam), PI + 3, 4),
    "ring": (lambda: LevelSet(lambda x, y: abs(np.hypot(x, y) - 1) - 0.25, BOX), PI, 0),
    "clipped": (lambda: LevelSet(lambda x, y: np.hypot(x - 1.5, y - 1.5) - 1, BOX), PI / 4, 3),
    "wedge": (lambda: LevelSet(wedge, BOX), 0.4, 3),
    "quadrants": (lambda: LevelSet(lambda x, y: x * y, BOX), 4.5, 8),
}


def samples(arcs, count=9):
    return np.arange(len(arcs)).repeat(count), np.tile(np.linspace(0, 1, count), len(arcs))


def check_arcs(arcs):
    index, s = samples(arcs)
    points = arcs.point(index, s)
    steps = np.diff(points.reshape(len(arcs), -1, 2), axis=1)
    assert (steps * np.sign(arcs.end - arcs.start)[:, None] >= -arcs.tolerance).all()
    assert np.abs(points[8::9] - arcs.end).max() <= arcs.tolerance
    tangent = (arcs.derivative(index, s) @ (1, 1j)).reshape(len(arcs), -1)
    assert np.ptp(np.angle(tangent / tangent[:, :1]), axis=1).max() <= PI / 4 + 1e-6
    assert (np.abs(tangent).min(axis=1) > 0.1 * arcs.lengths).all()
    for axis in (0, 1):
        found = arcs.point(index, arcs.solve(index, axis, points[:, axis]))
        assert np.abs(found - points)[:, axis].max() <= 0.1 * arcs.tolerance


@pytest.mark.parametrize("name", SHAPES)
def test_area_corners_and_conditions_on_arcs(name):
    make, area, corners = SHAPES[name]
    shape = pickle.loads(pickle.dumps(make()))
    assert shape.area == pytest.approx(area, rel=2e-12)
    assert np.count_nonzero(np.abs(shape.arcs.turning) > 1e-3) == corners
    check_arcs(shape.arcs)
    assert shape.contains(*shape.arcs.point(*samples(shape.arcs)).T).all()


def test_cusps_turn_the_right_way():
    assert SHAPES["cardioid"][0]().arcs.turning.min() == pytest.approx(-PI, abs=1e-3)
    assert SHAPES["astroid"][0]().arcs.turning.min() > -1e-3


@pytest.mark.parametrize(("points", "area"), [(CASE_II, 3.914760), (CASE_III, 1.612568)])
def test_published_spline_domains(points, area):
    for given in (points, [*points, points[0]]):
        shape = SplineShape(given, SLOPES)
        assert shape.area == pytest.approx(area, abs=5e-7)
        check_arcs(shape.arcs)


@pytest.mark.parametrize("count", [3, 8, 100])
@pytest.mark.parametrize("clamped", [False, True])
def test_splines_agree_with_scipy(count, clamped):
    t = np.linspace(0, 2 * PI, count + 1)
    points = np.c_[np.cos(t), np.sin(t)] * (1 + 0.2 * np.sin(2 * t))[:, None]
    points[-1] = points[0]
    ends = ((0.3, 1), (0.1, 1.2)) if clamped else None
    spline = CubicSpline(t, points, bc_type=[(1, end) for end in ends] if ends else "periodic")
    arcs = SplineShape(points, ends).arcs
    assert arcs.nearest(spline(np.linspace(0, 2 * PI, 301)), 1e-3)[2].max() < 1e-14


@pytest.mark.parametrize(("center", "radius"), [((0, 0), 1e-9), ((0.03, -0.07), 1e-5), ((1, 2), 3)])
def test_circles_are_exact_at_any_scale(center, radius):
    (x0, y0), disk = center, Disk(center, radius)
    traced = ParametricShape(lambda t: (x0 + radius * np.cos(t), y0 + radius * np.sin(t)))
    level = LevelSet(lambda x, y: np.hypot(x - x0, y - y0) - radius, disk.bounds)
    for arcs in (disk.arcs, traced.arcs, level.arcs):
        index, s = samples(arcs)
        offset = arcs.point(index, s) - center
        assert np.abs(np.hypot(*offset.T) - radius).max() < 0.2 * arcs.tolerance
        assert np.abs(arcs.normal(index, s) - offset / radius).max() < 1e-7
        assert arcs.lengths.sum() == pytest.approx(2 * PI * radius, rel=1e-10, abs=0)


@pytest.mark.parametrize("batch", [50, 1 << 20])
def test_inside_and_nearest_agree_with_shapely(monkeypatch, batch):
    monkeypatch.setattr(_scanlines, "_PAIRS", batch)
    rng = np.random.default_rng(0)
    t = np.linspace(0, 2 * PI, 300, endpoint=False)
    vertices = np.c_[np.cos(t), np.sin(t)] * rng.uniform(0.5, 1, (300, 1))
    arcs, truth = Polygon(vertices).arcs, shapely.Polygon(vertices)
    grid = np.reshape(np.meshgrid(rng.uniform(-1, 1, 30), vertices[::9, 1]), (2, -1)).T
    for points in (grid, rng.uniform(-1, 1, (1000, 2))):
        assert np.array_equal(arcs.inside(*points.T), shapely.contains_xy(truth, *points.T))
        distance = shapely.distance(truth.boundary, shapely.points(points))
        assert arcs.nearest(points, np.inf)[2] == pytest.approx(distance, abs=1e-14)
        assert np.array_equal(arcs.nearest(points, 0.01)[0] >= 0, distance <= 0.01)


def test_queries_on_a_disk():
    disk = Disk((0, 0), 1)
    points = np.random.default_rng(1).uniform(-2, 2, (2000, 2))
    radius = np.hypot(*points.T)
    assert np.array_equal(disk.contains(*points.T), radius < 1)
    assert disk.arcs.nearest(points, 5.0)[2] == pytest.approx(abs(radius - 1), abs=1e-13)
    assert disk.contains(0, 1 + 1e-11) is True
    assert disk.contains(0, 1 + 1e-8) is False
    assert not disk.contains([[np.nan], [np.inf], [-np.inf]], np.r_[np.zeros(40), np.nan]).any()
    assert disk.contains([], []).shape == (0,)
    assert tuple(disk.bounds) == ((-1, -1), (1, 1))


def test_split_ignores_ends_and_repeats():
    arcs, parent = BOX.arcs.split(np.array([2, 0, 0, 0, 1]), np.array([0.3, 0.5, 0.5, 1e-15, 1]))
    assert parent.tolist() == [0, 0, 1, 2, 2, 3]
    assert (arcs.coefficients[:, 1] == 0).any(axis=1).all()
    assert arcs.translated((5, 6)).areas.sum() == pytest.approx(9)


def test_nesting_decides_holes():
    shape = domain_from_loops([segments(v) for v in (SQUARE, 3 * SQUARE[::-1], 2 * SQUARE)])
    assert shape.area == 36 - 16 + 4
    assert [shapely.LinearRing(line).is_ccw for line in shape.outline()] == [True, True, False]


def test_plot_leaves_holes_open():
    pytest.importorskip("matplotlib")
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure())
    ax = (BOX - Disk((0, 0), 1)).plot(canvas.figure.add_subplot(), fc="red")
    canvas.draw()
    column, row = ax.transData.transform([(0, 0), (1.25, 0)]).astype(int).T
    assert np.asarray(canvas.buffer_rgba())[row, column, 1].tolist() == [255, 0]


def test_level_set_finds_a_small_hole_or_warns():
    def phi(x, y):
        return np.maximum(np.hypot(x, y) - 1, 0.006 - np.hypot(x - 0.3, y - 0.2))

    assert LevelSet(phi, BOX).area == pytest.approx(PI * (1 - 0.006**2), rel=1e-12)
    with pytest.warns(UserWarning, match="not resolved near"):
        LevelSet(phi, BOX, resolution=128)


def test_level_set_edges_are_exact():
    arcs = LevelSet(lambda x, y: np.maximum(abs(x) - 1, -y), BOX).arcs
    assert sorted(map(tuple, arcs.start)) == [(-1, 0), (-1, 1.5), (1, 0), (1, 1.5)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Disk((0, 0), -1), "radius must be one positive"),
        (lambda: Disk((0, 0), "1"), "radius must be"),
        (lambda: Disk((0, np.nan), 1), "center must be finite"),
        (lambda: Disk(0, 1), "center must be a pair"),
        (lambda: Rectangle((0, 1), (0, 1)), "empty"),
        (lambda: Polygon(SQUARE.T), "transpose"),
        (lambda: Polygon([(0, 0), (1, np.nan), (1, 1)]), r"vertices\[1\]"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2)]), "empty"),
        (lambda: SplineShape([(0, 0), (1, 1), (2, 2)]), "empty"),
        (lambda: SplineShape([(1, 1)] * 4), "empty"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), r"crosses itself at \(0.5, 0.5\)"),
        (lambda: Polygon([(0, 0), (1, 1), (2, 2), (2, 0), (1, 1), (0, 2)]), r"itself at \(1, 1\)"),
        (lambda: Polygon([*SQUARE, (-1, 0), (0, 0), (-1, 0)]), "subtract a thin Rectangle"),
        (lambda: SplineShape(SQUARE[[0, 2, 1, 3]]), "crosses itself"),
        (lambda: SplineShape(SQUARE, (0, 1)), "end_slopes"),
        (lambda: ParametricShape(lambda t: (np.cos(t), np.sin(2 * t))), "crosses itself"),
        (lambda: ParametricShape(lambda t: (np.cos(2 * t), np.sin(2 * t))), "over itself"),
        (lambda: ParametricShape(lambda t: (t, np.sin(t))), "not closed"),
        (lambda: ParametricShape(lambda t: (math.cos(t), math.sin(t))), "NumPy"),
        (lambda: ParametricShape(lambda t: np.c_[t, t]), "two arrays"),
        (lambda: LevelSet(lambda p: p, BOX), r"takes \(p\)"),
        (lambda: LevelSet(lambda x, y: np.sqrt(x), BOX), "nan at"),
        (lambda: LevelSet(lambda x, y: x < y, BOX), "booleans"),
        (lambda: LevelSet(lambda x, y: x * x + 1, BOX), "empty"),
        (lambda: LevelSet(np.add, ((0, 0), (1, 1))), "must be a Rectangle"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
