"""Checkpoints of format version 1, whose chosen steps were piecewise cubics."""

import math
from typing import Any

import numpy as np

from ...fractional.history import decay_rates
from ...results.checks import floats
from .dense_record import DenseRecord


def from_version_1(
    state: dict[str, Any], record: DenseRecord, run: dict[str, Any]
) -> dict[str, Any]:
    """The run goes on from its last value as after a kink, with its memory spread over new rates."""
    old, schedule, equation = state["stepper"], record.schedule, record.equation
    new, tol, now = record.integrator.state(), schedule.tol or 0.0, float(old["now"])
    values = floats("the state", old["values"], None, equation.form.unknowns)
    rates = new["memory"]["rates"]
    modes = np.zeros((len(rates), equation.form.unknowns))
    outputs, stops = (
        np.append(schedule.times[schedule.times > 0], schedule.t_end),
        np.array(schedule.stops),
    )
    waits = np.minimum(outputs[outputs.searchsorted(stops[:-1], "right")], stops[1:]) - stops[:-1]
    shortest, spacing = waits.min() * tol / 10 / 4**8, np.pi**2 / math.log(5000 / min(tol, 1e-3))
    for site, order, own in zip(equation.form.sites, equation.orders, old["modes"], strict=True):
        if order < 1:
            known = decay_rates(shortest, schedule.t_end, spacing, order - 1)[0]
            own = floats("the memory", own, len(known), site.space.size)
            modes[:, site.dofs] = _interpolated(known, own, rates, schedule.t_end)
    step = (stops[-1] - stops[0]) / 4.0 ** max(old["level"], 3)
    new |= {"count": old["count"], "intervals": old["count"], "now": now, "reached": now}
    new |= {"value": values[0], "length": min(step, now)}
    new["memory"] |= {"modes": modes}
    new["control"] |= {"peak": np.broadcast_to(old["peak"], len(equation.orders)).copy()}
    misses = np.zeros((len(run["times"]), len(equation.orders))) + tol * new["control"]["peak"] / 3
    new["control"] |= {"carried": misses[-1] * np.ones((2, 1))}
    return {"radau": new, "misses": misses, "checked": [*state.get("checked", ()), old["last"]]}


def _interpolated(known: Any, modes: Any, rates: Any, duration: float) -> Any:
    """Modes are smooth in the logarithm of the rate, and constant for the slowest rates."""
    from scipy.interpolate import make_interp_spline

    kept = known * duration > 1e-30
    spline = make_interp_spline(np.log(known[kept]), modes[kept], k=7)
    inside = np.clip(rates, known[kept][0], known[-1])
    return spline(np.log(inside)) * np.minimum(inside / rates, 1)[:, None]
