"""Numbers recorded at every step."""

import array
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from ..._arrays import Floats, Sparse
from ...forms.form import Form, Side
from ...geometry import Domain
from ...model import data
from ...results.solution import Solution


class Probes:
    """A probe is a point (x, y) or a function of the step's Solution."""

    def __init__(self, probes: Mapping[str, Any] | None, form: Form) -> None:
        if probes is not None and not (
            isinstance(probes, Mapping) and all(isinstance(n, str) for n in probes)
        ):
            raise TypeError(
                f'probes must be a dict such as {{"centre": (0, 0)}}, not {probes!r:.80}'
            )
        self._probes = {
            n: p if callable(p) else _point_rows(n, p, form) for n, p in (probes or {}).items()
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
            if callable(probe):
                value = np.asarray(data.call(f"probe {name!r}", probe, ("solution",), solution()))
            else:
                value = (probe @ coefficients).reshape(() if self._single else -1)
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


def _point_rows(name: str, point: Any, form: Form) -> Sparse:
    if np.shape(point) != (2,):
        raise TypeError(
            f"probe {name!r} must be a point (x, y) or a function of a solution, not {point!r:.80}"
        )
    points = np.array([[data.number(f"probe {name!r}", v) for v in point]])
    rows = [
        Side(site, site.space.cut.locate(points), points, 0 * points).matrix(
            1.0, None, form.unknowns
        )
        for site in form.sites
        if Domain(site.part.arcs).contains(*points[0])
    ]
    if not rows:
        raise ValueError(f"probe {name!r} at {tuple(point)} lies outside the domain")
    return scipy.sparse.vstack(rows if form.layout.kind == "system" else rows[:1], format="csr")
