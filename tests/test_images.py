"""Shapes from images."""

import pickle

import numpy as np
import pytest
import scipy.ndimage
from PIL import Image

import cutspline as cs
from cutspline.geometry.planar._validity import check_simple

smoothing_may_warn = pytest.mark.filterwarnings("ignore:smooth=.*:cutspline.AccuracyWarning")


def spot():
    """A disc of radius 12 around (20, 30), in a frame of 64 by 48 with y up."""
    x, y = np.meshgrid(np.arange(64) + 0.5, 47.5 - np.arange(48))
    return np.hypot(x - 20, y - 30) < 12


def noise(seed, phases, grain):
    fields = np.random.default_rng(seed).normal(size=(phases, 30, 41))
    return scipy.ndimage.gaussian_filter(fields, (0, grain, grain)).argmax(axis=0)


def test_boundary_is_smooth_and_sub_pixel():
    shape = cs.read_image(spot(), pixel_size=2e-6)
    assert list(shape.frame) == [(0, 0), (128e-6, 96e-6)]
    radii = np.hypot(*(shape.outline()[0] / 2e-6 - (20, 30)).T)
    assert np.abs(radii - 12).mean() < 0.15
    assert np.abs(shape.arcs.turning).max() < 1e-6
    assert pickle.loads(pickle.dumps(shape)).frame.upper == shape.frame.upper


def rgba(mask, colour):
    return Image.fromarray(
        np.dstack(
            [
                np.full(mask.shape, colour),
            ]
            * 3
            + [255 * mask]
        ).astype(np.uint8)
    )


@pytest.mark.parametrize(
    ("name", "make", "phase"),
    [
        ("a.png", Image.fromarray, "white"),
        ("a.png", lambda m: Image.fromarray((40 + 100 * m).astype(np.uint8)), "white"),
        ("a.png", lambda m: Image.fromarray((300 + 9000 * ~m).astype(np.uint16)), "black"),
        ("a.tif", lambda m: Image.fromarray((300 + 9000 * m).astype(np.uint16)), 9300),
        ("a.tif", lambda m: Image.fromarray(m.astype(np.float32)), "white"),
        ("a.jpg", lambda m: Image.fromarray(np.uint8(255) * m).convert("RGB"), "white"),
        ("a.png", lambda m: Image.fromarray(np.uint8(255) * m).convert("RGB").quantize(2), "white"),
        (
            "a.png",
            lambda m: Image.fromarray(
                np.where(m[..., None], [200, 0, 0], [0, 0, 90]).astype(np.uint8)
            ),
            (200, 0, 0),
        ),
        ("a.png", lambda m: rgba(m, 0), "black"),
        ("a.png", lambda m: rgba(m, 255), "white"),
    ],
)
def test_formats(name, make, phase, tmp_path):
    make(spot()).save(tmp_path / name)
    shape = cs.read_image(tmp_path / name, phase, smooth=0)
    assert shape.area == spot().sum()
    assert shape.contains(20, 40) and not shape.contains(20, 8)


def test_stacks_crop_and_threshold(tmp_path):
    pages = [Image.fromarray(np.uint8(level) * spot()) for level in (10, 200)]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    np.save(tmp_path / "a.npy", np.array(pages))
    for path in tmp_path / "a.tif", tmp_path / "a.npy":
        with pytest.raises(ValueError, match="stack of 2"):
            cs.read_image(path)
        shape = cs.read_image(path, smooth=0, page=1, crop=(20, 0, 64, 40))
        assert (shape.area, shape.threshold, shape.frame.upper) == (spot().sum() / 2, 100, (44, 40))
        assert cs.read_image(path, "black", page=0, threshold=50).area == 64 * 48


@smoothing_may_warn
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("smooth", [0, 0.3, 1])
def test_phases_tile_the_frame_without_crossing(seed, smooth):
    labels = noise(seed, 2 + seed % 3, 0.5 + seed % 4)
    phases = [cs.read_image(labels, k, smooth=smooth) for k in np.unique(labels)]
    assert sum(phase.area for phase in phases) == pytest.approx(labels.size, rel=1e-12)
    x, y = np.random.default_rng(0).uniform(0, (41, 30), (5000, 2)).T
    inside = np.array([phase.contains(x, y) for phase in phases])
    assert (inside.sum(axis=0) == 1).all()
    if smooth == 0:
        np.testing.assert_array_equal(
            inside.argmax(axis=0), labels[::-1][y.astype(int), x.astype(int)]
        )
    else:
        for phase in phases:
            check_simple(phase.arcs)


@smoothing_may_warn
@pytest.mark.parametrize("smooth", [0, 1])
@pytest.mark.slow
def test_phases_form_a_composite(smooth):
    labels = noise(1, 3, 2)
    rim = cs.Dirichlet(lambda x, y: x - 2 * y)
    regions = [cs.Problem(cs.read_image(labels, k, smooth=smooth), boundary=rim) for k in range(3)]
    x, y = np.random.default_rng(0).uniform(0, (41, 30), (500, 2)).T
    np.testing.assert_allclose(
        cs.solve(cs.Composite(regions), cs.Method(8, 3))(x, y), x - 2 * y, atol=1e-3
    )


@pytest.mark.parametrize(
    ("phase", "message"), [("white", "closed a throat"), ("black", "broke a wall")]
)
def test_smoothing_that_changes_connections_says_so(phase, message):
    image = np.zeros((40, 60), dtype=bool)
    image[10:30, 5:25] = image[10:30, 35:55] = image[20, 25:35] = True
    with pytest.warns(cs.AccuracyWarning, match=message + r".*near \([23]"):
        cs.read_image(image, phase)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phase": "grey"}, "phase must be one of"),
        ({"phase": 7}, r"labels are \[0, 1\]"),
        ({"smooth": 25}, "wipes out"),
        ({"pixel_size": 0}, "pixel_size"),
        ({"crop": (0, 0, 100, 10)}, "right"),
        ({"page": 1}, "page"),
        ({"threshold": 5}, "no white pixel"),
        ({"path_or_array": np.ones(5)}, "shape"),
        ({"path_or_array": np.ones((0, 5))}, "limits"),
        ({"path_or_array": np.full((5, 5), np.nan)}, "NaN"),
        ({"path_or_array": __file__}, "no PNG"),
        ({"path_or_array": np.arange(400).reshape(20, 20), "phase": 3}, "no labels"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.read_image(**({"path_or_array": spot()} | arguments))


@pytest.mark.parametrize(
    ("name", "phase", "fraction"),
    [
        pytest.param("wood_spruce_1bit.png", "white", 0.620839, marks=pytest.mark.slow),
        ("wood_spruce_crop256_1bit.png", "black", 0.335281),
        ("electrode_slice_palette.png", 0, 0.450180),
        ("electrode_slice_palette.png", 1, 0.399841),
        ("electrode_slice_palette.png", 2, 0.149979),
        ("berea_slice_8bit.tif", "black", 0.213456),
        ("nanopores_16bit.tif", "black", 0.378391),
    ],
)
def test_real_images(name, phase, fraction, real):
    shape = cs.read_image(real / "images" / name, phase, smooth=0)
    assert shape.area / shape.frame.area == pytest.approx(fraction, rel=1e-3)


@smoothing_may_warn
def test_stained_section_with_margins(real):
    path, box = real / "images/wood_maple_rgba.png", (100, 60, 400, 260)
    shape = cs.read_image(path, "black", smooth=0, crop=box)
    with Image.open(path) as image:
        dark = np.asarray(image.crop(box).convert("L")) <= shape.threshold
    assert shape.area == pytest.approx(dark.sum(), rel=0.02)
