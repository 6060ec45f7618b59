"""The result of a run in time."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from ..model import data
from .solution import Solution


class Run:
    """Solutions at the saved `times`, and each of the `probes` at all `probe_times`."""

    def __init__(
        self,
        solutions: Sequence[Solution],
        steps: int,
        factorizations: int,
        probe_times: Floats,
        probes: dict[str, Floats],
        time_error: Callable[[], float],
    ) -> None:
        self._solutions = list(solutions)
        self.times: Floats = np.array([solution.time for solution in solutions], dtype=float)
        self.steps = steps
        self.factorizations = factorizations
        self.probe_times = probe_times
        self.probes = probes
        self._time_error = time_error

    @functools.cached_property
    def time_error_estimate(self) -> float:
        """The largest relative L2 error that the steps leave at t_end or in `save_at`.

        The first use runs again with shorter steps.
        """
        return self._time_error()

    def __repr__(self) -> str:
        return f"<Run to t = {self.times[-1]:g} in {self.steps} steps, saved at {len(self.times)} times>"

    @property
    def final(self) -> Solution:
        return self._solutions[-1]

    def at(self, t: float) -> Solution:
        """The solution at one of `times`."""
        t = data.number("t", t)
        k = int(np.abs(self.times - t).argmin())
        if abs(self.times[k] - t) > 1e-9 * abs(t):
            raise ValueError(
                f"t = {t:g} was not saved; the nearest saved time is {self.times[k]:g}. "
                "List the times that you need in evolve(save_at=...)."
            )
        return self._solutions[k]
