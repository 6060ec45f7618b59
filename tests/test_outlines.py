"""Shapes from drawings and point lists."""

import json

import ezdxf
import numpy as np
import pytest

import cutspline as cs

POINTS = np.array([(0, 0), (2.5, 0), (2.5, 1.25), (1.5, 2.25), (0, 1.25)])
AREA = 4.375


def table(row="{x},{y}", points=POINTS, end="\n"):
    return "".join(row.format(x=x, y=y, k=k) + end for k, (x, y) in enumerate(points))


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table(points=POINTS[::-1]),
        table(points=POINTS[[0, 0, 1, 2, 2, 3, 4, 0, 0]]),
        "Sample 7, 2024\n\nx,y\n" + table(end="\r\n\r\n") + ",\nend of data",
        "sep=;\nx;y\n" + table("{x};{y};").replace(".", ","),
        table("{x} {y}").replace(".", ","),
        table("{x}\t{y}", end="\r").replace(".", ","),
        table('"{x}","{y}"').replace(".", ","),
        table("  {x:e}   {y:e}  # note").replace("e+", "D+"),
        table("({x}, {y})"),
        ",x,y\n" + table("{k},{x},{y}"),
        "name,Y (mm),X (mm)\n" + table("p{k},{y},{x}"),
        table("{k} {x} {y}"),
        ",0,1\n" + table("{k},{x},{y}"),
        table("({x},{y})"),
        table("({x} {y})"),
        table().replace("0.0", "０．０"),
        table(points=POINTS[:3]) + "\n" + table(points=POINTS[3:]),
    ],
)
def test_point_lists_as_people_save_them(text, read):
    shape = read(text)
    assert shape.area == pytest.approx(AREA)
    assert list(shape.bounds) == [(0, 0), (2.5, 2.25)]


@pytest.mark.parametrize("header", ["", "x,y\n"])
@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize(
    "row", ["n/a,1", ",1", "#DIV/0!,1", "#N/A,#N/A", "0.5mm,1", "1,?", "1,(2.5)", "(1),(2)", "1,2-"]
)
def test_a_damaged_row_is_named_and_never_dropped(row, place, header, read):
    rows = table().splitlines()
    rows[place] = row
    with pytest.raises(ValueError, match=f"line {place + 1 + bool(header)} has"):
        read(header + "\n".join(rows))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, read):
    assert read("x (µm),y (µm)\n" + table(), encoding=encoding).area == pytest.approx(AREA)


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_read_back_exactly(seed, read):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 30)
    z = rng.uniform(0.5, 1, count) * np.exp(2j * np.pi * np.arange(count) / count)
    points = np.stack((z.real, z.imag), axis=1) * 10.0 ** rng.integers(-7, 8)
    separator = rng.choice([";", "\t", " ", ",", ", ", " ; "])
    text = table("{x}" + separator + "{y}", points, rng.choice(["\n", "\r\n", "\n\n"]))
    text = text.replace(".", ",") if "," not in separator and seed % 2 else text
    shape = read("title\n" * (seed % 3) + text, encoding=rng.choice(["utf-8", "utf-16"]))
    np.testing.assert_array_equal(shape.arcs.start, points)


@pytest.mark.filterwarnings("ignore::cutspline.AccuracyWarning")
@pytest.mark.parametrize("seed", range(60))
def test_mangled_files_read_or_get_a_value_error(seed, read):
    rng = np.random.default_rng(seed)
    name, text = [("a.csv", table()), ("a.wkt", WKT), ("a.svg", svg(PATH)), ("a.json", GEOJSON)][
        seed % 4
    ]
    letters = list(text)
    for place in rng.integers(len(letters), size=3):
        letters[place] = rng.choice(["", ",", "-", "e", "\n", '"', "(", "9", ";"])
    try:
        assert read("".join(letters), name).area > 0
    except ValueError as error:
        assert name in str(error)


def test_holes_and_parts_in_a_point_list(read):
    hole, far = POINTS * 0.2 + 0.5, POINTS + 5
    closed = np.concatenate([np.vstack((loop, loop[:1])) for loop in (hole, POINTS, far)])
    assert read(table(points=closed)).area == pytest.approx(1.96 * AREA)
    assert read(table() + "NaN,NaN\n" + table(points=hole)).area == pytest.approx(0.96 * AREA)


def test_airfoils(read):
    x = np.linspace(0, 1, 6)
    upper, lower = np.stack((x, x * (1 - x)), axis=1), np.stack((x, x * (x - 1) / 2), axis=1)
    selig = "NACA 0012\n" + table("{x} {y}", np.vstack((upper[::-1], lower[1:])))
    lednicer = "NACA 0012\n 6. 6.\n\n" + table("{x} {y}", upper) + "\n" + table("{x} {y}", lower)
    assert [read(text, "a.dat").area for text in (selig, lednicer)] == pytest.approx([0.24, 0.24])


WKT = (
    "MULTIPOLYGON (((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1)), ((5 0, 6 0, 6 1, 5 0)))"
)
GEOJSON = json.dumps(
    {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [POINTS.tolist()]}}
)
PATH = '<path d="M0 0h10v10h-10z M3 5a2 1 0 0 0 4 0a2 1 0 0 0-4 0z"/>'


def svg(content):
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="5cm" viewBox="0 0 20 20">{content}</svg>'
    )


def test_wkt_and_geojson(read):
    assert read("SRID=4326;" + WKT, "a.txt", "utf-16").area == 15.5
    assert read("polygon ((0 0, 1 0, 0 1))\nPOLYGON ((1 0, 1 1, 0 1, 1 0))", "a.wkt").area == 1
    assert read(GEOJSON, "a.geojson", "utf-8-sig").area == pytest.approx(AREA)


@pytest.mark.parametrize(
    ("content", "area"),
    [
        (PATH, 100 - 2 * np.pi),
        (PATH.replace("0 0 0", "0 0 1").replace("0 0 1h", "0 0h"), 100),
        (
            '<g transform="skewX(30) scale(2 1)"><ellipse cx="5" cy="5" rx="3" ry="1" '
            'transform="rotate(20)"/></g>',
            6 * np.pi,
        ),
        ('<path d="M0 0A3 1 30 1 1 1 0A3 1 30 0 1 0 0z" transform="translate(9 9)"/>', 3 * np.pi),
        (
            '<rect width="20" height="20" fill="#fff"/><rect width="4" height="4"/><rect x="2" '
            'width="4" height="4"/><circle cx="3" cy="2" r="1" fill="white"/>',
            24 - np.pi,
        ),
        (
            '<g fill="none" stroke="black"><path d="M0 0Q1 2 2 0"/><line x1="0" y1="0" x2="2" '
            'y2="0"/></g>',
            4 / 3,
        ),
        (
            '<defs><rect id="a" width="4" height="2" rx="1"/></defs><use href="#a"/><use '
            'href="#a" x="5"/>',
            8 + 2 * np.pi,
        ),
    ],
)
def test_svg_keeps_curves(content, area, read):
    assert read(svg(content), "a.svg").area == pytest.approx(area, rel=1e-8)


def test_svg_has_y_upwards(read):
    assert list(read(svg('<rect width="4" height="2"/>'), "a.svg").bounds) == [(0, 18), (4, 20)]


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_keeps_curves(form, tmp_path):
    document = ezdxf.new()
    space = document.modelspace()
    for ends in ((0, 0), (10, 0)), ((10, 10), (0, 10)), ((10, 10), (10, 0)), ((10, 0), (0, 0)):
        space.add_line(*ends)
    space.add_arc((0, 5), 5, -90, 90, dxfattribs={"extrusion": (0, 0, -1)})
    document.blocks.new("hole").add_circle((0, 0), 1)
    space.add_blockref("hole", (2, 2), dxfattribs={"xscale": 1.5})
    space.add_lwpolyline([(5, 5, 1), (7, 5, 1)], format="xyb", close=True)
    space.add_rational_spline([(2, 7), (2, 8), (1, 8)], [1, 0.5**0.5, 1], degree=2)
    space.add_lwpolyline([(1, 8), (1, 7), (2, 7)])
    space.add_text("note")
    space.add_line((-9, 5), (12, 5), dxfattribs={"layer": "axis"})
    document.saveas(tmp_path / "a.dxf", fmt=form)
    with pytest.warns(cs.AccuracyWarning, match=r"from \(-9, 5\).*layer 'axis'"):
        cs.read_outline(tmp_path / "a.dxf")
    assert cs.read_outline(tmp_path / "a.dxf", layer="0").area == pytest.approx(
        100 + 9.75 * np.pi, rel=1e-10
    )


BOMB = "".join(f'<g id="a{k + 1}">' + f'<use href="#a{k}"/>' * 10 + "</g>" for k in range(9))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "", "empty"),
        ("a.csv", "x,y\n1,2\n", "fewer than three"),
        ("a.csv", "x,y,x\n" + table("{x},{y},{k}"), "column 3"),
        ("a.csv", table().replace("1.5,2.25", "1.5,oops"), "line 4"),
        ("a.csv", table().replace("1.5,2.25", "1.5,"), "line 4"),
        ("a.csv", table().replace("1.5,2.25", "1.5,nan"), "line 4"),
        ("a.csv", table().replace(".", ","), "decimal commas"),
        ("a.csv", "0;0\n1,250;0\n1,250;2,500\n", "decimals or thousands"),
        ("a.csv", "0,0\n1,1\n1,0\n0,1\n", "cross"),
        ("a.csv", "1,1\n0,1\n0,0\n1,0\n\n5,0\n6,0\n6,1\n5,1", "another loop"),
        ("a.csv", "PK\3\4\0\0a\0", "no text file"),
        ("a.wkt", "GEOMETRYCOLLECTION (" * 10**5, "nested"),
        ("a.wkt", "POINT (1 2)", "no polygon"),
        ("a.json", "[" * 10**5, "nested"),
        ("a.json", '{"a": 1}', "GeoJSON"),
        ("a.svg", svg("<g>" * 5000 + "</g>" * 5000), "nested"),
        ("a.svg", svg('<g id="a"><use href="#a"/></g>'), "nested"),
        ("a.svg", svg('<rect id="a0" width="1" height="1"/>' + BOMB), "expands"),
        ("a.svg", '<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><svg/>', "entities"),
        ("a.svg", svg("<text>a</text>"), "convert text"),
        ("a.dxf", "hello", "DXF"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(name, text, message, read):
    with pytest.raises(ValueError, match=message):
        read(text, name)


REAL = {
    "naca2412_selig.dat": 0.08183375,
    "lake_superior.geojson": 9.8615033,
    "star.csv": 12.953519,
    "extrusion.wkt": 2.6020494,
    "gear.svg": 132.020,
    "wrench_arcs.dxf": 1.66722,
}


@pytest.mark.parametrize("name", REAL)
def test_real_outlines(name, real):
    assert cs.read_outline(real / "outlines" / name).area == pytest.approx(REAL[name], rel=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_poisson_converges_on_real_outlines(name, real):
    shape = cs.read_outline(real / "outlines" / name)
    solution = cs.solve(cs.Problem(shape, source=1, boundary=cs.Dirichlet(0)), tol=1e-3)
    assert solution.error_estimate < 1e-3
    assert solution.flux() == pytest.approx(shape.area, rel=1e-6)


def test_dxf_with_padded_lines(tmp_path, read):
    document = ezdxf.new()
    document.modelspace().add_circle((1, 2), 3)
    document.saveas(tmp_path / "clean.dxf")
    padded = (tmp_path / "clean.dxf").read_text().replace("\n", "  \n")
    assert read(padded, "a.dxf").area == pytest.approx(9 * np.pi)
