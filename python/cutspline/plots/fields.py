"""Pictures of fields. Matplotlib is imported only when this module is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .._arrays import Floats

_PIXELS = 400


class Raster:
    """Pixel centres over a field's domain and a little beyond, so that clipping leaves no gap."""

    def __init__(self, field: Any, most: int = 2000) -> None:
        self.field = field
        domain, cut = field.domain, field.space.cut
        lower, upper = (np.array(corner) for corner in domain.bounds)
        wanted = np.maximum(
            _PIXELS * np.sqrt((upper - lower) / (upper - lower).max()), 6 * np.array(cut.grid.shape)
        )
        x, y = (
            np.linspace(lower[k], upper[k], 2 * int(min(wanted[k], most)) + 1)[1::2] for k in (0, 1)
        )
        self.extent = lower[0], upper[0], lower[1], upper[1]
        points = np.stack(np.meshgrid(x, y), axis=-1)
        self._inside = cut.arcs.inside(*points.reshape(-1, 2).T).reshape(points.shape[:2])
        self._points = points[self._inside]
        loops = [Path(np.vstack((loop, loop[:1])), closed=True) for loop in domain.outline()]
        self.path = Path.make_compound_path(*loops)

    def values(self, coefficients: Floats) -> Floats:
        from scipy.ndimage import distance_transform_edt

        image = np.zeros(self._inside.shape)
        image[self._inside] = self.field.space.evaluate(coefficients, self._points, [(0, 0)])[0]
        nearest = distance_transform_edt(~self._inside, return_distances=False, return_indices=True)
        return np.asarray(image[tuple(nearest)])

    def draw(self, ax: Any, image: Floats, style: dict[str, Any]) -> Any:
        edge = ax.add_patch(
            PathPatch(self.path, facecolor="none", edgecolor="black", linewidth=0.7)
        )
        artist = ax.imshow(
            image, extent=self.extent, origin="lower", **({"interpolation": "bilinear"} | style)
        )
        artist.set_clip_path(edge)
        artist.sticky_edges.x.clear()
        artist.sticky_edges.y.clear()
        return artist


def draw_group(
    ax: Any, rasters: list[Raster], images: list[Floats], colorbar: bool, style: dict[str, Any]
) -> list[Any]:
    """The regions of one field, on one colour scale."""
    style = dict(style)
    if "norm" not in style:
        low = style.pop("vmin", min(image.min() for image in images))
        style["norm"] = Normalize(low, style.pop("vmax", max(image.max() for image in images)))
    artists = [raster.draw(ax, image, style) for raster, image in zip(rasters, images, strict=True)]
    ax.autoscale()
    ax.margins(0.02)
    ax.ticklabel_format(scilimits=(-1, 4))  # or the labels of a shape in metres would collide
    if colorbar:
        ax.figure.colorbar(artists[0], ax=ax, shrink=0.85)
    return artists


def figure_size(fields: Sequence[Any], panels: int) -> tuple[float, float]:
    """Low for a flat shape, so that the colour bar does not tower over it."""
    width, height = np.ptp([corner for field in fields for corner in field.domain.bounds], axis=0)
    return 5.5 * panels, float(np.clip(0.9 + 4 * height / width, 2, 4.5))


def draw_fields(
    groups: Sequence[Sequence[Any]], ax: Any, colorbar: bool, style: dict[str, Any]
) -> list[Any]:
    if ax is None:
        import matplotlib.pyplot as plt

        size = figure_size(groups[0], len(groups))
        ax = plt.subplots(1, len(groups), figsize=size, layout="constrained")[1]
    axes = list(np.ravel(ax))
    if len(axes) != len(groups):
        raise ValueError(
            f"this solution needs {len(groups)} axes; plot one species with solution[k].plot(ax)"
        )
    for target, fields in zip(axes, groups, strict=True):
        rasters = [Raster(field) for field in fields]
        draw_group(
            target, rasters, [r.values(r.field.coefficients) for r in rasters], colorbar, style
        )
    return axes
