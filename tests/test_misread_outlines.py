"""Small files of kinds that readers get wrong, and point lists and polygons like them."""

import json
import pathlib
import warnings

import numpy as np
import pytest

import cutspline as cs

FILES = pathlib.Path(__file__).parent / "data" / "outlines"
SQUARES = "opacity0 transparent marker symbol style_last group_clip idle_clip nested no_d"


@pytest.mark.parametrize(
    ("name", "options", "area"),
    [
        *[(f"{name}.svg", {}, 16) for name in SQUARES.split()],
        ("overlap.svg", {}, 23),
        ("stroke_and_dot.svg", {"take": "fill"}, np.pi / 4),
        ("stroke_and_dot.svg", {"take": "stroke"}, 64),
        ("stroke_and_dot.svg", {"take": "all"}, 64 - np.pi / 4),
        ("white_on_dark.svg", {"take": "fill"}, 100),
        ("white_on_dark.svg", {"take": "stroke"}, 16),
        ("white_on_dark.svg", {"take": "foreground"}, 16),
        ("invisible.dxf", {}, 16),
        ("tiny_bulge.dxf", {}, 16),
        ("rounded_turn.dxf", {}, 16 - np.pi / 2),
        ("layer_name.dxf", {"layer": "Außen"}, 16),
        ("paperspace.dxf", {}, 16),
        ("border.dxf", {"layer": "0"}, 16),
        ("border.dxf", {"layer": ["0", "border"]}, 84),
        ("border.dxf", {"take": "foreground"}, 16),
        ("self_touch.geojson", {}, 190),
        ("two_series.csv", {}, 15),
    ],
)
def test_read_without_a_warning(name, options, area):
    assert cs.read_outline(FILES / name, **options).area == pytest.approx(area, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "area", "message"),
    [
        ("open_stroke.svg", 16, r"gap.*\(1, 9\), is 0.001"),
        ("stroke_and_dot.svg", np.pi / 4, r'left out: <rect>.*take="stroke"'),
        ("white_on_dark.svg", 100, r'background.*take="foreground"'),
        ("centreline.dxf", 16, r"left out.*\(2, -1\) to \(2, 5\)"),
        ("border.dxf", 84, r"'0', 'BORDER'.*layer="),
    ],
)
def test_read_with_a_warning_at_the_callers_line(name, area, message):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.warns(cs.AccuracyWarning, match=message) as caught:
            assert cs.read_outline(FILES / name).area == pytest.approx(area, rel=1e-12)
    assert caught[0].filename == __file__


def test_an_inner_viewport_is_placed():
    assert list(cs.read_outline(FILES / "nested.svg").bounds) == [(4, 2), (8, 6)]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"take": "both"}, ValueError, "take must be one of"),
        ({"layer": 0}, TypeError, "name or a list"),
        ({"layer": []}, TypeError, "name or a list"),
        ({"layer": "a"}, ValueError, "only DXF and SVG"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        cs.read_outline(FILES / "two_series.csv", **options)


def box(low, high):
    return [[low, low], [high, low], [high, high], [low, high], [low, low]]


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([[[20, 0], [22, 0], [22, 2], [24, 2], [24, 4], [22, 4], [22, 2], [20, 2], [20, 0]]], 8),
        ([box(20, 24), [[20, 22], [22, 21], [24, 22], [22, 23], [20, 22]]], 12),
    ],
    ids=["pinched ring", "hole that parts the polygon"],
)
def test_a_polygon_that_touches_itself_is_united_with_the_others(rings, area, read):
    polygons = [[box(0, 10)], [box(2, 4)], [box(9, 11)], rings]
    text = json.dumps({"type": "MultiPolygon", "coordinates": polygons})
    assert read(text, "a.json").area == pytest.approx(103 + area)


def test_a_polygon_that_crosses_itself_is_refused_among_others(read):
    with pytest.raises(ValueError, match=r"crosses itself at \(6, 1\)"):
        read("POLYGON ((0 0, 1 0, 0 1))\nPOLYGON ((5 0, 7 2, 7 0, 5 2))", "a.wkt")


@pytest.mark.parametrize("value", ["NaN", "null", '"n/a"'])
def test_a_damaged_point_in_geojson_is_named(value, read):
    ring = f"[[{value}, 7], [1, 0], [1, 1], [0, 7]]"
    with pytest.raises(ValueError, match=rf"the point \[{value}, 7\]"):
        read(f'{{"type": "Polygon", "coordinates": [{ring}]}}', "a.json")


@pytest.mark.parametrize("line", ["```json", "// a part"])
def test_what_is_no_json_is_quoted(line, read):
    with pytest.raises(ValueError, match=f"near '{line}"):
        read(line + "\n" + json.dumps({"type": "Polygon", "coordinates": [box(0, 1)]}), "a.json")


ROWS = "0,0,1,1\n4,0,2,1\n4,4,2,2\n0,4,1,2\n"


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("x1,y1,x2,y2\n" + ROWS, 15),
        ("X (mm),Y (mm),X (mm),Y (mm)\n" + ROWS, 15),
        ("x,y,x.1,y.1\n" + ROWS, 15),
        ("x,y,x,y\n1,1,0,0\n2,1,4,0\n1,2,4,4\n,,0,4\n", 15.5),
        ("x,y,,x,y,,x,y\n0,0,,1,1,,5,0\n4,0,,2,1,,6,0\n4,4,,1,2,,6,1\n0,4,,,,,5,1\n", 16.5),
        ("x,y,x_err,y_err\n" + ROWS, 16),
        ("x,y,nx,ny\n" + ROWS, 16),
    ],
)
def test_series_side_by_side(text, area, separator, read):
    assert read(text.replace(",", separator)).area == area


@pytest.mark.parametrize(
    "header", ["outer_x,outer_y,hole_x,hole_y\n", "x (mm),y (mm),x (in),y (in)\n", ""]
)
def test_a_second_pair_that_may_be_a_loop_is_named(header, read):
    with pytest.warns(cs.AccuracyWarning, match="columns 3 and 4 were left out"):
        assert read(header + ROWS.replace("0,0", "0.0,0.0")).area == 16


def test_series_that_cross_are_named(read):
    with pytest.raises(ValueError, match="1 and 2, 3 and 4 were read as a loop each"):
        read("x,y,x,y\n" + ROWS.replace("2,2", "9,3"))
