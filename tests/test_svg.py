"""SVG drawings, against areas known in closed form and against resvg's pixels."""

import gzip
import warnings

import matplotlib.figure
import matplotlib.patches
import numpy as np
import pytest
from random_svg import Drawing, wrong_pixels

import cutspline as cs

PI = np.pi
SQUARE = '<rect x="1" y="1" width="4" height="4"/>'
LINES = 'fill="none" stroke="black"'


def svg(content, page='viewBox="0 0 20 20"'):
    return f'<svg xmlns="http://www.w3.org/2000/svg" {page}>{content}</svg>'


def big(attributes=""):
    return f'<rect width="10" height="10" {attributes}/>'


def clip(content, attributes=""):
    return f'<clipPath id="c" {attributes}>{content}</clipPath>'


CLIPPED, MASKED = big('clip-path="url(#c)"'), big('mask="url(#m)"')
HIDING = [
    big('display="none"'),
    '<g display="none">' + big('display="inline"') + "</g>",
    f'<g visibility="hidden">{big()}</g>',
    big('visibility="collapse"'),
    big('fill-opacity="0%"'),
    big('fill="#0000"'),
    big('fill="hsla(0, 0%, 0%, 0)"'),
    big('fill="url(#nowhere)"'),
    big('color="white" fill="currentColor"'),
    big('transform="scale(0)"'),
    big('systemLanguage="de"'),
    big('requiredFeatures="urn:x"'),
    big('xmlns="urn:other"'),
    f'<g opacity="0">{big()}<text>a</text></g>',
    '<g fill="none">' + big('fill="inherit"') + "</g>",
    *[f"<{tag}>{big()}</{tag}>" for tag in ("defs", "pattern", "mask", "clipPath", "unknown")],
    '<rect width="-3" height="9"/><circle/><polygon points=""/><path d=""/><use/><text> </text>',
    big('id="a" class="b"') + "<style>#a{fill:none} .b{fill:red}</style>",
    big('id="a" style="fill:red"') + "<style>rect#a{fill:none!important}</style>",
    big('class="a b" fill="red"') + "<style>.b{fill:red} /* } */ .a{fill:none}</style>",
    big('id="a"') + "<style><![CDATA[svg > rect:first-child{display:none}]]></style>",
    '<linearGradient id="g"><stop stop-opacity="0"/></linearGradient>' + big('fill="url(#g)"'),
    clip("") + CLIPPED,
    clip(big('visibility="hidden"')) + CLIPPED,
]
# Browsers follow the standard in these, and resvg does not.
HIDING_IN_BROWSERS = [
    big('style="fill:none; fill:nonsense"'),
    big('style="FILL: None"'),
    big('id="a"') + "<style>:root{--ink:none} #a{fill:var(--ink, red)}</style>",
    big('id="a"') + "<style>@media screen{#a{fill:none}} @media print{#a{fill:red}}</style>",
    big('id="a"') + "<style>#a{fill:red!important} #a{fill:none!important}</style>",
]
AREAS = [
    *[(content + SQUARE, 16) for content in HIDING],
    (f'<g visibility="hidden"><g visibility="visible">{SQUARE}</g></g>', 16),
    (f'<switch><g requiredExtensions="urn:x">{big()}</g>{SQUARE}{big()}</switch>', 16),
    (big() + f'<g fill="white" opacity=".5">{SQUARE}</g>', 100),
    (big() + f'<g fill="white">{SQUARE}</g>', 84),
    (f'<g opacity=".5">{big()}<g fill="white">{SQUARE}</g></g>', 84),
    (clip('<circle r="3"/>') + CLIPPED, 9 * PI / 4),
    (clip(SQUARE + '<rect x="3" y="3" width="4" height="4"/>') + CLIPPED, 28),
    (clip('<path d="M0 0h5v5h-5zM1 1h3v3h-3z"/>', 'clip-rule="evenodd"') + CLIPPED, 16),
    (
        clip('<use href="#s"/>', 'transform="scale(.5)"')
        + '<defs><rect id="s" width="10" height="10"/></defs>'
        + CLIPPED,
        25,
    ),
    (
        clip('<circle cx=".5" cy=".5" r=".5"/>', 'clipPathUnits="objectBoundingBox"') + CLIPPED,
        25 * PI,
    ),
    (clip('<rect x="-1e5" y="-1e5" width="2e5" height="2e5"/>') + CLIPPED, 100),
    (CLIPPED, 100),
    (f'<mask id="m"><g fill="white">{big()}</g>{SQUARE}</mask>{MASKED}', 84),
    (f'<mask id="m" mask-type="alpha">{SQUARE}</mask>{MASKED}', 16),
    (f'<mask id="m" width=".6"><g fill="grey">{big()}</g></mask>{MASKED}', 50),
    (f'<svg x="1" y="1" width="4" height="3">{big()}</svg>', 12),
    (f'<svg width="4" height="3" overflow="visible">{big()}</svg>', 100),
    *[
        (
            f'<svg width="8" height="4" viewBox="0 0 5 5" preserveAspectRatio="{k}">{big()}</svg>',
            area,
        )
        for k, area in (("xMaxYMin", 16), ("none", 32), ("xMidYMid slice", 32))
    ],
    (
        f'<symbol id="s" viewBox="0 0 10 10">{big()}</symbol><use href="#s" width="3" height="5"/>',
        9,
    ),
    (clip(SQUARE) + f'<svg viewBox="0 0 10 10" clip-path="url(#c)">{big()}</svg>', 64),
    ('<rect width="25%" height="3pt"/>', 20),
    ('<rect width="2.54mm" height=".5em" font-size="10"/>', 48),
    ('<rect width="8" height="4" ry="1"/>', 28 + PI),
    ('<rect width="8" height="4" rx="9"/>', 8 * PI),
    ('<ellipse cx="5" cy="5" rx="2"/>', 4 * PI),
    ('<path d="M0 5Q3 0 6 5T12 5"/>', 20),
    ('<path d="M0 5C0 0 6 0 6 5T12 5z"/>', 18),
    ('<path d="M0 5Q3 0 6 5S12 0 12 5z"/>', 10 + 9),
    ('<path d="M1 1h2v2h-2zl-1-1v1z"/>', 4.5),
    ('<path d="m1 1 2 0 0 2-2e0.0z"/>', 4),
    ('<path d="M2 5a1 1 0 106 0z"/>', 4.5 * PI),
    ('<path d="M1 1h4A0 3 0 0 1 5 5H1A3 3 0 0 1 1 5z"/>', 16),
    ('<polygon points="0,0 4,4 4,0 0,4"/>', 8),
    ('<path d="M0 0h4v4h-4zM2 2h4v4h-4z"/>', 28),
    ('<path d="M0 0h4v4h-4zM2 2h4v4h-4z" fill-rule="evenodd"/>', 24),
    ('<path d="M0 0h4v4h-4v-4h4v4h-4z"/>', 16),
    ('<path d="M0 0h6v6h-6v-3h2v1h2v-2h-2v1h-2z" fill-rule="evenodd"/>', 32),
    (big('transform="rotate(30) scale(.5)" transform-origin="center"'), 25),
]


@pytest.mark.parametrize(("content", "area"), AREAS)
def test_the_area_is_exact_and_lies_where_resvg_paints(content, area, read):
    shape = read(svg(content), "a.svg")
    assert shape.area == pytest.approx(area, rel=1e-12)
    assert wrong_pixels(svg(content), shape, (0, 0, 20, 20), 100)[0] == 0


@pytest.mark.parametrize("content", HIDING_IN_BROWSERS)
def test_the_cascade_beyond_resvg(content, read):
    assert read(svg(content + SQUARE), "a.svg").area == 16


def test_css_transforms_turn_about_their_box(read):
    style = "transform: rotate(.25turn) scaleX(2); transform-box: fill-box; transform-origin: 50%"
    shape = read(svg(f'<rect x="4" y="8" width="4" height="2" style="{style}"/>'), "a.svg")
    assert list(shape.bounds) == [(5, 7), (7, 15)]


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 300))]
)
def test_random_drawings_agree_with_resvg(seed, read):
    text = Drawing(seed).text
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.AccuracyWarning)  # most reach off the page
        try:
            shape = read(text, "a.svg")
        except ValueError:
            shape = None
    wrong, inked = wrong_pixels(text, shape, (0, 0, 100, 100))
    if wrong and not inked:  # a white drawing shows on dark paper only
        wrong, _ = wrong_pixels(text, shape, (0, 0, 100, 100), paper=0)
    assert wrong == 0


def test_arcs_keep_their_digits_when_nearly_flat_or_nearly_whole(read):
    flat = read(svg('<path d="M1 1A1e7 1e7 0 0 1 5 1v4h-4z"/>'), "a.svg")
    assert flat.area - 16 == pytest.approx(4**3 / 12e7, rel=1e-6)
    whole = read(svg('<path d="M9 2a3 3 0 1 0 1e-6 0z"/>'), "a.svg")
    assert whole.area == pytest.approx(9 * PI, rel=1e-12)


def test_a_matplotlib_export(tmp_path):
    figure = matplotlib.figure.Figure((1, 1))
    axes = figure.add_axes((0.25, 0.25, 0.5, 0.5), xticks=[], yticks=[], frameon=False)
    axes.add_patch(matplotlib.patches.Polygon([(0, 0), (2, 0), (0, 0.5)]))
    figure.savefig(tmp_path / "a.svg")
    assert cs.read_outline(tmp_path / "a.svg").area == pytest.approx(0.375 * 36**2)


def test_compressed(tmp_path):
    (tmp_path / "a.svgz").write_bytes(gzip.compress(svg(SQUARE).encode()))
    assert cs.read_outline(tmp_path / "a.svgz").area == 16


@pytest.mark.parametrize(
    ("page", "area"),
    [("", 1600), ('width="100%"', 1600), ('viewBox="0 10 10 20" width="30" height="20"', 400)],
)
def test_the_page_cuts_only_where_it_has_a_size(page, area, read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert read(svg('<rect width="40" height="40"/>', page), "a.svg").area == area
    assert ["75% of the area lies off the page" in str(w.message) for w in caught] == [True] * (
        area < 1600
    )


def test_layers_are_chosen_by_label_or_id(read):
    space = 'xmlns:i="http://www.inkscape.org/namespaces/inkscape"'
    text = svg(f'<g {space} i:label="Part" display="none">{SQUARE}</g><g id="b">{big()}</g>')
    assert [read(text, "a.svg", layer=k).area for k in ("Part", "b")] == [16, 100]
    with pytest.raises(ValueError, match="'Part', 'b'"):
        read(text, "a.svg", layer="c")


@pytest.mark.parametrize(
    ("content", "area"),
    [
        (f'<g fill="white" stroke="black">{big()}{SQUARE}</g>', 84),
        (f'<rect width="20" height="20" fill="white"/><g {LINES}>{SQUARE}</g>', 16),
        (f'<g {LINES}>{SQUARE}<g stroke-width="0">{big()}</g></g>', 16),
        (f'<g {LINES}><path d="M1 1H5V5"/><polyline points="5,5 1,5 1,1"/></g>', 16),
        (f'<g {LINES}>{SQUARE}<rect x="5" y="5" width="2" height="2"/></g>', 20),
        (
            clip('<circle r="9"/>')
            + f'<g {LINES} clip-path="url(#c)">{SQUARE}<circle cx="15" cy="15" r="1"/></g>',
            16,
        ),
        (f'<g fill="white">{SQUARE}</g>', 16),
    ],
)
def test_outlines_and_white_drawings(content, area, read):
    assert read(svg(content), "a.svg").area == pytest.approx(area)


DARK = '<rect width="100%" height="100%" rx="1" fill="navy"/>'
WHITE_SQUARE = f'<g fill="white">{SQUARE}</g>'


@pytest.mark.parametrize(
    ("content", "area", "message", "take", "chosen"),
    [
        (DARK + WHITE_SQUARE, 380 + PI, "background", "foreground", 16),
        (DARK.replace("navy", "#eee") + SQUARE, 396 + PI, "background", "foreground", 16),
        (f'<g stroke="black">{SQUARE}</g>', 16, "width of the strokes", "fill", 16),
        (big() + '<path d="M5 0v10" stroke="white"/>', 100, "left out: <path>", "fill", 100),
        (f"<g {LINES}>{SQUARE}</g><text>a</text>", 16, "<text>", "stroke", 16),
        (f'<g {LINES}>{big()}<g stroke-dasharray="1">{SQUARE}</g></g>', 100, "dashed", "all", 84),
    ],
)
def test_a_choice_is_told_and_can_be_made(content, area, message, take, chosen, read):
    with pytest.warns(cs.AccuracyWarning, match=message):
        assert read(svg(content), "a.svg").area == pytest.approx(area)
    assert read(svg(content), "a.svg", take=take).area == pytest.approx(chosen)


@pytest.mark.parametrize(
    ("content", "area", "message"),
    [
        ('<path d="M1 1h4v4h-4L3"/>', 16, "data from 'L3'"),
        (big('transform="spin(3)"'), 100, "spin"),
        (f'<path d="M1 1H5V5H1V.999" {LINES}/>', 16, "gap"),
        (f'<g {LINES}>{SQUARE}<path d="M0 3h9"/></g>', 16, "open line"),
        (
            clip('<rect width="3" height="20"/>')
            + f'<g {LINES} clip-path="url(#c)">{big()}{SQUARE}</g>',
            22,
            "clip",
        ),
    ],
)
def test_what_is_mended_is_told(content, area, message, read):
    with pytest.warns(cs.AccuracyWarning, match=message):
        assert read(svg(content), "a.svg").area == pytest.approx(area)


FADING = '<linearGradient id="p"><stop/><stop offset="1" stop-opacity="0"/></linearGradient>'
MASKS_OF_MASKS = "".join(
    f'<mask id="m{k}">' + 9 * big(f'mask="url(#m{k + 1})"') + "</mask>" for k in range(9)
)
SCRIBBLE = " ".join(map(str, np.random.default_rng(0).uniform(0, 20, 40_000).round(3)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<text><tspan>a</tspan></text>", "<text>"),
        ('<image href="a.png" width="1" height="1"/>', "<image>"),
        (big('filter="url(#f)"'), "filter"),
        (big('style="mix-blend-mode:difference"'), "mix-blend-mode"),
        ('<pattern id="p"/>' + big('fill="url(#p)"'), "<pattern"),
        (FADING + big('fill="url(#p)"'), "<linearGradient"),
        ('<marker id="k"/><path d="M0 0h1v1z" marker-end="url(#k)"/>', "<marker"),
        (clip("<text>a</text>") + CLIPPED, "clip uses <text>"),
        (f'<mask id="m"><g stroke="white">{SQUARE}</g></mask>{MASKED}', "mask uses a stroke"),
        (big('style="clip-path:circle(40%)"'), r"clip-path: circle"),
        (big('style="transform:rotateX(9deg)"'), "rotatex"),
        ('<use href="other.svg#a"/>', "another file"),
        ('<style>@import "a.css";</style>', "@import"),
        ("<style>@media (min-width:9px){rect{fill:none}}</style>", "media query"),
        ('<rect width="9vw" height="1"/>', "unit vw"),
        (MASKS_OF_MASKS + big('mask="url(#m0)"'), "expands"),
        (clip(CLIPPED) + CLIPPED, "in a circle"),
        (clip(SQUARE, 'clip-path="url(#c)"') + CLIPPED, "in a circle"),
        (big('transform="scale(1e200) scale(1e200)"'), "too large"),
        ("<style>" + ":not(" * 5000 + "</style>", "nested"),
        (f'<polygon points="{SCRIBBLE}"/>', "overlap each other too often"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_honoured_is_refused_by_name(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(svg(SQUARE + content), "a.svg")


def test_the_holes_of_an_open_outline_do_not_pass_for_the_shape(read):
    with pytest.raises(ValueError, match=r"a line ends at \(0, 20\)"):
        read(svg(f'<g {LINES}><path d="M0 0h9v9h-9v-7"/>{SQUARE}</g>'), "a.svg")
