"""GMRES, for terms that are no sum of squares."""

from collections.abc import Callable

import numpy as np
import scipy

from .._arrays import Floats
from ..errors import ConvergenceError

_KRYLOV_BYTES = 1e9


def gmres(apply: Callable[[Floats], Floats], right: Floats) -> Floats:
    """Solves apply(x) = right, where `right` is scaled so that one is a large residual."""
    matrix = scipy.sparse.linalg.LinearOperator((len(right),) * 2, apply, dtype=float)
    restart = int(np.clip(_KRYLOV_BYTES / (8 * len(right)), 30, 1000))
    result: Floats = np.zeros(len(right))
    # A short first cycle is usually enough, and has a small basis to allocate.
    for length in 40, *[restart] * max(2, 2000 // restart):
        found, failed = scipy.sparse.linalg.gmres(
            matrix, right, result, rtol=0, atol=1e-11, restart=length, maxiter=1
        )
        result = np.asarray(found)
        # Round-off in the solves can keep the true residual above the one that GMRES tracks.
        if not failed or np.linalg.norm(apply(result) - right) < 1e-9:
            return result
    if np.linalg.norm(apply(result) - right) < 1e-7:
        return result
    raise ConvergenceError(
        "the linear solve did not converge: advection or growth is too strong for energy rows, "
        'or the problem has no unique solution. Try Method(rows="collocation").'
    )
