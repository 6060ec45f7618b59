"""DXF drawings: what a CAD program shows, against closed forms and ezdxf's own flattening."""

import ezdxf
import ezdxf.xclip
import numpy as np
import pytest
import shapely

import cutspline as cs

PI = np.pi


def square(space, low=0, high=4, **attributes):
    corners = [(low, low), (high, low), (high, high), (low, high)]
    return space.add_lwpolyline(corners, close=True, dxfattribs=attributes)


@pytest.fixture
def document():
    document = ezdxf.new()
    document.linetypes.add("AXIS", [1.0, 0.6, -0.4])
    return document


@pytest.fixture
def space(document):
    return document.modelspace()


@pytest.fixture
def shown(document, tmp_path):
    def shown(**options):
        document.saveas(tmp_path / "a.dxf")
        return cs.read_outline(tmp_path / "a.dxf", **options)

    return shown


@pytest.mark.parametrize(
    ("reference", "member", "shows"),
    [
        ({}, {}, True),
        ({"invisible": 1}, {}, False),
        ({}, {"invisible": 1}, False),
        ({}, {"layer": "off"}, False),
        ({}, {"layer": "FROZEN"}, False),
        ({"layer": "off"}, {}, False),
        ({"layer": "off"}, {"layer": "part"}, True),
        ({"layer": "frozen"}, {"layer": "part"}, False),
    ],
)
def test_hidden_and_frozen_blocks(reference, member, shows, document, space, shown):
    document.layers.add("off").off()
    document.layers.add("frozen").freeze()
    square(space, layer="part")
    document.blocks.new("inner").add_circle((2, 2), 1, dxfattribs=member)
    document.blocks.new("outer").add_blockref("inner", (0, 0))
    space.add_blockref("outer", (0, 0), dxfattribs={"layer": "part", **reference})
    assert shown().area == pytest.approx(16 - PI * shows)


def test_a_hidden_layer_can_be_chosen(document, space, shown):
    document.layers.add("old").freeze()
    square(space, layer="old")
    square(document.layout("Layout1"), 0, 9)
    with pytest.raises(ValueError, match=r"hidden.*'old'"):
        shown()
    assert shown(layer="OLD").area == 16


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize(
    ("version", "encoding", "name"),
    [
        ("R12", "cp1251", "Контур"),
        ("R2000", "cp932", "外形表"),
        ("R2000", "cp1252", "Díly č"),
        ("R2018", "cp1252", "Maß Å"),
    ],
)
def test_layer_names_in_any_code_page(version, encoding, name, form, tmp_path):
    document = ezdxf.new(version)
    document.encoding = encoding
    document.modelspace().add_circle((0, 0), 1, dxfattribs={"layer": name})
    document.saveas(tmp_path / "a.dxf", fmt=form)
    assert cs.read_outline(tmp_path / "a.dxf", layer=name).area == pytest.approx(PI)


@pytest.mark.parametrize("seed", range(8))
def test_nested_blocks_are_where_their_transforms_put_them(seed, document, space, shown):
    rng = np.random.default_rng(seed)
    block = document.blocks.new("b0", base_point=(1, 2))
    block.add_lwpolyline([(0, 0, 0), (2, 0, 1), (2, 2, 0), (0, 2, 0)], format="xyb", close=True)
    point, area = np.array([2.99, 1.0]) - (1, 2), 4 + PI / 2
    for level in range(3):
        scale, angle = rng.uniform(0.5, 2, 2) * rng.choice([-1, 1], 2), rng.uniform(0, 360)
        place, side = rng.uniform(-5, 5, 2), rng.choice([-1, 1])
        (space if level == 2 else document.blocks.new(f"b{level + 1}")).add_blockref(
            f"b{level}",
            place,
            {"xscale": scale[0], "yscale": scale[1], "rotation": angle, "extrusion": (0, 0, side)},
        )
        z = complex(*point * scale) * np.exp(1j * np.radians(angle)) + complex(*place)
        point, area = np.array([side * z.real, z.imag]), area * abs(scale.prod())
    shape = shown()
    assert shape.area == pytest.approx(area, rel=1e-12)
    assert shape.contains(*point)


def test_an_array_within_a_scaled_block(document, space, shown):
    square(document.blocks.new("cell"), 0, 1)
    row = document.blocks.new("row").add_blockref("cell", (0, 0), {"rotation": 90, "xscale": 2})
    row.grid(size=(2, 3), spacing=(4, 5))
    space.add_blockref("row", (0, 0), {"xscale": 3, "yscale": 0.5})
    shape = shown()
    assert shape.area == pytest.approx(6 * 2 * 1.5)
    np.testing.assert_allclose(list(shape.bounds), [(-15, 0), (0, 6)], atol=1e-12)


@pytest.fixture
def clip(document, space):
    block = document.blocks.new("b")
    square(block)
    block.add_circle((2, 2), 1)
    block.add_circle((9, 2), 1)
    return ezdxf.xclip.XClip(space.add_blockref("b", (5, 5), {"xscale": 2, "rotation": 30}))


def test_a_clip_hides_what_is_outside_it(clip, shown):
    clip.set_block_clipping_path([(-1, -1), (5, 5)])
    assert shown().area == pytest.approx(2 * (16 - PI))
    clip.disable_clipping()
    assert shown().area == pytest.approx(32)


def test_an_inverted_clip_hides_what_is_inside_it(clip, shown):
    clip.set_block_clipping_path([(0.5, 0.5), (3.5, 0.5), (3.5, 3.5), (0.5, 3.5)])
    clip.invert_clipping_path(ignore_acad_compatibility=True)
    assert shown().area == pytest.approx(2 * (16 + PI))


def test_a_clip_through_an_outline_closes_it(clip, shown):
    clip.set_block_clipping_path([(-1, -1), (2, 5)])
    with pytest.warns(cs.AccuracyWarning, match="closed along the clip"):
        assert shown().area == pytest.approx(16 - PI)


@pytest.mark.parametrize(
    ("start", "stop", "area"),
    [
        (0, 360, PI),
        (90, 450, PI),
        (-180, 180, PI),
        (0, 360.0001, PI),
        (0, 359.9999, PI),
        (30, 30, 0),
        (0, 1e-12, 0),
    ],
)
def test_arcs_of_no_or_a_full_turn(start, stop, area, space, shown):
    square(space)
    space.add_arc((2, 2), 1, start, stop)
    assert shown().area == pytest.approx(16 - area, rel=1e-12)


@pytest.mark.parametrize("bulge", [1e-300, -1e-14, 1e-9, -1e-6])
def test_a_slight_bulge_keeps_its_digits(bulge, space, shown):
    space.add_lwpolyline([(0, 0, bulge), (4, 0, 0), (4, 4, 0), (0, 4, 0)], "xyb", close=True)
    assert shown().area == pytest.approx(16 + 16 * bulge / 3, rel=1e-14)


FIT = [(0, 0), (3, -1), (5, 2), (4, 5), (0, 4)]


@pytest.mark.parametrize("tangents", [None, ((1, -1), (-2, -1))])
def test_a_spline_through_fit_points(tangents, space, shown):
    spline = space.add_spline(FIT)
    if tangents:
        spline.dxf.start_tangent, spline.dxf.end_tangent = tangents
    space.add_line(FIT[-1], FIT[0])
    points = [point.vec2 for point in spline.construction_tool().approximate(2000)]
    assert shown().area == pytest.approx(shapely.Polygon(points).area, rel=1e-5)


def test_a_closed_spline_through_fit_points_has_no_corner(space, shown):
    space.add_spline(FIT).closed = True
    shape = shown()
    assert np.abs(shape.arcs.turning).max() < 1e-12
    assert shape.arcs.nearest(np.array(FIT), 1)[2].max() < 1e-12


def test_a_conic_with_a_large_weight(space, shown):
    space.add_rational_spline([(-1, 0), (0, 1), (1, 0)], [1, 50, 1], degree=2)
    space.add_line((-1, 0), (1, 0))
    root = np.sqrt(50**2 - 1)
    assert shown().area == pytest.approx(50 * (50 * root - np.arccosh(50)) / root**3, rel=1e-10)


def test_a_spline_fit_polyline_shows_no_frame(space, shown):
    polyline = space.add_polyline2d([], close=True)
    polyline.dxf.flags |= 4
    polyline.append_vertices([(-9, -9), (9, -9), (9, 9), (-9, 9)], {"flags": 16})
    assert shown().area == pytest.approx(18**2 * 61 / 90)  # the uniform cubic of that frame
    polyline.append_vertices([(0, 0), (4, 0), (4, 4), (0, 4)], {"flags": 8})
    assert shown().area == 16


@pytest.mark.parametrize("attributes", [{"linetype": "AXIS"}, {"layer": "axes"}])
def test_dashed_curves_are_for_construction(attributes, document, space, shown):
    document.layers.add("axes", linetype="AXIS")
    square(space)
    space.add_circle((2, 2), 1, dxfattribs=attributes)
    with pytest.warns(cs.AccuracyWarning, match='dashed.*take="all"'):
        assert shown().area == 16
    assert shown(take="all").area == pytest.approx(16 - PI)


def test_open_lines_may_touch_and_cross_the_outline(space, shown):
    square(space)
    for ends in ((4, 4), (6, 6)), ((6, 6), (8, 6)), ((2, -1), (2, 5)), ((0, 0), (4, 4)):
        space.add_line(*ends)
    with pytest.warns(cs.AccuracyWarning, match="4 open line"):
        assert shown().area == 16


def test_a_sheet_frame_on_the_same_layer(space, shown):
    square(space, 50, 60)
    space.add_lwpolyline([(0, 0), (297, 0), (297, 210), (0, 210)], close=True)
    with pytest.warns(cs.AccuracyWarning, match='frame.*take="foreground"'):
        assert shown().area == 297 * 210 - 100
    assert shown(take="foreground").area == 100


def test_paper_space_counts_only_when_the_model_is_empty(document, space, shown):
    square(document.layouts.new("Second"), 0, 3)
    assert shown().area == 9
    square(space)
    assert shown().area == 16


def test_hatches_and_solids(space, shown):
    hatch = space.add_hatch()
    hatch.paths.add_polyline_path([(0, 0), (4, 0), (4, 4), (0, 4)])
    edges = hatch.paths.add_edge_path()
    edges.add_arc((2, 2), 1, 0, 180, ccw=False)
    edges.add_ellipse((2, 2), (1, 0), 0.5, 180, 360, ccw=False)
    space.add_solid([(3, 3), (5, 3), (3, 5), (5, 5)])
    assert shown().area == pytest.approx(19 - 0.75 * PI)
    square(space)
    with pytest.warns(cs.AccuracyWarning, match='take="fill"'):
        assert shown().area == 16
    assert shown(take="fill").area == pytest.approx(19 - 0.75 * PI)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda space: space.add_3dface([(5, 0), (6, 0), (6, 1)]), "3DFACE"),
        (lambda space: space.add_wipeout([(1, 1), (2, 2)]), "WIPEOUT"),
        (lambda space: space.add_blockref("missing", (0, 0)), "INSERT"),
        (lambda space: space.add_ellipse((2, 2), (1, 0), 0.5, 1, 1), "ELLIPSE"),
        (lambda space: square(space, const_width=1), "width"),
    ],
)
def test_what_is_left_out_is_named(add, message, space, shown):
    square(space)
    add(space)
    with pytest.warns(cs.AccuracyWarning, match=message):
        assert shown().area == 16


def test_endless_blocks_are_refused(document, space, shown):
    block = document.blocks.new("b")
    square(block)
    reference = space.add_blockref("b", (0, 0)).grid((30_000, 30_000), (5, 5))
    with pytest.raises(ValueError, match="expands"):
        shown()
    reference.grid()
    block.add_blockref("b", (5, 5))
    with pytest.raises(ValueError, match="in a circle"):
        shown()


def test_a_file_that_is_cut_short_is_refused(space, shown, tmp_path, read):
    square(space)
    space.add_circle((2, 2), 1)
    shown()
    text = (tmp_path / "a.dxf").read_text()
    with pytest.raises(ValueError, match="cut short"):
        read(text[: text.index("  0\nCIRCLE")], "b.dxf")
