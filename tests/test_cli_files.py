"""The subcommands that read images and outlines."""

import json
import pathlib
import sys

import numpy as np
import pytest
from layered_solutions import Layer, Stack
from micrographs import INPUTS
from PIL import Image

import cutspline as cs
from cutspline.cli import main

pytestmark = pytest.mark.filterwarnings("default")  # the command prints them
OUTLINES = pathlib.Path(__file__).parent / "data" / "outlines"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layers = np.zeros((32, 32), dtype=np.uint8)
    layers[8:16] = 200
    Image.fromarray(layers).save("layers.png")
    Image.fromarray(layers.T).save("upright.png")
    pathlib.Path("slab.csv").write_text("0,0\n1,0\n1,0.25\n0,0.25\n")


@pytest.mark.slow
def test_diffusivity_as_json_and_picture(capsys):
    assert (
        main(["diffusivity", "layers.png", "--phase", "white:4", "--phase", "black", "--json"]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    np.testing.assert_allclose(report["tensor"], [[1.75, 0], [0, 16 / 13]], atol=1e-5)
    assert report["threshold"] == 100
    with Image.open("layers-diffusivity.png") as picture:
        assert np.asarray(picture).std() > 10


def test_summary_says_when_no_path_connects(capsys):
    assert main(["diffusivity", "layers.png", "--boundary", "fixed", "--no-picture"]) == 0
    output = capsys.readouterr()
    assert "xx 0.25, yy 0" in output.out and "y inf" in output.out
    assert "warning: no path connects" in output.err


def test_a_files_calibration_is_said_and_can_be_used(capsys):
    command = [str(INPUTS / "calibrated.tif"), "--no-picture", "--smooth", "0"]
    assert main(["diffusivity", *command]) == 0
    assert "pixel size of 0.5 x 1 µm, which --pixel-size file would" in capsys.readouterr().out
    assert main(["diffuse", *command, "--pixel-size", "file", "--steps", "20", "--json"]) == 0
    said = json.loads(capsys.readouterr().out)["calibration"]
    assert said == {"pixel_size": [0.5, 1], "unit": "µm", "used": True}


def test_a_footer_is_reported_once_with_the_flag_that_removes_it(capsys):
    command = ["diffusivity", str(INPUTS / "strip.png"), "--no-picture", "--tol", "0.1"]
    assert main([*command, "--phase", "255,255,255", "--phase", "0:0.1"]) == 0
    assert capsys.readouterr().err.count("use --crop 0 0 40 40") == 1


@pytest.mark.slow
def test_many_images_with_one_that_fails(capsys):
    assert (
        main(["diffusivity", "layers.png", "slab.csv", "upright.png", "--json", "--store", "done"])
        == 1
    )
    output = capsys.readouterr()
    first, failed, last = json.loads(output.out)
    assert first["tortuosity"] == [pytest.approx(1), None] == last["tortuosity"][::-1]
    assert "no PNG" in failed["error"] and "1 of 3 images failed: slab.csv" in output.err
    assert "case 2: no path" in output.err and pathlib.Path("upright-diffusivity.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("drying", [[], ["--drying"]])
@pytest.mark.parametrize(
    "source",
    [
        ["slab.csv", "--order", "0.5"],
        ["layers.png", "--pixel-size", "0.03125", "--phase", "0:1:0.5", "--phase", "200:1:0.5"],
    ],
)
def test_diffuse_follows_the_series_for_a_slab(source, drying, capsys):
    options = [
        "--faces",
        "left",
        "right",
        "--time",
        "0.05",
        "--json",
        "--check",
        "--save",
        "a.run",
        "-o",
        "a.png",
    ]
    assert main(["diffuse", *source, *options, *drying]) == 0
    report = json.loads(capsys.readouterr().out)
    k = np.pi * np.arange(1, 400, 2)[:, None]
    left = (8 / k**2 * cs.mittag_leffler(-(k**2) * np.sqrt(report["times"][1:]), 0.5)).sum(axis=0)
    np.testing.assert_allclose(report["mean"][1:], left if drying else 1 - left, atol=3e-3)
    assert report["change_when_halved"] < 0.01
    assert cs.load("a.run").times[-1] == 0.05 and pathlib.Path("a.png").exists()


def test_tol_sets_the_error_of_a_run_and_of_its_check(capsys):
    command = ["diffuse", "slab.csv", "--faces", "left", "right", "--time", "0.2", "--no-picture"]
    reports = []
    for extra in [], ["--tol", "1e-7", "--check"]:
        assert main([*command, "--json", *extra]) == 0
        reports.append(json.loads(capsys.readouterr().out))
    usual, fine = reports
    k = np.pi * np.arange(1, 400, 2)[:, None]
    left = (8 / k**2 * np.exp(-(k**2) * fine["times"][1:])).sum(axis=0)
    np.testing.assert_allclose(fine["mean"][1:], 1 - left, rtol=1e-7)
    assert fine["error_estimate"] < 1e-7 and fine["change_when_halved"] < 1e-7
    assert usual["error_estimate"] < 5e-3 and usual["unknowns"] < fine["unknowns"]


def test_a_missed_tol_is_named_as_the_flag(capsys):
    grid = ["--cells", "2", "--degree", "2"]
    assert main(["diffuse", "slab.csv", *grid, "--tol", "1e-8", "--no-picture"]) == 0
    assert "warning: --tol 1e-08 was not met" in capsys.readouterr().err


def test_tol_and_steps_exclude_each_other(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["diffuse", "slab.csv", "--tol", "1e-3", "--steps", "10"])
    assert "not allowed with argument --tol" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "flags", "area", "advice"),
    [
        ("border.dxf", "", 84, "Pass --layer '0', or several --layer,"),
        ("border.dxf", "--layer 0", 16, ""),
        ("border.dxf", "--layer 0 --layer BORDER", 84, ""),
        ("border.dxf", "--take foreground", 16, ""),
        ("white_on_dark.svg", "", 100, "Pass --take foreground to leave it out, or --take fill"),
        ("white_on_dark.svg", "--take foreground", 16, ""),
        ("three.svg", "--layer a --layer c", 10, ""),
    ],
)
def test_choices_in_a_drawing(name, flags, area, advice, capsys):
    squares = (
        f'<rect id="{n}" x="{4 * k}" width="{k}" height="{k}"/>' for k, n in enumerate("abc", 1)
    )
    pathlib.Path("three.svg").write_text(f"<svg>{''.join(squares)}</svg>")
    path = name if name == "three.svg" else str(OUTLINES / name)
    rest = ["--drying", "--transfer", "0.1", "--tol", "0.05", "--no-picture", "--save", "a.run"]
    assert main(["diffuse", path, *flags.split(), *rest]) == 0
    said = capsys.readouterr().err
    assert advice in said if advice else not said
    assert cs.load("a.run").at(0).integral() == pytest.approx(area)  # drying starts from 1


def test_an_image_has_no_layers(capsys):
    assert main(["diffuse", "layers.png", "--layer", "a", "--no-picture"]) == 0
    assert "--layer and --take are for drawings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["diffusivity", "missing.png"], "missing.png"),
        (["diffusivity", "layers.png", "--phase", "7"], "labels are"),
        (["diffusivity", "layers.png", "--phase", "white:-1"], "diffusivity"),
        (["diffusivity", "layers.png", "-o", "layers.png"], "is the input"),
        (["diffusivity", "layers.png", "--scheduler", "tcp://127.0.0.1:1"], "cutspline[dask]"),
        (["diffusivity", "layers.png", "--pixel-size", "file"], "does not say how large"),
        (["diffuse", "slab.csv", "--save", "a.png", "-o", "a.png"], "both a.png"),
        (["diffuse", "slab.csv", "--order", "2"], "order"),
        (["diffuse", "slab.csv", "--tol", "0"], "--tol must"),
        (["diffuse", "slab.csv", "--take", "fill"], "only DXF and SVG"),
        (["diffuse", "slab.csv", "--phase", "white"], "for images"),
        (["diffuse", "layers.png", "--faces", "top"], "no phase reaches"),
    ],
)
def test_errors_are_one_line(arguments, message, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)  # as if not installed; nothing connects
    assert main(arguments) == 1
    error = capsys.readouterr().err
    assert error.count("\n") == 1 and message in error


@pytest.mark.slow
def test_spruce_uptake_is_converged(real, capsys):
    phases = ["--phase", "black:0.01:0.5", "--phase", "white:1:1", "--time", "1e5"]
    image = str(real / "images/wood_spruce_crop256_1bit.png")
    assert main(["diffuse", image, *phases, "--check", "--json", "--no-picture"]) == 0
    assert json.loads(capsys.readouterr().out)["change_when_halved"] < 0.01


@pytest.mark.parametrize(("flags", "match"), [([], "flux"), (["--match", "mass"], "mass")])
def test_diffuse_matches_flux_or_mass_between_unequal_orders(flags, match, capsys):
    np.save("halves.npy", np.tile(np.repeat([0, 1], 8), (4, 1)))
    image = "halves.npy --pixel-size 0.0625 --smooth 0 --phase 0:1:0.5 --phase 1:0.5:1"
    command = ["diffuse", *image.split(), "--faces", "right", "--time", "0.2", "--no-picture"]
    assert main([*command, *flags, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    stack = Stack((Layer(order=0.5), Layer(0.5)), cs.Interface(match=match))
    assert report["match"] == match
    expected = stack((np.arange(100) + 0.5) / 100, 0.2).mean()
    assert report["mean"][-1] == pytest.approx(expected, rel=1e-3)
    assert main([*command, *flags]) == 0
    assert f"interfaces match {match}" in capsys.readouterr().out
