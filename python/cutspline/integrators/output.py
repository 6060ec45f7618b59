"""Values at the requested times, from the steps around them."""

import collections
from typing import Any

import numpy as np

from .._arrays import Floats

_NODES = 4


class Output:
    """Interpolates by cubics in t^power, in which a solution is smooth from the start on."""

    def __init__(self, times: Floats, power: float) -> None:
        self.times = times
        self.values: list[Floats] = []
        self.recent: collections.deque[tuple[float, Floats]] = collections.deque(maxlen=_NODES)
        self.origin = 0.0
        self._power = power
        self._aim()

    def _aim(self) -> None:
        done = len(self.values)
        self._next = float(self.times[done]) if done < len(self.times) else np.inf

    def state(self) -> dict[str, Any]:
        return {"done": len(self.values), "recent": list(self.recent), "origin": self.origin}

    def restore(self, state: dict[str, Any], values: Floats) -> None:
        """`values` begins with those that were emitted when the state was taken."""
        self.values = [values[k] for k in range(state["done"])]
        self.origin = float(state["origin"])
        self.recent.extend((float(t), v.reshape(values.shape[1])) for t, v in state["recent"])
        self._aim()

    def add(self, t: float, value: Floats) -> None:
        self.recent.append((t, value))
        if t >= self._next and len(self.recent) == _NODES:
            self.flush()

    def flush(self) -> None:
        """Emit all times up to the last step's."""
        while self.recent and self._next <= self.recent[-1][0]:
            self.values.append(self.at(self._next))
            self._aim()

    def so_far(self) -> list[Floats]:
        """The values at all times up to the last step's, and at that one. Nothing is emitted."""
        t, value = self.recent[-1]
        pending = self.times[len(self.values) : self.times.searchsorted(t)]
        return [*self.values[: self.times.searchsorted(t)], *map(self.at, pending), value]

    def at(self, t: float) -> Floats:
        for time, value in self.recent:
            if abs(time - t) <= 1e-14 * t:
                return value
        nodes = (np.array([time for time, _ in self.recent]) - self.origin) ** self._power
        return np.asarray(
            lagrange(nodes, (t - self.origin) ** self._power) @ [v for _, v in self.recent]
        )


def lagrange(nodes: Floats, at: float) -> Floats:
    """The weights of interpolation."""
    apart = nodes[:, None] - nodes + np.eye(len(nodes))
    ratios = (at - nodes) / apart
    np.fill_diagonal(ratios, 1)
    return np.asarray(ratios.prod(axis=1))
