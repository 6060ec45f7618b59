"""Standard errors from the derivatives at the best fit, and what casts doubt on them."""

from collections.abc import Iterator

import numpy as np
import scipy

from ..._arrays import Bools, Floats
from .misfit import Linearized
from .parameters import Parameter

_NO_EFFECT = 1e-6  # of the data, for a unit of a coordinate: the noise of a difference
_MARGIN = 3  # times their roughness, by which columns must differ to count as different
_INVOLVED = 0.05  # a parameter's least share in a combination that the data cannot see
_VAGUE = 1.0  # a standard error of a factor e, or of 0.2 in an order
_SHRUNK = 0.1  # of its guess: a parameter that kept falling until it no longer mattered
_TIED = 0.95  # a correlation that explains such an error
_UNLIKELY, _EXCESS = 1e-3, 2.0  # the chance and size of a scatter that contradicts sigma


class Uncertainty:
    """`noise` is the standard deviation of a weighted residual."""

    def __init__(self, parameters: list[Parameter], at: Linearized, noise: float) -> None:
        self._parameters, self._z = parameters, at.z
        sizes = np.linalg.norm(at.jacobian, axis=0)
        self._idle = sizes < _NO_EFFECT
        sizes = np.where(self._idle, 1.0, sizes)
        columns = np.where(self._idle, 0.0, at.jacobian / sizes)
        _, strengths, directions = np.linalg.svd(columns, full_matrices=False)
        blind = strengths < _MARGIN * at.roughness
        self._hidden = np.linalg.norm(directions[blind], axis=0) > _INVOLVED
        # What differences leave of an unseen direction must not spoil the parameters outside it.
        directions[np.ix_(blind, ~self._hidden)] = 0
        spread = directions.T / np.maximum(strengths, at.roughness)
        lengths = np.linalg.norm(spread, axis=1)
        self.correlation: Floats = np.clip(spread @ spread.T / np.outer(lengths, lengths), -1, 1)
        np.fill_diagonal(self.correlation, 1.0)
        self._spread = np.where(self._hidden, np.inf, noise * lengths / sizes)
        self.errors = {
            p.name: float(own * p.slope(z))
            for p, z, own in zip(parameters, at.z, self._spread, strict=True)
        }

    def doubts(self) -> Iterator[str]:
        shrunk = np.array(
            [
                p.kind == "scale" and p.value(z) / p.guess < _SHRUNK
                for p, z in zip(self._parameters, self._z, strict=True)
            ]
        )
        if (idle := self._idle & ~shrunk).any():
            yield (
                f"the curves do not depend on {self._names(idle)} near the values found. "
                "Try another guess, or take it out of the fit."
            )
        # A value near zero is not vague for being smaller than its error.
        reach = [p.reach(z) for p, z in zip(self._parameters, self._z, strict=True)]
        vague = (self._spread > _VAGUE * np.array(reach)) & ~self._idle
        ties = np.abs(self.correlation - np.eye(len(vague))) > _TIED
        tied = (self._hidden & ~self._idle) | (vague & ties.any(axis=1)) | ties[vague].any(axis=0)
        if tied.sum() > 1:
            yield (
                f"the data cannot tell {self._names(tied)} apart: a change in one is made up for "
                "by the rest. Fix one of them, or add a curve of another kind or size."
            )
            vague &= ~tied
        if (vanished := shrunk & (vague | self._idle)).any():
            yield f"the data cannot tell {self._names(vanished)} from 0."
            vague &= ~vanished
        if vague.any():
            yield (
                f"the data hardly determine {self._names(vague)}. Measure for longer or more "
                "precisely, or fit fewer parameters."
            )

    def _names(self, chosen: Bools) -> str:
        *others, last = (p.name for p, own in zip(self._parameters, chosen, strict=True) if own)
        return f"{', '.join(others)} and {last}" if others else last


def contradicts_sigma(scatter: float, freedom: int) -> bool:
    """`scatter` is in units of sigma."""
    return scatter > _EXCESS and scipy.special.chdtrc(freedom, freedom * scatter**2) < _UNLIKELY
