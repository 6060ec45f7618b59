"""Checkpoints of format version 1, whose chosen steps were piecewise cubics."""

import math
from typing import Any

import numpy as np

from ...fractional.history import decay_rates
from ...fractional.spectrum import Spectrum
from ...results.checks import floats
from .dense_record import DenseRecord


def from_version_1(
    state: dict[str, Any], record: DenseRecord, run: dict[str, Any]
) -> dict[str, Any]:
    """The run goes on from its last value as after a kink, with its memory on new rates."""
    old, schedule, equation = state["stepper"], record.schedule, record.equation
    new, tol, now = record.integrator.state(), schedule.tol or 0.0, float(old["now"])
    values = floats("the state", old["values"], None, equation.form.unknowns)
    memory = new["history"]["each"][0]["memories"][0]
    memory["modes"] = np.zeros((len(memory["rates"]), equation.form.unknowns))
    outputs, stops = (
        np.append(schedule.times[schedule.times > 0], schedule.t_end),
        np.array(schedule.stops),
    )
    waits = np.minimum(outputs[outputs.searchsorted(stops[:-1], "right")], stops[1:]) - stops[:-1]
    shortest, spacing = waits.min() * tol / 10 / 4**8, np.pi**2 / math.log(5000 / min(tol, 1e-3))
    for site, order, own in zip(equation.form.sites, equation.orders, old["modes"], strict=True):
        if order < 1:
            rates = decay_rates(shortest, schedule.t_end, spacing, order - 1)[0]
            own, kept = (
                floats("the memory", own, len(rates), site.space.size),
                rates * schedule.t_end > 1e-30,
            )
            spectrum = Spectrum(rates[kept], np.eye(len(rates))[kept], own, schedule.t_end)
            memory["modes"][:, site.dofs] = spectrum.weights_at(memory["rates"]) @ own
    new |= {"count": old["count"], "intervals": old["count"], "now": now, "reached": now}
    new["length"] = min(schedule.t_end / 4.0 ** max(old["level"], 3), now)
    new["history"]["value"] = values[0]
    peak = new["control"]["peak"] = np.broadcast_to(old["peak"], len(equation.orders)).copy()
    new["budget"]["staying"] = tol * peak / 3
    misses = np.tile(tol * peak / 3, (len(run["times"]), 1))
    return {"radau": new, "misses": misses, "checked": [*state.get("checked", ()), old["last"]]}
