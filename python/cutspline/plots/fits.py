"""Measured curves with their model, and the residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from .._arrays import Floats

_LOG_RANGE = 10  # of the last time over the median, beyond which most points would crowd at zero
_CROWDED = 60  # points, beyond which markers shrink and error bars go
_SAMPLES = 400


def fit_axes(figure: Any) -> Any:
    return figure.subplots(2, sharex=True, height_ratios=(3, 1))


def draw_fit(
    curves: Sequence[tuple[Floats, Floats, Floats, Floats | None]],
    values: list[str],
    axes: Any,
    labels: Sequence[str] | None,
) -> Any:
    if axes is None:
        import matplotlib.pyplot as plt

        axes = fit_axes(plt.figure(figsize=(6, 4.8), layout="constrained"))
    if np.shape(axes) != (2,):
        raise TypeError("axes must be a pair: one for the curves, and one for the residuals")
    upper, lower = axes
    every = np.concatenate([times[times > 0] for times, *_ in curves])
    logarithmic = every.max() > _LOG_RANGE * np.median(every)
    weighted = curves[0][3] is not None
    for k, (times, data, model, sigma) in enumerate(curves):
        shown = (times > 0) | ((times == 0) & (not logarithmic))
        few = len(times) <= _CROWDED
        style = {"color": f"C{k}", "marker": "o", "ms": 4.5 if few else 2, "ls": "none"}
        label = labels[k] if labels else f"curve {k}" if len(curves) > 1 else "data"
        bars = np.abs(sigma[shown]) if few and sigma is not None else None
        label = label.replace("$", r"\$")
        upper.errorbar(times[shown], data[shown], bars, mfc="white", lw=1, label=label, **style)
        # At t = 0 a flux is only what the grid makes of infinity.
        later = times > 0
        line = _smooth(times[later], model[later])
        upper.plot(*line, color=f"C{k}" if len(curves) > 1 else "0.15", lw=1.2, zorder=3)
        misses = (data - model)[later] / (1.0 if sigma is None else sigma[later])
        lower.plot(times[later], misses, **style)
    upper.plot([], [], color="0.15", lw=1.2, label="model")
    upper.legend(title="\n".join(values), alignment="left", fontsize="small", frameon=False)
    upper.set(ylabel="observed", xscale="log" if logarithmic else "linear")
    lower.axhline(0, color="0.5", lw=0.8, zorder=0)
    reach = np.abs(lower.get_ylim()).max()
    lower.set(xlabel="t", ylabel="residual / σ" if weighted else "residual", ylim=(-reach, reach))
    lower.set_xscale(upper.get_xscale())
    if not logarithmic:
        lower.ticklabel_format(axis="x", scilimits=(-3, 5))
    return axes


def _smooth(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Through the model's values, in the root of time, in which uptake starts out straight."""
    times, first = np.unique(times, return_index=True)
    values = values[first]
    if len(times) < 3 or not np.isfinite(values).all():
        return times, values
    roots = np.sqrt(times)
    dense = np.union1d(np.geomspace(roots[0], roots[-1], _SAMPLES), roots)
    return dense**2, scipy.interpolate.PchipInterpolator(roots, values)(dense)
