"""What pictures show, read back from their pixels where that is possible."""

import pickle

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from micrographs import MASK
from PIL import Image

import cutspline as cs
from cutspline.cli import main, pictures

pytestmark = pytest.mark.filterwarnings(
    "ignore:no path connects", "ignore:this image does not tile"
)


def axes():
    return Figure(layout="constrained").subplots()


def colours(ax, *points):
    canvas = FigureCanvasAgg(ax.get_figure().figure)
    canvas.draw()
    x, y = ax.transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-1 - y, x, :3] / 255


def kinds(ax, *points):
    """Whether each point is white, grey or coloured."""
    found = colours(ax, *points)
    return "".join("c" if np.ptp(c) > 0.05 else "w" if c[0] > 0.95 else "g" for c in found)


@pytest.fixture(scope="module")
def ramp():
    """u = x on two regions, from 1 to 3 and from 3 to 9."""
    rim = cs.Dirichlet(lambda x, y: x)
    regions = [cs.Problem(cs.Rectangle((a, 0), (b, 4)), boundary=rim) for a, b in ((1, 3), (3, 9))]
    return cs.solve(cs.Composite(regions), cs.Method(4, 2))


@pytest.mark.parametrize(
    ("style", "share"),
    [
        (dict, lambda u: (u - 1) / 8),
        (lambda: {"norm": None, "vmin": None, "vmax": 17}, lambda u: (u - 1) / 16),
        (lambda: {"norm": "log"}, lambda u: np.log(u) / np.log(9)),
        pytest.param(
            lambda: {"norm": "log", "vmin": 0.1},
            lambda u: np.log(10 * u) / np.log(90),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lambda: {"norm": LogNorm()}, lambda u: np.log(u) / np.log(9), marks=pytest.mark.slow
        ),
        pytest.param(lambda: {"norm": Normalize(vmin=0)}, lambda u: u / 9, marks=pytest.mark.slow),
        pytest.param(
            lambda: {"norm": PowerNorm(2)}, lambda u: ((u - 1) / 8) ** 2, marks=pytest.mark.slow
        ),
        pytest.param(
            lambda: {"norm": CenteredNorm()}, lambda u: 0.5 + u / 18, marks=pytest.mark.slow
        ),
    ],
)
def test_regions_share_one_scale_under_any_norm(style, share, ramp):
    x = np.array([2, 2.7, 3.3, 8])
    found = colours(ramp.plot(axes(), **style()), *[(u, 2) for u in x])
    np.testing.assert_allclose(found, colormaps["viridis"](share(x))[:, :3], atol=0.02)


def test_axes_and_colour_bars_are_labelled(ramp):
    ax = axes()
    ax.set_xlabel("depth")
    bar = ramp.plot(ax).figure.axes[1]
    assert (ax.get_xlabel(), ax.get_ylabel(), bar.get_ylabel()) == ("depth", "y", "u")


def test_a_logarithmic_scale_of_negative_values_is_refused():
    cold = cs.solve(cs.Problem(cs.Disk((0, 0), 1), decay=1, source=-1), cs.Method(2, 2))
    with pytest.raises(ValueError, match="needs positive values"):
        cold.plot(axes(), norm="log")


@pytest.mark.slow
def test_an_animations_norm_spans_all_times(tmp_path):
    problem = cs.Problem(cs.Rectangle((0, 0), (1, 1)), decay=1, initial=1)
    run, norm = cs.evolve(problem, 2, 128, cs.Method(2, 2), [0, 1, 2]), LogNorm()
    run.animate(tmp_path / "a.gif", dpi=20, norm=norm)
    assert (norm.vmin, norm.vmax) == pytest.approx((np.exp(-2), 1), rel=1e-2)


def medium():
    """A channel along x, a stub on the left face, and pores of either phase."""
    labels = np.zeros((40, 40), dtype=np.uint8)  # by y and x
    labels[4:10] = labels[20:26, :8] = labels[20:26, 14:20] = labels[14:20, 28:34] = 1
    labels[10:14, 28:34] = labels[26:32, 14:20] = 2  # one joins a pore to the channel
    return [(cs.read_image(labels[::-1], k, smooth=0), k) for k in (1, 2)]


@pytest.mark.parametrize(
    ("boundary", "expected"), [("fixed", ["cccggw", "gggggw"]), ("periodic", ["ccgggw", "gggggw"])]
)
def test_isolated_pores_are_masked_in_the_whole_cell(boundary, expected):
    result = cs.effective_diffusivity(medium(), boundary=boundary, tol=0.1)
    places = (20, 7), (31, 17), (4, 23), (17, 23), (17, 29), (30, 36)
    for field, pattern in zip(pickle.loads(pickle.dumps(result)).fields, expected, strict=True):
        ax = field.plot(axes())
        assert kinds(ax, *places) == pattern
        assert ax.get_ylim() == pytest.approx((0, 40), abs=1)


def test_phases_have_their_own_colours_and_the_images_frame():
    ax = axes()
    for shape, _ in medium():
        shape.plot(ax)
    first, second = colours(ax, (20, 7), (17, 29))
    assert np.abs(first - second).max() > 0.3 and ax.get_ylim()[1] >= 40


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("command", [["diffusivity"], ["diffuse", "--steps", "20"]])
def test_commands_draw_the_boundary_over_the_original(command, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(pictures, "rendered", lambda figure, _: figures.append(figure) or b"png")
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.pad(MASK, ((6, 0), (0, 0)))).save("a.png")
    options = "--crop 0 6 30 26 --smooth 0 --pixel-size 2,1 --phase white --phase black:0.5"
    assert main([command[0], "a.png", *command[1:], *options.split()]) == 0
    original, phases = figures[0].axes[:2]
    white, black = colours(original, (20, 14.5), (20, 5))
    assert (white.min(), black.max()) == (1, 0)
    traced = np.vstack(original.collections[0].get_segments())
    assert {(8, 17), (28, 17), (28, 12), (12, 12), (12, 5), (8, 5)} <= set(map(tuple, traced))
    assert np.abs(np.subtract(*colours(phases, (20, 14.5), (20, 5)))).max() > 0.3
    assert [t.get_text()[:14] for t in phases.get_legend().get_texts()][1] == "black: D = 0.5"


def test_a_shape_labels_its_axes_unless_the_caller_has():
    disc = cs.Disk((0, 0), 1)
    ax = disc.plot(axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    ax.set_xlabel("r (mm)")
    assert disc.plot(ax).get_xlabel() == "r (mm)"
