"""Options and output that the subcommands on files share."""

import argparse
import dataclasses
import json
import math
import pathlib
from typing import Any

import numpy as np

from ..geometry.planar.phases import ImageShape
from ..io.images import read_image


@dataclasses.dataclass(frozen=True)
class Phase:
    name: str | float
    diffusivity: float | None = None
    order: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Phase":
        name, *values = text.split(":")
        try:
            label = name if name in ("white", "black") else int(name)
            return cls(label, *(float(value) for value in values))
        except (TypeError, ValueError):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not white, black or a whole label, with numbers after colons"
            ) from None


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
        type=float,
        default=1.0,
        metavar="SIZE",
        help="in your unit of length (default: 1)",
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
) -> list[ImageShape]:
    if len({phase.name for phase in phases}) < len(phases):
        raise ValueError("--phase names the same phase twice")
    options = {name: getattr(arguments, name) for name in ("threshold", "crop", "page")}
    return [
        read_image(path, p.name, arguments.pixel_size, arguments.smooth, **options) for p in phases
    ]


def picture_path(
    path: pathlib.Path, command: str, arguments: argparse.Namespace
) -> pathlib.Path | None:
    if arguments.no_picture:
        return None
    picture: pathlib.Path = arguments.output or pathlib.Path(f"{path.stem}-{command}.png")
    require_writable(picture, path)
    from matplotlib.backend_bases import FigureCanvasBase

    if picture.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{picture} must end in .png, .pdf, .svg or .jpg")
    return picture


def require_writable(target: pathlib.Path, source: pathlib.Path) -> None:
    """Before the work, so that none is lost."""
    if not target.parent.is_dir():
        raise ValueError(f"there is no folder {target.parent} to write {target.name} in")
    if target.exists() and (target.is_dir() or target.samefile(source)):
        raise ValueError(f"{target} is the input or a folder; choose another name for the output")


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
