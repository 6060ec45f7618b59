"""Fixed points by Anderson's acceleration."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats

_DEPTH = 20


def fixed_point(
    update: Callable[[Floats], Floats],
    start: Floats,
    measure: Callable[[Floats], Floats],
    iterations: int,
    accuracy: float,
) -> Floats | None:
    """An x with update(x) = x to `accuracy` or round-off, as the linear `measure` sees it."""
    images: list[Floats] = []
    residuals: list[Floats] = []
    x, best_error, stale = start, np.inf, 0
    for _ in range(iterations):
        image = update(x)
        if not np.abs(image).max() < 1e100:
            break
        residual = measure(image - x)
        unit = np.abs(measure(image)).max() or 1.0
        error = float(np.abs(residual).max() / unit)
        stale = stale + 1 if error > best_error / 2 else 0
        best_error = min(error, best_error)
        # Near round-off, the error stops falling.
        if error < accuracy or (error < 1e-8 and stale >= 3):
            return image
        images, residuals = [*images[-_DEPTH:], image], [*residuals[-_DEPTH:], residual]
        x = image
        if len(images) > 1:
            changes = np.diff(residuals, axis=0) / unit
            sizes = np.maximum(np.linalg.norm(changes, axis=1), np.finfo(float).tiny)
            mix = np.linalg.lstsq(changes.T / sizes, residual / unit, rcond=1e-10)[0] / sizes
            x = image - np.tensordot(mix, np.diff(images, axis=0), 1)
    return None
