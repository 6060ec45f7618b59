"""Options and output that the subcommands on files share."""

import argparse
import dataclasses
import json
import math
import pathlib
from typing import Any

import numpy as np

from .. import _files
from ..geometry.planar.phases import Calibration, ImageShape
from ..io.images import trace_phases
from ..io.pixels import Pixels, read_pixels


@dataclasses.dataclass(frozen=True)
class Phase:
    name: str | float | tuple[int, ...]
    diffusivity: float | None = None
    order: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Phase":
        name, *values = text.split(":")
        try:
            numbers = () if name in ("white", "black") else tuple(map(int, name.split(",")))
            label = numbers[0] if len(numbers) == 1 else numbers or name
            return cls(label, *(float(value) for value in values))
        except (TypeError, ValueError):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not white, black, a whole label or R,G,B, with numbers after colons"
            ) from None


def _pixel_size(text: str) -> Any:
    try:
        sizes = () if text == "file" else tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, DX,DY or file") from None
    return sizes[0] if len(sizes) == 1 else sizes or text


def add_image_options(parser: argparse.ArgumentParser, phase: str, meaning: str) -> None:
    group = parser.add_argument_group("reading an image")
    group.add_argument("--phase", type=Phase.parse, action="append", metavar=phase, help=meaning)
    group.add_argument(
        "--threshold", type=float, help="grey level between black and white (default: Otsu's)"
    )
    group.add_argument(
        "--crop", type=int, nargs=4, metavar=("LEFT", "TOP", "RIGHT", "BOTTOM"), help="in pixels"
    )
    group.add_argument("--page", type=int, help="which image of a stack, from 0")
    group.add_argument(
        "--pixel-size",
        type=_pixel_size,
        default=1.0,
        metavar="SIZE",
        help='in your unit of length, or DX,DY, or "file" for the image\'s own (default: 1)',
    )
    group.add_argument(
        "--smooth",
        type=float,
        default=1.0,
        metavar="PIXELS",
        help="blur before tracing; 0 keeps the pixels' edges (default: 1)",
    )


def add_output_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    group.add_argument(
        "-o",
        "--output",
        type=pathlib.Path,
        metavar="PICTURE",
        help="default: the input's name with the command's, as PNG, in this folder",
    )
    group.add_argument("--no-picture", action="store_true", help="draw nothing")
    return group


def read_phases(
    path: pathlib.Path, phases: list[Phase], arguments: argparse.Namespace
) -> tuple[list[ImageShape], Pixels]:
    names = [phase.name for phase in phases]
    if len(set(names)) < len(names):
        raise ValueError("--phase names the same phase twice")
    pixels = read_pixels(path, arguments.page, arguments.crop)
    settings = arguments.pixel_size, arguments.smooth, arguments.threshold
    return trace_phases(pixels, names, *settings), pixels


def calibration_report(pixels: Pixels | None, given: Any) -> dict[str, Any] | None:
    """The file's own pixel size, and whether it is the one that was used."""
    if pixels is None or (found := pixels.calibration) is None:
        return None
    used = given == "file" or np.allclose(given, found, rtol=1e-6, atol=0)
    return {"pixel_size": list(found), "unit": found.unit, "used": bool(used)}


def print_calibration(report: dict[str, Any] | None) -> None:
    if report is not None:
        size = Calibration(report["pixel_size"], report["unit"])
        use = "which is used" if report["used"] else "which --pixel-size file would use"
        print(f"  the file gives a pixel size of {size}, {use}")


def length_unit(report: dict[str, Any] | None, given: Any) -> str:
    """Of an image's axes, where it is known."""
    if report is not None and report["used"]:
        return str(report["unit"])
    return "pixels" if given == 1 else ""


def require_writable(target: pathlib.Path, source: pathlib.Path) -> None:
    """Before the work, so that none is lost."""
    if not target.parent.is_dir():
        raise ValueError(f"there is no folder {target.parent} to write {target.name} in")
    if target.is_dir() or (target.exists() and source.exists() and target.samefile(source)):
        raise ValueError(f"{target} is the input or a folder; choose another name for the output")
    _files.require_writable(target)


def print_json(content: Any) -> None:
    """Infinity, which JSON lacks, becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items()}
        if isinstance(item, list):
            return [plain(value) for value in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(plain(content), indent=2), flush=True)
