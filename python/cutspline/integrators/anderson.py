"""Fixed points by Anderson's acceleration."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats

_DEPTH = 12


def fixed_point(
    update: Callable[[Floats], Floats],
    start: Floats,
    measure: Callable[[Floats], Floats],
    iterations: int,
    accuracy: float,
) -> Floats | None:
    """An x with update(x) = x to `accuracy` or round-off, as the linear `measure` sees it."""
    # Orthonormal changes in the residual, each with the change in the image that goes with it.
    changes: list[tuple[Floats, Floats]] = []
    last: tuple[Floats, Floats] | None = None
    x, best_error, stale, unit = start, np.inf, 0, 0.0
    for _ in range(iterations):
        image = update(x)
        if not np.abs(image).max() < 1e100:
            break
        residual = measure(image - x)
        if not unit or np.abs(residual).max() > unit / 100:
            unit = np.abs(measure(image)).max() or 1.0
        error = float(np.abs(residual).max() / unit)
        stale = stale + 1 if error > best_error / 2 else 0
        best_error = min(error, best_error)
        # Near round-off, the error stops falling.
        if error < accuracy or (error < 1e-8 and stale >= 3):
            return image
        if last is not None:
            change, moved = (residual - last[0]) / unit, (image - last[1]) / unit
            size = np.linalg.norm(change)
            if len(changes) == _DEPTH or error > 2 * best_error:
                changes.clear()  # what was learnt far from here misleads
            for known, known_move in changes:
                share = known @ change
                change, moved = change - share * known, moved - share * known_move
            if (new := np.linalg.norm(change)) > 1e-8 * size:
                changes.append((change / new, moved / new))
        last, x = (residual, image), image
        for known, known_move in changes:
            x = x - (known @ residual) * known_move
    return None
