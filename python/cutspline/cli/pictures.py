"""The commands' pictures: where they go, how they are laid out, and writing them."""

import argparse
import io
import pathlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._files import replacing
from ..io.pixels import Pixels
from .options import require_writable

_DPI = 130


def picture_path(
    path: pathlib.Path, command: str, arguments: argparse.Namespace
) -> pathlib.Path | None:
    if arguments.no_picture:
        return None
    picture: pathlib.Path = arguments.output or pathlib.Path(f"{path.stem}-{command}.png")
    require_writable(picture, path)
    require_format(picture)
    return picture


def require_format(picture: pathlib.Path) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    if picture.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{picture} must end in .png, .pdf, .svg or .jpg")


def panels(
    cell: Any, shapes: Sequence[Any], names: Sequence[str], pixels: Pixels | None, unit: str
) -> tuple[Any, Sequence[Any]]:
    """A figure, and two axes for results. Above them is what was read, if it was an image."""
    from matplotlib.figure import Figure  # not pyplot, which may look for a display

    from ..plots.fields import figure_size
    from ..plots.micrographs import draw_phases, draw_traced

    rows, (width, height) = 1 + (pixels is not None), figure_size(list(cell), 2)
    figure = Figure(figsize=(width + 0.5, rows * max(height, 2.6)), layout="constrained")
    # Rows are laid out apart, or the key of the phases would push the colour bars aside.
    axes = np.array([row.subplots(1, 2) for row in figure.subfigures(rows, squeeze=False)[:, 0]])
    for ax in axes.flat if unit else ():
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    if pixels is not None:
        draw_traced(axes[0, 0], pixels.shown, shapes)
        draw_phases(axes[0, 1], shapes, names)
    return figure, list(axes[-1])


def rendered(figure: Any, kind: str, dpi: float = _DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def write(path: pathlib.Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
