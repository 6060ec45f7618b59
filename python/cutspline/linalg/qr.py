"""Regularized least squares by a multifrontal Householder QR."""

from collections.abc import Callable, Sequence

import numpy as np

from cutspline._arrays import Floats
from cutspline._native import core
from cutspline.linalg.blocks import Blocks
from cutspline.linalg.memory import check_memory


class QR:
    """The QR of the stack A of ``weight * part``, on top of ``diag(regularization)``.

    Columns from ``unknowns`` on are ignored. Without ``keep_q`` only R is stored, which serves
    everything but `solve`. Raises ValueError if R is singular or not finite, and MemoryError,
    before it allocates, if the factors would not fit. Solves may run from several threads at
    once, and no result depends on ``threads``.
    """

    def __init__(
        self,
        parts: Sequence[Blocks],
        unknowns: int,
        regularization: Floats | None = None,
        *,
        weights: Sequence[float] | None = None,
        keep_q: bool = True,
        threads: int = 1,
    ) -> None:
        if weights is None:
            weights = [1.0] * len(parts)
        if len(weights) != len(parts):
            raise ValueError(f"there are {len(weights)} weights for {len(parts)} parts")
        weighted = [(part.native, weight) for part, weight in zip(parts, weights, strict=True)]
        self.native = core.QR(weighted, unknowns, regularization, keep_q, threads, check_memory)
        self.unknowns = unknowns
        self.regularization = regularization
        self.height = sum(part.height for part in parts)

    @property
    def nbytes(self) -> int:
        """The memory that the factors and their structure hold."""
        return self.native.nbytes()

    @property
    def flops(self) -> float:
        """The floating-point operations that the factorization took."""
        return self.native.flops()

    def solve(self, b: Floats, reference: Floats | None = None) -> Floats:
        """The x that minimizes ``|A x - b|² + |regularization * (x - reference)|²``.

        The weights are not applied to ``b``. If ``b`` has a column for each of several problems,
        ``reference`` has too, or is one vector for all of them.
        """
        if reference is not None and np.ndim(b) == 2 and np.ndim(reference) == 1:
            reference = np.repeat(np.asarray(reference)[:, None], np.shape(b)[1], axis=1)
        return self.native.solve(b, reference)

    def solve_normal(self, f: Floats) -> Floats:
        """(RᵀR)⁻¹ f, for a vector or for each column of a matrix."""
        return self.native.solve_normal(f)

    def condition(self) -> float:
        """An estimate from below of the 2-norm condition number of R, usually within 10%."""
        if self.unknowns == 0:
            return 1.0
        start = np.random.default_rng(0).standard_normal(self.unknowns)
        largest = _largest_eigenvalue(self.native.apply_normal, start)
        return float(largest**0.5 * _largest_eigenvalue(self.solve_normal, start) ** 0.5)


def _largest_eigenvalue(multiply: Callable[[Floats], Floats], x: Floats) -> float:
    """Power iteration on a positive definite matrix."""
    estimate = 0.0
    for step in range(50):
        x = multiply(x / np.linalg.norm(x))
        size = float(np.abs(x).max())
        if not np.isfinite(size):
            return np.inf
        x /= size  # The squares in the norm could overflow.
        previous, estimate = estimate, size * float(np.linalg.norm(x))
        if step >= 5 and estimate < 1.005 * previous:
            break
    return estimate
