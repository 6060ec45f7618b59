"""Transparency, palettes and pixel sizes, and warnings of what is not the specimen."""

import ast
import re
import warnings

import imagecodecs
import numpy as np
import pytest
from micrographs import INPUTS, MASK, covered, grains
from PIL import Image, ImageDraw

import cutspline as cs
from cutspline.io.annotations import report_annotations
from cutspline.io.pixels import read_pixels

LEFT = np.broadcast_to(np.arange(30) < 5, MASK.shape)


def paletted(index, colours):
    image = Image.fromarray(index.astype(np.uint8))
    image.putpalette(np.ravel(colours).tolist())
    return image


@pytest.mark.parametrize("mode", Image.MODES)
def test_pillow_images_in_every_mode(mode):
    white = Image.fromarray(MASK).convert("RGB")
    if mode.startswith("I;"):
        order = {"I;16B": ">", "I;16N": "="}.get(mode, "<")
        image = Image.frombytes(mode, white.size, (255 + MASK).astype(order + "u2").tobytes())
    elif mode in ("La", "RGBa"):
        image = white.convert(mode.upper()).convert(mode)
    else:
        image = white.convert("P" if mode == "PA" else mode).convert(mode)
    np.testing.assert_array_equal(covered(image), MASK)


def test_a_pillow_image_keeps_its_indices_and_its_frame(tmp_path):
    frames = [paletted(mask, [(255, 0, 0), (0, 0, 9)]) for mask in (MASK, ~MASK)]
    np.testing.assert_array_equal(covered(frames[0], 1), MASK)
    frames[0].save(tmp_path / "a.gif", save_all=True, append_images=frames[1:])
    with Image.open(tmp_path / "a.gif") as image:
        np.testing.assert_array_equal(covered(image, page=1), MASK)
        np.testing.assert_array_equal(covered(image), ~MASK)
        assert image.tell() == 0


@pytest.mark.parametrize(
    ("image", "key"),
    [
        (Image.fromarray(np.where(MASK, 60, 0).astype("u1")), 0),
        (Image.fromarray(np.where(MASK, 6000, 7).astype("u2")), 7),
        (Image.fromarray(np.where(MASK[..., None], (60, 0, 0), (0, 0, 1)).astype("u1")), (0, 0, 1)),
        (paletted(MASK, [(0, 0, 0), (60, 60, 60)]), 0),
        (paletted(MASK, [(0, 0, 0), (0, 0, 0)]), b"\0\xff"),
    ],
)
def test_a_transparent_colour_is_background_however_dark(image, key, tmp_path):
    image.save(tmp_path / "a.png", transparency=key)
    np.testing.assert_array_equal(covered(tmp_path / "a.png", "black"), MASK)
    label = 0 if isinstance(key, bytes) else key
    np.testing.assert_array_equal(covered(tmp_path / "a.png", label), ~MASK)
    with Image.open(tmp_path / "a.png") as opened:
        np.testing.assert_array_equal(covered(opened.copy(), "black"), MASK)


def test_what_is_transparent_is_not_the_phase_painted_white():
    image = np.random.default_rng(0).integers(0, 256, (20, 30, 4), dtype=np.uint8)
    image[..., 3] = 0
    image[MASK & LEFT], image[MASK & ~LEFT] = (255, 255, 255, 255), (0, 0, 0, 255)
    np.testing.assert_array_equal(covered(image, (255, 255, 255)), MASK & LEFT)
    np.testing.assert_array_equal(covered(image, (0, 0, 0)), MASK & ~LEFT)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_png_colours_keep_16_bits(channels, tmp_path):
    image = np.where(MASK, 200, 20).astype("u2")[..., None].repeat(channels, axis=2)
    if channels != 3:
        image[..., -1] = 65535
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(image))
    for phase in "white", 200, (200, 200, 200):
        np.testing.assert_array_equal(covered(tmp_path / "a.png", phase), MASK)


def test_ppm_colours_keep_16_bits(tmp_path):
    image = np.where(MASK, 100, 20).astype(">u2").repeat(3)
    for magic, body in (b"P6", image.tobytes()), (b"P3", " ".join(map(str, image)).encode()):
        (tmp_path / "a.ppm").write_bytes(magic + b" 30 20 65535\n" + body)
        np.testing.assert_array_equal(covered(tmp_path / "a.ppm", 100), MASK)


def test_a_repeated_palette_colour_is_one_phase(tmp_path):
    paletted(MASK * (1 + LEFT), [(9, 9, 9), (200, 0, 0), (200, 0, 0)]).save(tmp_path / "a.png")
    np.testing.assert_array_equal(covered(tmp_path / "a.png", (200, 0, 0)), MASK)
    np.testing.assert_array_equal(covered(tmp_path / "a.png", 2), MASK & LEFT)
    index = np.random.default_rng(0).integers(0, 128, MASK.shape) + 128 * MASK
    many = paletted(index, [(0, 0, 90)] * 128 + [(0, 200, 0)] * 128)
    np.testing.assert_array_equal(covered(many, (0, 200, 0)), MASK)


@pytest.mark.filterwarnings("ignore:smooth=")
def test_phases_named_by_index_and_by_colour_share_their_boundary():
    image = paletted(MASK, [(200, 0, 0), (0, 0, 90)])
    first, second = cs.read_image(image, 1), cs.read_image(image, (0, 0, 90))
    np.testing.assert_array_equal(first.arcs.start, second.arcs.start)


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("f2", 1025, 1026), ("f8", -1e308, 1e308), (">i2", 255, 256)]
)
def test_thresholds_at_the_limits_of_a_type(kind, low, high):
    np.testing.assert_array_equal(covered(np.where(MASK, high, low).astype(kind)), MASK)


@pytest.mark.parametrize("smooth", [0, 1])
def test_oblong_pixels_stretch_the_shape(smooth):
    disc = np.hypot(*np.ogrid[-20:21, -25:26]) < 15
    square, oblong = (cs.read_image(disc, "white", size, smooth) for size in (1, (0.5, 3)))
    assert oblong.frame.upper == (25.5, 123)
    assert oblong.area == pytest.approx(1.5 * square.area, rel=1e-12)
    x, y = np.random.default_rng(0).uniform(0, (51, 41), (2000, 2)).T
    np.testing.assert_array_equal(oblong.contains(0.5 * x, 3 * y), square.contains(x, y))


def test_calibration_of_png_and_jpeg(tmp_path):
    image = Image.fromarray(MASK).convert("L")
    for name, dpi, sizes, unit in [
        ("a.png", (25400, 12700), (1e-6, 2e-6), "m"),
        ("a.jpg", (1000, 1000), (1e-3, 1e-3), "inch"),
    ]:
        image.save(tmp_path / name, dpi=dpi)
        found = cs.read_image(tmp_path / name, smooth=0).calibration
        assert (found, found.unit) == (pytest.approx(sizes), unit)
        image.save(tmp_path / name, dpi=(96, 96))
        assert cs.read_image(tmp_path / name, smooth=0).calibration is None


def test_smoothing_that_erases_pores_gives_both_fractions():
    with pytest.warns(cs.AccuracyWarning, match=r"fraction from 0\.9375 to 1\b"):
        cs.read_image(INPUTS / "fine_pores.png")
    assert cs.read_image(INPUTS / "fine_pores.png", smooth=0).area == 1500


def test_smoothing_warns_from_one_percent_of_the_phase():
    """A blur of one pixel takes the area pi from a disc: 2% at radius 7, and 0.4% at 16."""
    radii = np.hypot(*np.ogrid[-40:41, -40:41])
    with pytest.warns(cs.AccuracyWarning, match=f"from {(radii < 7).mean():.4g} to"):
        cs.read_image(radii < 7)
    for disc, phase in (radii < 16, "white"), (radii < 7, "black"):
        assert cs.read_image(disc, phase).area > 0.1 * radii.size


def suggested_crop(source, what, **options):
    with pytest.warns(cs.AccuracyWarning, match=what) as caught:
        cs.read_image(source, smooth=0, **options)
    crop = ast.literal_eval(re.search(r"crop=(\(.*\))", str(caught[0].message))[1])
    cs.read_image(source, smooth=0, crop=crop)  # which warns no more
    return crop


def test_a_footer_that_bridges_a_wall():
    crop = suggested_crop(INPUTS / "strip.png", "footer")
    assert crop == (0, 0, 40, 40)
    cropped = cs.read_image(INPUTS / "strip.png", smooth=0, crop=crop)
    with pytest.warns(UserWarning, match="no path connects the faces along x"):
        assert cs.effective_diffusivity(cropped, boundary="fixed").tensor[0, 0] == 0


@pytest.mark.parametrize("segmented", [False, True])
@pytest.mark.parametrize("lettered", [False, True])
@pytest.mark.parametrize("shade", [0, 90, 255])
def test_footers_and_headers(segmented, lettered, shade):
    specimen = (grains(shade) > 128) * np.uint8(255) if segmented else grains(shade)
    image = Image.fromarray(np.pad(specimen, ((0, 18), (0, 0)), constant_values=shade))
    if lettered:
        ImageDraw.Draw(image).text((5, 123), "15 kV  x500", fill=255 * (shade < 255))
    assert suggested_crop(image, "footer of 18 rows") == (0, 0, 160, 120)
    assert suggested_crop(image, "footer", crop=(2, 7, 150, 136)) == (2, 7, 150, 120)
    assert suggested_crop(np.asarray(image)[::-1], "header") == (0, 18, 160, 138)


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
@pytest.mark.parametrize("row", [12, 105])
@pytest.mark.parametrize("colour", ["white", "black"])
def test_scale_bars(colour, row, suffix, tmp_path):
    image = Image.fromarray(grains(row)).convert("RGB")
    ImageDraw.Draw(image).rectangle((105, row, 149, row + 3), fill=colour)
    image.save(path := tmp_path / f"a{suffix}", quality=92)
    _, top, _, bottom = suggested_crop(path, "scale bar 45 pixels long")
    assert (bottom <= row or top > row + 3) and bottom - top > 85


def test_a_coloured_scale_bar():
    image = np.dstack([grains(0)] * 3)
    image[108:111, 10:50] = (255, 0, 0)
    assert suggested_crop(image, "scale bar 40 pixels")[3] < 108


@pytest.mark.slow
def test_specimens_are_not_taken_for_annotations():
    y, x = np.mgrid[:64, :64]
    regular = [
        y > 56,
        y % 16 < 4,
        (y % 16 < 12) & (x % 16 < 12),
        (abs(y % 16 - 8) < 4) & (abs(x % 16 - 8) < 4),
        (abs(y % 8 - 4) < 2) & (abs(x % 32 - 16) < 12),
        (abs(y - 56) < 2) & (abs(x - 32) < 15),
        np.hypot(x - 32, y - 25) < 30,
        np.hypot(x % 16 - 8, y % 16 - 8) < 6,
    ]
    random = [grains(seed, size=1 + seed % 5) > 100 + 2 * seed for seed in range(25)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for image in regular + random:
            report_annotations(read_pixels(image, None, None))
    assert not caught


def test_annotations_on_real_images(real):
    with pytest.warns(cs.AccuracyWarning, match=r"margin.*crop=\(48, \d+, 552, 338\)"):
        cs.read_image(real / "images/wood_maple_rgba.png", smooth=0)
    with Image.open(real / "images/wood_spruce_crop256_1bit.png") as image:
        spruce = np.asarray(image)
    assert suggested_crop(np.pad(spruce, ((0, 20), (0, 0))), "footer") == (0, 0, 256, 256)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pixel_size": (1, 2, 3)}, r"\(width, height\)"),
        ({"pixel_size": (1, -2)}, "pixel_size must be greater"),
        ({"pixel_size": "auto"}, "'file'"),
        ({"pixel_size": 1e300}, "another unit"),
        ({"phase": (1, 2)}, r"\(r, g, b\)"),
        ({"path_or_array": np.ma.masked_equal(MASK, 0)}, "masked pixels"),
        ({"path_or_array": np.ones((3, 3, 0))}, "empty"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        cs.read_image(**({"path_or_array": MASK} | arguments))


def test_too_large_an_image_is_refused_with_advice(little_memory):
    huge = np.broadcast_to(np.uint8(1), (9000, 9000))
    with pytest.raises(MemoryError, match=r"9000 x 9000 pixels needs .* crop"):
        cs.read_image(huge)
    assert cs.read_image(huge, crop=(0, 0, 50, 50)).area == 2500
    with pytest.raises(MemoryError, match=r"tracing .* larger smooth"):
        cs.read_image(np.random.default_rng(0).random((500, 500)), smooth=0)
