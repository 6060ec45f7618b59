"""Small images for the tests."""

import pathlib

import numpy as np
import scipy.ndimage

import cutspline as cs

INPUTS = pathlib.Path(__file__).parent / "data" / "images"
MASK = np.zeros((20, 30), dtype=bool)
MASK[3:8, 4:14] = MASK[8:15, 4:6] = True  # like an L, so that any turn or flip shows


def covered(source, phase="white", **options):
    """The pixels, top row first, whose centres are in the shape."""
    shape = cs.read_image(source, phase, smooth=0, **options)
    width, height = shape.frame.upper
    return shape.contains(*np.meshgrid(np.arange(0.5, width), np.arange(0.5, height)[::-1]))


def grains(seed, shape=(120, 160), size=2.5):
    """Smooth random grey levels from 40 to 215."""
    field = scipy.ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), size)
    return np.interp(field, (field.min(), field.max()), (40, 215)).astype(np.uint8)
