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

from .._files import FilePath, replacing
from ..model import data
from ..space.field import Frame
from .fields import Raster, draw_group, figure_size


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
    rasters = [Raster(field) for field in first.fields]
    figure = Figure(figure_size(first.fields, len(groups)), dpi, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    artists = []
    for ax, group in zip(figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True):
        scale = {} if "norm" in style else _scale(frames, group)
        images = [rasters[k].values(first.fields[k].coefficients) for k in group]
        artists += draw_group(ax, [rasters[k] for k in group], images, True, scale | style)
        if len(groups) > 1:
            ax.set_title(f"species {group[0]}")
    title = figure.suptitle("t = 0")
    canvas.draw()
    figure.set_layout_engine("none")  # or the axes would shift with the label
    for frame, label in zip(frames, _labels(frames), strict=True):
        for artist, raster, field in zip(artists, rasters, frame.fields, strict=True):
            artist.set_data(raster.values(field.coefficients))
        title.set_text(label)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _scale(frames: Sequence[Frame], parts: list[int]) -> dict[str, float]:
    low, high = np.inf, -np.inf
    for field in (frame.fields[k] for frame in frames for k in parts):
        values = field.space.at_rule(field.coefficients)
        low, high = min(low, values.min()), max(high, values.max())
    # Round-off on a constant field should not fill the colour range.
    pad = 0.05 * (abs(high) or 1.0) if high - low <= 1e-9 * abs(high) else 0.0
    return {"vmin": low - pad, "vmax": high + pad}


def _labels(frames: Sequence[Frame]) -> list[str]:
    """With enough digits to tell the times apart."""
    for digits in range(4, 18):
        labels = [f"t = {frame.time:.{digits}g}" for frame in frames]
        if len(set(labels)) == len(labels):
            break
    return labels
