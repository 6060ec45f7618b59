"""What was read from an image, for checking by eye."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch, PathPatch

from ..geometry.planar.phases import PHASE_COLOURS
from .fields import compound_path, label_axes, line_width, show_cell

_MOST_PIXELS = 1500  # along a side: more than any panel has
_TRACE = "#ff2d95"  # stands out on black, white and most stains


def draw_traced(ax: Any, shown: Any, shapes: Sequence[Any]) -> None:
    """The shapes' boundaries over their image: `shown`, in grey or RGB, with its top row first."""
    step = math.ceil(max(shown.shape[:2]) / _MOST_PIXELS)
    picture = shown[step // 2 :: step, step // 2 :: step] if min(shown.shape[:2]) > step else shown
    picture = picture.astype(float) / 2
    if shown.ndim == 3 and shown.dtype == np.uint8:
        picture /= 255 / 2
    elif (span := np.ptp(picture)) > 0:
        picture = (picture - picture.min()) / span
    else:
        picture = np.full(picture.shape, float(picture.max() > 0))
    (left, bottom), (right, top) = shapes[0].frame
    artist = ax.imshow(picture, "gray", vmin=0, vmax=1, extent=(left, right, bottom, top))
    artist.sticky_edges.x.clear()
    artist.sticky_edges.y.clear()
    loops = [loop for shape in shapes for loop in shape.outline()]
    ax.add_collection(LineCollection(loops, colors=_TRACE, linewidths=1.4 * line_width(shapes)))
    ax.set_title("the image, and the traced boundary")
    show_cell(ax, shapes[0].frame)
    label_axes(ax)


def draw_phases(ax: Any, shapes: Sequence[Any], names: Sequence[str]) -> None:
    """Each in a colour of its own, with a key. What conducts nothing stays white."""
    key = []
    for k, (shape, name) in enumerate(zip(shapes, names, strict=True)):
        turn, colour = divmod(k, len(PHASE_COLOURS))
        look: dict[str, Any] = {"fc": PHASE_COLOURS[colour], "ec": "0.15"}
        look["hatch"] = (None, "///", "...", "xxx")[turn % 4]
        ax.add_artist(PathPatch(compound_path(shape.outline()), lw=line_width(shapes) / 2, **look))
        key.append(Patch(label=name, **look))
    if sum(shape.area for shape in shapes) < (1 - 1e-9) * shapes[0].frame.area:
        key.append(Patch(fc="white", ec="0.15", label="insulating"))
    ax.legend(handles=key, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")
    ax.set(title="phases", aspect="equal")
    show_cell(ax, shapes[0].frame)
    label_axes(ax)
