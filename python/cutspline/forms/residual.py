"""A cheap local measure of error, from the equation's residual. It steers and warns; no more."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._cached import cached_property
from ..errors import warn_accuracy
from ..model.conditions import Dirichlet
from ..model.data import is_nonzero
from ..space.splines import DX, DY
from .form import Form, Operator, Site

CLEARLY_WRONG = 1e-2


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """A solution on one plan. `errors` holds each site's squared relative error by element."""

    form: Form
    coefficients: Floats
    errors: list[Floats]
    imbalance: float = 0.0  # of the data of a floating body, relative to that data

    @cached_property
    def error(self) -> float:
        return float(np.sqrt(sum(errors.sum() for errors in self.errors)))

    def warn_if_rough(self, when: str = "") -> None:
        if self.error <= CLEARLY_WRONG:
            return
        k = int(np.argmax([errors.max() for errors in self.errors]))
        x, y = self.form.sites[k].space.cut.centers[self.errors[k].argmax()]
        cure = "more cells" if self.form.plan.rows == "energy" else "more cells, the default method"
        warn_accuracy(
            f"the solution{when} looks under-resolved, most of all near ({x:.4g}, {y:.4g}): its "
            f"residual suggests an error of {self.error:.1g}. Check error_estimate; "
            f"use {cure} or tol."
        )


def assess(
    form: Form,
    operator: Operator,
    coefficients: Floats,
    load: Floats,
    edge: Floats,
    shift: Sequence[float],
    lost: Floats | None = None,
) -> Fit:
    """For the equation (shift + decay) u - div(D grad u) + velocity . grad u = load.

    In a run, `shift` is t^-order, and `lost` is what the grid could not hold of the initial values.
    """
    errors, norms = [], []
    for site, tensor, density in zip(form.sites, operator.tensors, shift, strict=True):
        u, rule = site.values(coefficients), site.rule
        residual = load[site.span] - (density + site.decay) * u
        for term, factor in ((2, 0), tensor.xx), ((0, 2), tensor.yy), ((1, 1), 2 * tensor.xy):
            if is_nonzero(factor):
                residual += factor * site.values(coefficients, term)
        resistance = np.abs(density + site.decay) + tensor.mean * _wavenumber(form, site) ** 2
        if site.velocity is not None or not tensor.uniform:
            jet = np.array([u, site.values(coefficients, DX), site.values(coefficients, DY)])
            drift = site.part.diffusivity.divergence(
                site.x, site.y, site.widths.min(axis=1), operator.t, jet
            )
            if site.velocity is not None:
                drift -= site.velocity
                resistance = resistance + np.hypot(*site.velocity.T) * _wavenumber(form, site)
            residual += drift[:, 0] * jet[1] + drift[:, 1] * jet[2]
        error = residual / resistance
        if lost is not None:
            # It fades as the shortest waves do: fast, but with memory never wholly.
            age = tensor.mean * (2 * np.pi / np.maximum(*site.widths.T)) ** 2 / density
            left = np.exp(-np.minimum(age / 4, 300)) + (1 - site.part.problem.order) / (4 + age)
            error = np.hypot(error, lost[site.span] * left)
        # Relative to the largest value from the start, so that no square over- or underflows.
        unit = abs(u).max() or abs(error).max() or 1.0
        local = np.bincount(rule.element, rule.weights * (error / unit) ** 2, len(site.space.cut))
        for patch in form.patches:
            if patch.side.site is site and isinstance(patch.law, Dirichlet):
                miss = (patch.side.values(coefficients) - edge[patch.span]) / unit
                depth = np.minimum(
                    patch.side.width / 12, np.sqrt(np.asarray(tensor.mean / resistance).max())
                )
                local += np.bincount(
                    patch.side.element, patch.rule.weights * depth * miss**2, len(local)
                )
        errors.append((unit, local))
        norms.append(unit * np.sqrt(rule.weights @ (u / unit) ** 2))
    # Regions make one field; species may differ in size and unit.
    if form.layout.kind != "system":
        norms = [math.hypot(*norms)] * len(norms)
    relative = [
        local * (unit / (norm or unit * form.layout.size)) ** 2
        for (unit, local), norm in zip(errors, norms, strict=True)
    ]
    return Fit(form, coefficients, relative)


def _wavenumber(form: Form, site: Site) -> Floats | float:
    """Energy rows leave a residual that oscillates with the grid; collocation need not."""
    if form.plan.rows == "energy":
        return np.asarray(2 * np.pi / np.maximum(*site.widths.T))
    return 4 * np.pi / form.layout.size
