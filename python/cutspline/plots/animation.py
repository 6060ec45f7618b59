"""A run as a GIF. Matplotlib and Pillow are imported only when this module is."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import KDTree

from .._arrays import Floats
from .._files import FilePath, replacing
from ..linalg.memory import check_memory
from ..model import data
from ..space.field import Frame
from .fields import Raster, corners_of, draw_group, field_name, figure_size, shares_scale
from .scales import extremes, scaled

# Pillow holds every frame of a GIF twice, and one at a time is drawn and matched to the palette.
_BYTES_KEPT, _BYTES_DRAWN = 2, 120  # for each pixel
_LONGEST_SIDE = 2**16 - 1  # of a GIF


def animate(
    frames: Sequence[Frame], path: FilePath, fps: float, dpi: float, style: dict[str, Any]
) -> None:
    if Path(path).suffix.lower() != ".gif":
        raise ValueError(
            f"animate writes a GIF, so the name must end in .gif, unlike {str(path)!r}"
        )
    # Viewers slow down frames that are shorter than 20 ms.
    duration = min(max(1000 / data.number("fps", fps, above=0), 20), 600_000)
    pictures = _pictures(frames, data.number("dpi", dpi, least=10), style)
    with replacing(path) as file:
        # The first frame's colour bar holds every colour, and one palette does not flicker.
        opening = next(pictures)
        palette = np.reshape(
            opening.quantize(256, Image.Quantize.MAXCOVERAGE).getpalette() or [], (-1, 3)
        )
        first, *rest = (_indexed(frame, palette) for frame in itertools.chain([opening], pictures))
        first.save(file, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)


def _indexed(frame: Image.Image, palette: Any) -> Image.Image:
    """Pillow's own matching rounds colours first, which turns white into grey."""
    shifts = np.array([16, 8, 0])
    colours, pixels = np.unique(np.asarray(frame) @ (1 << shifts), return_inverse=True)
    nearest = KDTree(palette).query((colours[:, None] >> shifts) & 255)[1]
    image = Image.fromarray(nearest.astype(np.uint8)[pixels].reshape(frame.height, frame.width))
    image.putpalette(palette.ravel().tolist())
    return image


def _pictures(frames: Sequence[Frame], dpi: float, style: dict[str, Any]) -> Iterator[Image.Image]:
    first = frames[0]
    parts = list(range(len(first.fields)))
    groups = [[k] for k in parts] if first.species else [parts]
    width, height = figure_size(corners_of(first.fields), len(groups))
    if width * dpi > _LONGEST_SIDE:
        raise ValueError(f"dpi={dpi:g} is too large: a GIF is at most {_LONGEST_SIDE} pixels wide")
    check_memory(
        width * height * dpi**2 * (_BYTES_DRAWN + _BYTES_KEPT * len(frames)),
        advice="use a lower dpi, or save fewer times",
        subject=f"an animation of {len(frames)} frames at dpi={dpi:g}",
    )
    # The finest grid decides how many pixels are needed.
    rasters = [
        Raster(max((f.fields[k] for f in frames), key=lambda f: max(f.space.cut.grid.shape)))
        for k in parts
    ]
    figure = Figure((width, height), dpi, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    artists = []
    for ax, group in zip(figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True):
        scale = scaled(style, _extremes(frames, parts if shares_scale(style) else group))
        name = field_name(group[0], len(groups))
        images = [rasters[k].values(first.fields[k]) for k in group]
        artists += draw_group(ax, [rasters[k] for k in group], images, name, scale)
        if len(groups) > 1:
            ax.set_title(f"species {group[0]}")
    title = figure.suptitle("t = 0")
    canvas.draw()
    figure.set_layout_engine("none")  # or the axes would shift with the label
    for frame, label in zip(frames, _labels(frames), strict=True):
        for artist, raster, field in zip(artists, rasters, frame.fields, strict=True):
            artist.set_data(raster.values(field))
        title.set_text(label)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _extremes(frames: Sequence[Frame], parts: list[int]) -> Floats:
    fields = (frame.fields[k] for frame in frames for k in parts)
    return extremes(field.space.at_rule(field.coefficients) for field in fields)


def _labels(frames: Sequence[Frame]) -> list[str]:
    """With enough digits to tell the times apart."""
    for digits in range(4, 18):
        labels = [f"t = {frame.time:.{digits}g}" for frame in frames]
        if len(set(labels)) == len(labels):
            break
    return labels
