"""Regions of loops that cross and coincide, against Shapely and closed forms."""

import numpy as np
import pytest
import shapely

import cutspline as cs
from cutspline.geometry.planar.loops import loops_of, segments
from cutspline.geometry.planar.overlay import filled


@pytest.mark.parametrize("seed", range(20))
def test_triangles_on_a_lattice_by_the_even_odd_rule(seed):
    rng = np.random.default_rng(seed)
    corners = rng.integers(0, 5, (6, 3, 2)).astype(float)
    truth = shapely.Polygon()
    for triangle in shapely.polygons(corners):
        truth ^= triangle if triangle.area else shapely.Polygon()
    # Turned and moved, edges coincide only to round-off.
    cos, sin = np.cos(seed), np.sin(seed)
    moved = corners @ [[cos, sin], [-sin, cos]] + 100 * seed
    arcs = filled([segments(triangle) for triangle in moved])
    assert arcs.areas.sum() == pytest.approx(truth.area, rel=1e-10)


def test_circles_that_touch_cross_and_coincide():
    circles = [((0, 0), 2), ((1, 0), 1), ((3, 0), 1), ((3, 0), 1), ((-3, 0), 1), ((-3, 1), 1)]
    arcs = filled([loops_of(cs.Disk(*circle).arcs)[0] for circle in circles])
    lens = 2 * np.pi / 3 - np.sqrt(3) / 2
    assert arcs.areas.sum() == pytest.approx(5 * np.pi - 2 * lens, rel=1e-12)


def test_a_loop_drawn_twice_encloses_nothing():
    assert filled(2 * loops_of(cs.Disk((0, 0), 1).arcs)) is None
