"""The pixels of an image file or array, whatever their depth and colour."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from ..model import data

MOST_PIXELS = 150_000_000
_LUMA = np.array([0.299, 0.587, 0.114], dtype=np.float32)


@dataclasses.dataclass(frozen=True, eq=False)
class Pixels:
    """`values[row, column]`, top row first: grey levels, palette indices or RGB."""

    values: Any
    palette: Any = None  # the RGB of each index

    def grey(self) -> Floats:
        colours = self.values if self.palette is None else self.palette
        grey = colours if colours.ndim == 2 and self.palette is None else _brightness(colours)
        return np.asarray(grey if self.palette is None else grey[self.values])


def _brightness(colours: Any) -> Any:
    return colours[..., 0] if _is_grey(colours) else colours @ _LUMA


def _is_grey(colours: Any) -> bool:
    return bool((colours[..., :1] == colours[..., 1:]).all())


def read_pixels(source: Any, page: int | None, crop: Any) -> Pixels:
    palette = None
    if not isinstance(source, str | os.PathLike):
        values = _page_of(_as_array(source), page)
    elif _is_npy(Path(source)):
        try:
            values = _page_of(np.load(source, mmap_mode="r", allow_pickle=False), page)
        except (EOFError, SyntaxError) as error:
            raise ValueError(f"{source} is a damaged .npy file ({error})") from error
    else:
        values, palette = _from_file(Path(source), page)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"an image must hold real numbers, not {values.dtype}")
    _require_size(*values.shape[:2])
    values = np.array(values[_window(crop, *values.shape[:2])])
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError("the image holds NaN or infinity; replace those pixels, or crop them away")
    if values.ndim == 3:
        values = _flattened(values)
    return Pixels(values.view(np.uint8).clip(0, 1) if values.dtype == bool else values, palette)


def _as_array(source: Any) -> Any:
    if getattr(source, "mode", None) == "P":  # a Pillow image, whose array would be of indices
        source = source.convert("RGBA")
    try:
        return np.asarray(source)
    except ValueError:
        raise ValueError("an image's rows must all be equally long") from None


def _is_npy(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(6) == b"\x93NUMPY"


def _require_size(height: int, width: int) -> None:
    if not 0 < height * width <= MOST_PIXELS:
        raise ValueError(
            f"the image has {width} x {height} pixels; the limits are 1 and {MOST_PIXELS:,}. "
            "Cut it up first."
        )


def _choose_page(page: int | None, count: int) -> int:
    if page is None and count > 1:
        raise ValueError(
            f"this is a stack of {count} images; choose one with page=0 to {count - 1}"
        )
    return data.integer("page", 0 if page is None else page, 0, count - 1)


def _page_of(values: Any, page: int | None) -> Any:
    """A last axis of up to four entries holds channels; any other third axis holds pages."""
    if values.ndim not in (2, 3, 4) or (values.ndim == 4 and values.shape[3] > 4):
        raise ValueError(
            "an image needs the shape (rows, columns), with channels after or pages before, "
            f"not {values.shape}"
        )
    stack = values.ndim == 4 or (values.ndim == 3 and values.shape[2] > 4)
    return (values if stack else values[None])[_choose_page(page, len(values) if stack else 1)]


def _from_file(path: Path, page: int | None) -> tuple[Any, Any]:
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            # Our own limit applies, and odd metadata says nothing of the pixels.
            warnings.simplefilter("ignore")
            with Image.open(
                path, formats=("PNG", "TIFF", "JPEG", "BMP", "GIF", "PPM", "WEBP")
            ) as file:
                # A camera's JPEG may carry previews as further frames.
                pages = 1 if file.format == "MPO" else getattr(file, "n_frames", 1)
                file.seek(_choose_page(page, pages))
                _require_size(file.height, file.width)
                image = ImageOps.exif_transpose(file)
                assert image is not None
                if image.mode == "P" and "transparency" not in image.info:
                    colours = np.array(image.getpalette("RGB") or [], dtype=np.uint8).reshape(-1, 3)
                    return np.asarray(image), np.pad(colours, ((0, 256 - len(colours)), (0, 0)))
                plain = image.mode in ("1", "L", "LA", "RGB", "RGBA", "F") or image.mode[0] == "I"
                return np.asarray(image if plain else image.convert("RGBA")), None
    except Image.DecompressionBombError:
        raise ValueError(f"{path} has more than {MOST_PIXELS:,} pixels. Cut it up first.") from None
    except (OSError, SyntaxError, EOFError, LookupError) as error:
        raise ValueError(
            f"{path} is damaged, or is no PNG, TIFF, JPEG or .npy image ({error})"
        ) from error


def _window(crop: Any, height: int, width: int) -> tuple[slice, slice]:
    if crop is None:
        return slice(None), slice(None)
    if not hasattr(crop, "__len__") or len(crop) != 4:
        raise TypeError(f"crop must be (left, top, right, bottom) in pixels, not {crop!r}")
    left, top = (
        data.integer("crop's left", crop[0], 0, width - 1),
        data.integer("crop's top", crop[1], 0, height - 1),
    )
    right = data.integer("crop's right", crop[2], left + 1, width)
    return slice(top, data.integer("crop's bottom", crop[3], top + 1, height)), slice(left, right)


def _flattened(values: Any) -> Any:
    """Grey or RGB, with transparent parts laid on white, or on black if all that shows is light."""
    if values.shape[2] in (2, 4):
        values, alpha = values[..., :-1], values[..., -1:]
        if alpha.min() < alpha.max():
            white = (
                np.iinfo(values.dtype).max
                if values.dtype.kind == "u"
                else 1
                if values.max() <= 1
                else 255
            )
            shown = values[alpha[..., 0] > alpha.max() / 2]
            opacity = alpha.astype(np.float32) / alpha.max()
            mixed = opacity * values + (1 - opacity) * (0 if shown.min() > white / 2 else white)
            values = mixed if values.dtype.kind == "f" else mixed.round().astype(values.dtype)
    return values[..., 0] if _is_grey(values) else values
