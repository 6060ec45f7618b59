"""TIFF files of every type, byte order, compression and layout, against the array written."""

import io
import itertools
import pickle
import zipfile

import numpy as np
import pytest
import tifffile
from micrographs import INPUTS, MASK, covered
from PIL import Image, ImageOps

import cutspline as cs
from cutspline.io.pixels import read_pixels
from cutspline.io.tiff import open_tiff

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
RARER = [pytest.param(c, marks=pytest.mark.slow) for c in ("zlib", "packbits", "lzma", "zstd")]
LAYOUTS = [{}, {"rowsperstrip": 5}, {"tile": (16, 16)}, {"bigtiff": True}]


@pytest.fixture
def written(tmp_path):
    def write(array, **options):
        tifffile.imwrite(tmp_path / "a.tif", array, **options)
        return tmp_path / "a.tif"

    return write


def random(kind, *shape):
    rng = np.random.default_rng(0)
    if kind[0] == "f":
        return rng.normal(0, 100, shape).astype(kind)
    return rng.integers(np.iinfo(kind).min, np.iinfo(kind).max, shape, kind, endpoint=True)


@pytest.mark.parametrize(
    ("name", "options", "area"),
    [
        ("inverted_lut.tif", {"phase": 255}, 1200),
        ("inverted_lut.tif", {"phase": "white"}, 400),
        ("inverted_lut16.tif", {"phase": "white"}, 400),
        ("inverted_lut16.tif", {"phase": 65535}, 1200),
        ("float64.tif", {}, 50),
        ("rgb16.tif", {}, 50),
        ("thumbnail.tif", {}, 50),
        ("calibrated.tif", {}, 400),
        ("calibrated.tif", {"pixel_size": "file"}, 200),
    ],
)
def test_files_that_were_misread(name, options, area):
    assert cs.read_image(INPUTS / name, smooth=0, **options).area == area


def test_pillow_does_not_get_to_misread_a_file_that_it_opened():
    with Image.open(INPUTS / "inverted_lut16.tif") as image:
        assert cs.read_image(image, smooth=0).area == 400
        image.load()
        assert cs.read_image(image, smooth=0).area == 400


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("compression", [None, "lzw", *RARER])
def test_values_are_those_written(kind, compression, written):
    grey, colour = random(kind, 20, 30), random(kind, 20, 30, 3)
    for order, layout in itertools.product("<>", LAYOUTS):
        options = {"byteorder": order, "compression": compression, **layout}
        if compression in ("lzw", "zlib") and kind not in ("u8", "i8"):
            options["predictor"] = "tile" in layout
        for array, more, expected in [
            (grey, {}, grey),
            (colour, {"photometric": "rgb"}, colour),
            (colour.transpose(2, 0, 1), {"photometric": "rgb", "planarconfig": "separate"}, colour),
        ]:
            found = read_pixels(written(array, **options, **more), None, None).values
            np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("kind", ["?", *TYPES])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_labels_are_stored_values_and_white_is_what_is_shown(kind, photometric, written):
    low, high = {"b": (0, 1), "u": (3, 100), "i": (-100, 3), "f": (0.1, 0.7)}[np.dtype(kind).kind]
    path = written(np.where(MASK, high, low).astype(kind), photometric=photometric, byteorder=">")
    np.testing.assert_array_equal(covered(path, high), MASK)
    np.testing.assert_array_equal(covered(path), MASK ^ (photometric == "miniswhite"))


@pytest.mark.parametrize("bits", [2, 4, 12])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_packed_samples(bits, photometric, written):
    array = np.where(MASK, 2**bits - 1, 1).astype("u1" if bits < 8 else "u2")
    try:
        path = written(array, bitspersample=bits, photometric=photometric)
    except NotImplementedError:
        pytest.skip("this imagecodecs reads packed samples, but cannot write them")
    np.testing.assert_array_equal(covered(path, 1), ~MASK)
    np.testing.assert_array_equal(
        covered(path, threshold=128), MASK ^ (photometric == "miniswhite")
    )


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        *itertools.product(["1"], ["group3", "group4", "tiff_ccitt", "tiff_lzw"]),
        *itertools.product(["L", "RGB", "YCbCr"], ["jpeg", "tiff_lzw"]),
        *itertools.product(["P", "LA", "RGBA", "CMYK", "LAB", "I", "F"], ["tiff_lzw"]),
    ],
)
def test_files_from_another_writer(mode, compression, tmp_path):
    image = Image.fromarray(MASK).convert("RGB").convert(mode)
    image.save(tmp_path / "a.tif", compression=compression)
    np.testing.assert_array_equal(covered(tmp_path / "a.tif"), MASK)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_that_of_exif(orientation, written, tmp_path):
    image = Image.fromarray(MASK)
    image.getexif()[274] = orientation
    upright = np.asarray(ImageOps.exif_transpose(image))
    tags = {"extratags": [(274, "H", 1, orientation)], "resolution": (4, 2), "resolutionunit": 3}
    path = written(MASK.astype("i2"), **tags)
    np.testing.assert_array_equal(covered(path), upright)
    assert cs.read_image(path, smooth=0).calibration == ((0.25, 0.5), (0.5, 0.25))[orientation > 4]
    Image.fromarray(MASK).save(path, compression="group4", tiffinfo={274: orientation, 262: 0})
    np.testing.assert_array_equal(covered(path), upright)
    np.testing.assert_array_equal(covered(path, 0), upright)
    image.save(tmp_path / "a.png", exif=image.getexif())
    np.testing.assert_array_equal(covered(tmp_path / "a.png"), upright)


@pytest.mark.parametrize("scale", [1, 257])
def test_palette_with_8_or_16_bits(scale, written):
    colours = np.zeros((3, 256), dtype="u2")
    colours[:, 5], colours[:, 9] = (250, 200, 10), (0, 0, 90)
    path = written(np.where(MASK, 5, 9).astype("u1"), colormap=scale * colours)
    for phase in 5, (250, 200, 10), "white":
        np.testing.assert_array_equal(covered(path, phase), MASK)


@pytest.mark.parametrize(("extra", "shown"), [("unassalpha", 177), ("assocalpha", 226)])
def test_opacity_plain_and_premultiplied(extra, shown, written):
    array = np.zeros((2, 2, 4), dtype="u1")
    array[0], array[1] = (99, 99, 99, 128), (0, 0, 0, 255)
    path = written(array, photometric="rgb", extrasamples=[extra])
    assert read_pixels(path, None, None).shown.tolist() == [[shown] * 2, [0, 0]]


def test_a_sample_of_no_stated_meaning_is_no_opacity(written):
    array = np.dstack([MASK, MASK, MASK, ~MASK]).astype("u1") * 255
    path = written(array, photometric="rgb", extrasamples=["unspecified"])
    np.testing.assert_array_equal(covered(path), MASK)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None, "compression": "lzw"},
        {"imagej": True},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"truncate": True},
        {"ome": True},
        {"volumetric": True, "tile": (2, 16, 16)},
        {"planarconfig": "separate"},
    ],
    ids=str,
)
def test_every_page_of_a_stack(options, written):
    stack = random("u2", 6, 20, 30)
    path = written(stack, photometric="minisblack", **options)
    with pytest.raises(ValueError, match="stack of 6"):
        cs.read_image(path)
    for page, expected in enumerate(stack):
        np.testing.assert_array_equal(read_pixels(path, page, None).values, expected)


def test_thumbnails_and_pyramids_are_no_pages(tmp_path):
    full = MASK.astype("u1")
    with tifffile.TiffWriter(tmp_path / "first.tif") as file:
        file.write(full[::4, ::4], subfiletype=1)
        file.write(full, subifds=1)
        file.write(full[::2, ::2], subfiletype=1)
    with tifffile.TiffWriter(tmp_path / "below.tif") as file:
        file.write(full[::4, ::4], subfiletype=1, subifds=1)
        file.write(full)
    for name in "first.tif", "below.tif":
        np.testing.assert_array_equal(covered(tmp_path / name), MASK)


FEI = "[Scan]\r\nPixelWidth=2e-9\r\nPixelHeight=3e-9\r\n"
ZEISS = "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 4.5 nm\r\n"
OME = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 250, "PhysicalSizeYUnit": "nm"}


@pytest.mark.parametrize(
    ("options", "sizes", "unit"),
    [
        (
            {"imagej": True, "resolution": (4, 5), "metadata": {"unit": r"\u00B5m"}},
            (0.25, 0.2),
            "µm",
        ),
        ({"ome": True, "metadata": OME}, (0.5, 0.25), "µm"),
        ({"extratags": [(34682, "s", 0, FEI)], "resolution": (300, 300)}, (2e-9, 3e-9), "m"),
        ({"extratags": [(34118, "s", 0, ZEISS)]}, (4.5, 4.5), "nm"),
        ({"resolution": (1000, 2000), "resolutionunit": 3}, (1e-3, 5e-4), "cm"),
        ({"resolution": (2, 1), "resolutionunit": 1}, (1, 2), ""),
    ],
)
def test_calibration(options, sizes, unit, written):
    shape = cs.read_image(written(MASK.astype("u1"), **options), pixel_size="file", smooth=0)
    shape = pickle.loads(pickle.dumps(shape))
    assert (shape.calibration, shape.calibration.unit) == (pytest.approx(sizes), unit)
    assert shape.area == pytest.approx(MASK.sum() * np.prod(sizes), rel=1e-12, abs=0)


@pytest.mark.parametrize("options", [{}, {"resolution": (72, 72)}, {"imagej": True}], ids=str)
def test_a_writers_default_is_no_calibration(options, written):
    path = written(MASK.astype("u1"), **options)
    assert cs.read_image(path, smooth=0).calibration is None
    with pytest.raises(ValueError, match="give pixel_size as a number"):
        cs.read_image(path, pixel_size="file")


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"tile": (16, 16)}], ids=str)
def test_a_file_cut_short_is_refused_by_name(options, written):
    path = written(random("u2", 20, 30), **options)
    whole = path.read_bytes()
    for length in 6, 40, len(whole) // 2, len(whole) - 1:
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"a\.tif is a damaged TIFF"):
            cs.read_image(path)


def test_a_stack_cut_short_says_so(written):
    path = written(np.stack([MASK] * 5).astype("u1"), metadata=None, compression="zlib")
    with tifffile.TiffFile(path) as file:
        end = file.pages[1].offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.warns(UserWarning, match="cut short or damaged after 1 image"):
        np.testing.assert_array_equal(covered(path), MASK)


def test_a_page_that_points_to_itself_is_read_once(written):
    path = written(MASK.astype("u1"), metadata=None)
    with tifffile.TiffFile(path) as file:
        first, link = file.pages[0].offset, file.pages.next_page_offset
    content = bytearray(path.read_bytes())
    content[link : link + 4] = first.to_bytes(4, "little")
    path.write_bytes(content)
    np.testing.assert_array_equal(covered(path), MASK)


@pytest.mark.parametrize(
    ("tag", "value", "message"),
    [
        ("PhotometricInterpretation", 32803, "colour model CFA"),
        ("Compression", 32809, "compression THUNDERSCAN"),
        ("ImageWidth", 2**31, "limits"),
    ],
)
def test_what_cannot_be_read_is_named(tag, value, message, written):
    path = written(MASK.astype("u1"), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags[tag].overwrite(value)
    with pytest.raises(ValueError, match=message):
        cs.read_image(path)


@pytest.mark.slow
def test_real_volumes_page_by_page(real):
    for name, pores in ("nmc_cathode.tif", 0.40055), ("electrode.tiff", 0.44992):
        with open(real / "volumes" / name, "rb") as file, open_tiff(file, name) as stack:
            fraction = np.mean([(stack[k].values == 0).mean() for k in range(len(stack))])
        assert fraction == pytest.approx(pores, abs=1e-5)
    with zipfile.ZipFile(real / "volumes/berea.zip") as archive:
        member = io.BytesIO(archive.read(archive.namelist()[0]))
    with open_tiff(member, "berea") as stack:
        assert len(stack) == 400 and stack[0].inverted
        fraction = np.mean([(stack[k].values == 0).mean() for k in range(400)])
    assert fraction == pytest.approx(0.19645, abs=1e-5)
