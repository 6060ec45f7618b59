"""The L2 projection between spaces of elements on two grids of the same roots."""

import numpy as np

from .._arrays import Floats
from .elements import FittedElements


class Transfer:
    """Each piece is integrated by the rule of the grid that is finer there."""

    def __init__(self, old: FittedElements, new: FittedElements) -> None:
        self._old, self._new = old, new
        here = old.cut.locate(new.rule.points) if old.cut is not new.cut else new.rule.element
        new_rank, old_rank = _ranks(new), _ranks(old)
        own = new_rank[new.rule.element] >= old_rank[here]
        pieces, points, weights = (
            [(here[own], new.rule.element[own])],
            [new.rule.points[own]],
            [new.rule.weights[own]],
        )
        if not own.all():
            there = new.cut.locate(old.rule.points) if old.cut is not new.cut else old.rule.element
            other = old_rank[old.rule.element] > new_rank[there]
            pieces.append((old.rule.element[other], there[other]))
            points.append(old.rule.points[other])
            weights.append(old.rule.weights[other])
        (source, target), at = np.concatenate(pieces, axis=1), np.concatenate(points)
        self._source, self._target = old.at(source, at), new.at(target, at)
        self._weights = np.concatenate(weights)

    def __call__(self, rows: Floats) -> Floats:
        """What the rules miss of each row's integral is put back as a constant."""
        result = self._target.accumulate(self._weights * self._source.values(rows))
        lacking = rows @ self._old.integrals - result @ self._new.integrals
        return np.asarray(result + lacking[:, None] * (self._new.constant / self._new.areas.sum()))


def _ranks(space: FittedElements) -> Floats:
    """Of each piece: by its level, and then by its degree."""
    return np.asarray(space.cut.cells[:, 0] + space.degrees[space.owner] / 100)
