"""Numbers recorded at every step."""

import array
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...forms.discretization import Discretization
from ...geometry import Domain
from ...model import data
from ...results.solution import Solution


class Probes:
    """A probe is a point (x, y) or a function of the step's Solution."""

    def __init__(self, probes: Mapping[str, Any] | None, form: Discretization) -> None:
        if probes is not None and not (
            isinstance(probes, Mapping) and all(isinstance(n, str) for n in probes)
        ):
            raise TypeError(
                f'probes must be a dict such as {{"centre": (0, 0)}}, not {probes!r:.80}'
            )
        self._probes = {
            n: p if callable(p) else _Point(n, p, form) for n, p in (probes or {}).items()
        }
        self.places = [
            [name, None if callable(probe) else [float(v) for v in probe]]
            for name, probe in sorted((probes or {}).items())
        ]
        self._single = form.layout.kind != "system"
        self._times = array.array("d")
        self._values = {name: array.array("d") for name in self._probes}
        self._shapes: dict[str, tuple[int, ...]] = {}

    def __bool__(self) -> bool:
        return bool(self._probes)

    def record(self, t: float, coefficients: Floats, solution: Callable[[], Solution]) -> None:
        found = {}
        for name, probe in self._probes.items():
            if not isinstance(probe, _Point):
                value = np.asarray(data.call_with_solution(f"probe {name!r}", probe, solution()))
            else:
                value = probe.values(coefficients).reshape(() if self._single else -1)
            if value.dtype.kind not in "biuf" or value.shape != self._shapes.setdefault(
                name, value.shape
            ):
                raise TypeError(
                    f"probe {name!r} must return numbers of one shape, not {value!r:.80}"
                )
            found[name] = value.ravel().tolist()
        self._times.append(t)
        for name, values in found.items():
            self._values[name].extend(values)

    @property
    def times(self) -> Floats:
        return np.array(self._times)

    @property
    def series(self) -> dict[str, Floats]:
        return {
            n: np.array(v).reshape(-1, *self._shapes.get(n, ())) for n, v in self._values.items()
        }

    def restore(self, times: Floats, series: Mapping[str, Floats]) -> None:
        self._times = array.array("d", times.tobytes())
        for name in self._probes:
            values = np.asarray(series[name], dtype=float)
            if len(values) != len(times):
                raise ValueError(f"probe {name!r} has the wrong length")
            self._values[name] = array.array("d", values.tobytes())
            self._shapes[name] = values.shape[1:]


class _Point:
    def __init__(self, name: str, point: Any, form: Discretization) -> None:
        if np.shape(point) != (2,):
            raise TypeError(
                f"probe {name!r} must be a point (x, y) or a function of a solution, "
                f"not {point!r:.80}"
            )
        points = np.array([[data.number(f"probe {name!r}", v) for v in point]])
        sites = [site for site in form.sites if Domain(site.part.arcs).contains(*points[0])]
        if not sites:
            raise ValueError(f"probe {name!r} at {tuple(point)} lies outside the domain")
        self._rows = []
        for site in sites if form.layout.kind == "system" else sites[:1]:
            row = site.space.at(site.space.cut.locate(points), points).accumulate(np.ones(1))
            used = row.nonzero()[0]
            self._rows.append((site.dofs.start + used, row[used]))

    def values(self, coefficients: Floats) -> Floats:
        return np.array([weights @ coefficients[used] for used, weights in self._rows])
