"""Unions, intersections and differences, against identities, closed forms and Shapely."""

import operator

import numpy as np
import pytest
import shapely

from cutspline.geometry import (
    Disk,
    ParametricShape,
    Polygon,
    Rectangle,
    Side,
    SplineShape,
    classify,
    imprint,
)

LOGIC = {operator.or_: operator.or_, operator.and_: operator.and_, operator.sub: np.greater}


def combined(operation, a, b):
    try:
        return operation(a, b)
    except ValueError as error:
        if "is empty" not in str(error):
            raise
        return None


def area(shape):
    return 0.0 if shape is None else shape.area


def assert_well_formed(arcs):
    n = len(arcs)
    assert np.array_equal(np.sort(arcs.following), np.arange(n))
    assert np.abs(arcs.point(np.arange(n), np.ones(n)) - arcs.end).max() <= arcs.tolerance


class Lattice:
    """Random shapes on a coarse lattice, so that edges, vertices and tangents coincide."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.scale = 10.0 ** rng.uniform(-9, 9) if seed % 2 else 1.0
        self.shift = self.scale * rng.normal(size=2) * rng.choice([0, 1, 5000])
        angle = rng.uniform(0, 7) if seed % 3 == 0 else 0.0
        self.turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def place(self, points):
        return self.scale * (np.asarray(points, dtype=float) @ self.turn) + self.shift

    def shape(self, kinds):
        rng = self.rng
        kind, (x, y), (w, h) = rng.choice(kinds), rng.integers(0, 4, 2), rng.integers(1, 4, 2)
        if kind == "disk":
            return Disk(self.place((x, y)), self.scale * rng.choice([0.5, 1, 2, 2**0.5]))
        corners = np.array([(x, y), (x + w, y), (x + w, y + h), (x, y + h)])
        if kind == "spline":
            return SplineShape(self.place(corners))
        if kind == "triangle":
            corners = np.delete(corners, rng.integers(4), axis=0)
        return Polygon(self.place(corners))


def check_algebra(seed, steps=4):
    lattice = Lattice(seed)
    kinds = ["box", "triangle"] + ["disk", "disk", "spline"] * (seed % 5 > 0)
    x, y = lattice.place(lattice.rng.uniform(-2, 7, (400, 2))).T
    slack = 1e-8 * lattice.scale**2
    a = lattice.shape(kinds)
    used = [a]
    for _ in range(steps):
        reuse = lattice.rng.random() < 0.25
        b = used[lattice.rng.integers(len(used))] if reuse else lattice.shape(kinds)
        results = [combined(operation, a, b) for operation in LOGIC]
        union, common, rest = map(area, results)
        assert union + common == pytest.approx(a.area + b.area, abs=slack)
        assert rest + common == pytest.approx(a.area, abs=slack)
        results = [(r, logic) for r, logic in zip(results, LOGIC.values(), strict=True) if r]
        for result, logic in results:
            assert_well_formed(result.arcs)
            assert np.array_equal(result.contains(x, y), logic(a.contains(x, y), b.contains(x, y)))
        a = results[lattice.rng.integers(len(results))][0]
        used += [a, b]


@pytest.mark.parametrize("seed", range(30))
def test_identities_on_degenerate_shapes(seed):
    check_algebra(seed)


@pytest.mark.parametrize("count", [7, 40, 600])
def test_polygons_agree_with_shapely(count):
    rng = np.random.default_rng(count)
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)
    p, q = (rng.uniform(0.3, 1, (count, 1)) * np.c_[np.cos(t + k), np.sin(t + k)] for k in (0, 1))
    for operation in LOGIC:
        truth = operation(shapely.Polygon(p), shapely.Polygon(q + 0.1))
        assert operation(Polygon(p), Polygon(q + 0.1)).area == pytest.approx(truth.area, rel=1e-12)


def test_l_shape_keeps_exact_edges():
    arcs = (Rectangle((-1, -1), (1, 1)) - Rectangle((0, -1), (1, 0))).arcs
    assert sorted(np.round(arcs.turning / (np.pi / 2))) == [-1, 1, 1, 1, 1, 1]
    assert set(arcs.coefficients.ravel()) <= {-2, -1, 0, 1, 2}


def test_edges_stay_exact_beside_curves_and_near_misses():
    shape = (Rectangle((0, 0), (0.3, 1)) | Rectangle((0, 1), (0.1 + 0.2, 2))) - Disk((0.1, 0), 0.27)
    edges = shape.arcs.coefficients[shape.arcs.straight]
    assert (edges[:, 1] == 0).any(axis=1).all()
    assert set(edges[edges[:, 1, 0] == 0, 0, 0]) == {0, 0.3}


@pytest.mark.parametrize("distance", [1e-7, 0.3, 1.0, 2 - 1e-6])
def test_lens(distance):
    lens = Disk((0, 0), 1) & Disk((0.6 * distance, 0.8 * distance), 1)
    angle = 2 * np.arccos(distance / 2)
    assert lens.area == pytest.approx(angle - np.sin(angle), abs=1e-13)


def test_tangent_discs():
    assert (Disk((0, 0), 1) | Disk((1.2, 1.6), 1)).arcs.loop.max() == 1
    turning = (Disk((0, 0), 1) - Disk((0.3, 0.4), 0.5)).arcs.turning
    assert turning[np.abs(turning) > 1e-9] == pytest.approx([np.pi, np.pi])


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_thin_walls_and_gaps_survive(scale):
    ring = Disk((0, 0), scale) - Disk((0, 0), scale * (1 - 2e-8))
    assert ring.area == pytest.approx(4e-8 * np.pi * scale**2, rel=1e-6, abs=0)
    slit = Rectangle((0, 0), (2 * scale, 2e-8 * scale))
    cut = Disk((0, 0), scale) - slit
    assert not cut.contains(0.5 * scale, 1e-8 * scale)
    assert (cut.arcs.turning < -1).sum() == 2


def test_separate_fits_of_one_curve_are_shared():
    fitted = ParametricShape(lambda t: (np.cos(t + 0.3), np.sin(t + 0.3)))
    disk = Disk((0, 0), 1)
    outer = Rectangle((-2, -2), (2, 2)) - fitted
    arcs, parent = imprint(disk.arcs, outer.arcs)
    assert (classify(arcs, outer.arcs) == Side.OPPOSED).all()
    assert np.bincount(parent, arcs.lengths) == pytest.approx(disk.arcs.lengths)
    assert len((outer | disk).arcs) == 4
    assert (fitted & disk).area == pytest.approx(np.pi, rel=1e-13)


def test_classify_gives_all_four_sides():
    a = Rectangle((0, 0), (4, 1)).arcs
    b = (Rectangle((0, 0), (1, 2)) | Rectangle((3, 1), (5, 2))).arcs
    arcs, _ = imprint(a, b)
    lengths = np.bincount(classify(arcs, b), arcs.lengths)
    assert lengths[[Side.OUTSIDE, Side.INSIDE, Side.ALONG, Side.OPPOSED]].tolist() == [6, 1, 2, 1]


def test_empty_results_are_refused():
    disk = Disk((0, 0), 1)
    with pytest.raises(ValueError, match="empty: the second shape covers"):
        disk - disk
    with pytest.raises(ValueError, match="empty: the shapes do not overlap"):
        disk & Disk((2, 0), 1)
    with pytest.raises(TypeError):
        disk | 1
