"""Residuals and their derivatives on elements."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from .._cached import cached_property
from .._log import stage
from .._native import core
from ..model import data
from ..model.conditions import Condition
from ..model.diffusivity import Tensor
from .admissible import Admissible, Times
from .discretization import Patch
from .dynamics import Dynamics, Forcing, Linearization
from .element_errors import element_errors
from .estimate import Estimate
from .flux_form import FluxForm, FrozenFlux
from .galerkin import Galerkin
from .galerkin_operator import Assessable, GalerkinOperator, elements_of, empty_matrix
from .linear import free_bodies
from .plan import require_memory
from .reaction import Jacobian
from .sources import Sources

_SPREADING, _CARRYING = 0.03, 0.1  # fitted to the study in bench/estimates.py
_ANCHOR = 1e-7  # of the slowest rate of diffusion: a decay that makes a singular Jacobian regular


class ElementDynamics(Dynamics):
    form: Galerkin

    def __init__(self, form: Galerkin, admissible: Admissible | None = None) -> None:
        super().__init__(form, admissible)
        self.sources = Sources(form, self._integrate, self.values)
        given = (p.law.given for p in form.patches if isinstance(p.law, Condition))
        self._driven = form.timed and any(data.takes_time(*datum) for datum in given)
        self._fixed: tuple[Floats, Floats | float] | None = None
        self.steady: Linearization | None = None  # the last one of Newton's method
        self._frozen: FrozenFlux | None = None
        self._uneven_decay = None
        even = [0.0 if isinstance(site.decay, np.ndarray) else site.decay for site in form.sites]
        self._even_decay = np.array(even)
        if any(isinstance(site.decay, np.ndarray) for site in form.sites):
            self._uneven_decay = np.concatenate(
                [
                    np.broadcast_to(s.decay - own, s.x.shape)
                    for s, own in zip(form.sites, even, strict=True)
                ]
            )
        self._decay = (
            np.repeat(even, [site.space.size for site in form.sites]) if any(even) else None
        )

    @cached_property
    def _flux(self) -> FluxForm | None:
        if not self.form.varying:
            return None
        t, low = self.times([0.0])[0], self.admissible.low
        found = (
            site.part.diffusivity.unchecked(site.x, site.y, t, np.full(len(site.x), value))
            for site, value in zip(self.form.sites, low, strict=True)
        )
        return FluxForm(self.form, self.admissible, tensors=max(map(len, found)) > 1)

    @property
    def _operator(self) -> GalerkinOperator:
        operator = self.form.operator()
        assert isinstance(operator, GalerkinOperator)
        return operator

    @cached_property
    def _volume(self) -> "core.JetPoints":
        form = self.form
        axes = np.eye(2)[: 2 * form.varying, None].repeat(form.points, axis=1)
        points = np.concatenate([site.rule.points for site in form.sites])
        return form.jet_points(form.owners, points, axes)

    def _integrate(self, values: Floats) -> Floats:
        jets = np.zeros((1 + 2 * self.form.varying, *values.shape))
        np.multiply(values, self.form.scaled_weights, jets[0])
        return self._volume.accumulate(jets)

    def values(self, rows: Floats) -> Floats:
        return np.asarray(self._volume.evaluate(rows)[0])

    @property
    def parts(self) -> list[slice]:
        return [site.dofs for site in self.form.sites]

    def embed(self, rows: Floats) -> Floats:
        return rows

    def _boundary(self, times: Times) -> tuple[Floats, Floats | float]:
        """The data, and its load unless the form takes that point by point."""
        if self._fixed is None or self._driven:
            boundary = np.array(
                [self.form.boundary(t) for t in times[: None if self._driven else 1]]
            )
            self.admissible.note_boundary(self.form, boundary)
            load = (
                0.0 if self._flux else np.array(list(map(self._operator.boundary_load, boundary)))
            )
            self._fixed = boundary, load
        boundary, load = self._fixed
        return np.broadcast_to(boundary, (len(times), boundary.shape[1])), load

    def forcing(self, times: Times) -> Forcing:
        times = self.times(times)
        (boundary, held), (source, load) = self._boundary(times), self.sources(times)
        if self.reaction is None and source is not None:
            for k, site in enumerate(self.form.sites):
                if source[:, site.span].min() < 0:
                    self.admissible.allow_negative(k)
        moments = self._flux.coefficients(times, boundary) if self._flux else None
        return Forcing(times, source, boundary, (held + load, moments))

    def residual(self, forcing: Forcing, rows: Floats, rates: Floats | float) -> Floats:
        form, flux, (load, moments) = self.form, self._flux, forcing.prepared
        result = load - form.apply_mass(
            rates if self._decay is None else rates + self._decay * rows
        )
        if flux is None:
            result = result - self._operator.apply(rows)
            if self.reaction is None and self._uneven_decay is None:
                return np.asarray(result)
        else:
            sides = flux.on_sides(moments, flux.sides.evaluate(rows))
            result = result - flux.sides.accumulate(sides)
        jets = self._volume.evaluate(rows)
        u = jets[0]
        gain = 0.0 if self.reaction is None else self.rates(u, forcing.times, forcing.source)
        if self._uneven_decay is not None:
            gain = gain - self._uneven_decay * u
        if flux is None:
            return np.asarray(result + self._volume.accumulate((gain * form.scaled_weights)[None]))
        terms = flux.in_volume(moments, jets)
        terms[0] -= gain
        terms *= form.scaled_weights
        return np.asarray(result - self._volume.accumulate(terms))

    def correction(
        self,
        linear: Linearization,
        forcing: Forcing,
        rows: Floats,
        rates: Floats | float,
        before: Floats,
    ) -> Floats:
        return np.asarray(linear.solver.solve(self.residual(forcing, rows, rates)))

    def linearize(
        self, t: float | None, u: Floats, shifts: Sequence[float], cautious: bool = False
    ) -> Linearization:
        form, (t,) = self.form, self.times([t])
        values = self.values(u[None])[0] if self.nonlinear or self._flux else np.zeros(0)
        jacobian = None if self.reaction is None else self.jacobian(values, t)
        if self._flux is None:
            plain = jacobian is None and self._uneven_decay is None
            matrix = self._operator.matrix if plain else self._operator.matrix.copy()
        else:
            matrix, moment = (
                empty_matrix(form),
                self._flux.coefficients([t], self._boundary([t])[0]),
            )
            moment.floors = self._flux.floors(t, values) if cautious else None
            self._flux.add_jacobian(moment, self._volume, u, self.steps(values), matrix)
        self._add_reaction(jacobian, matrix)
        diagonal = np.repeat((shifts + self._even_decay) * form.scales, form.faces.counts)
        with stage("factored %d unknowns", form.unknowns):
            factors = _factors(matrix, diagonal, form.plan.threads)
        return Linearization(
            shifts,
            lambda rows: factors.solve(form.apply_mass(rows)),
            factors,
            jacobian,
            *self.activity(jacobian),
        )

    @cached_property
    def _floats(self) -> bool:
        """Whether there is a body whose level nothing but a reaction can fix."""
        sites = self.form.sites
        return free_bodies(self.form, None, [site.decay for site in sites]) is not None

    @property
    def lags_diffusivity(self) -> bool:
        return super().lags_diffusivity and self._floats and self.reaction is None

    def steady_correction(self, at: Floats) -> Callable[[Floats], Floats]:
        if self.lags_diffusivity:
            return super().steady_correction(at)
        forcing, shift = self.forcing([None]), 0.0
        if self._floats:
            shift = (
                _ANCHOR
                * max(float(np.max(d)) for d in self.diffusivities(None, at))
                / self.form.layout.size**2
            )
        self.steady = linear = self.linearize(None, at, [shift] * len(self.form.sites))
        return lambda u: self.correction(linear, forcing, u[None], 0.0, u)[0]

    def _add_reaction(self, jacobian: Jacobian | None, matrix: "core.BlockMatrix") -> None:
        form, density = self.form, self._uneven_decay
        if jacobian is not None:
            density = -jacobian.diagonal if density is None else density - jacobian.diagonal
        if density is None:
            return
        every = np.arange(form.points)
        self._volume.add_products(
            [(0, 0, density * form.scaled_weights)], every, every, True, matrix
        )
        if jacobian is not None and jacobian.between is not None and jacobian.between.any():
            rows, columns = jacobian.between.any(axis=2).nonzero()
            own = every.reshape(len(form.sites), -1)
            tests, trials = own[rows].ravel(), own[columns].ravel()
            factors = -jacobian.between[rows, columns].ravel() * form.scaled_weights[tests]
            self._volume.add_products([(0, 0, factors)], tests, trials, False, matrix)

    def outflows(self, times: Times, rows: Floats) -> list[tuple[Patch, Floats]]:
        times = self.times(times)
        boundary = self._boundary(times)[0]
        if self._flux is not None:
            return self._flux.outflows(self._flux.coefficients(times, boundary), rows)
        each = zip(*map(self._operator.outflow, rows, boundary), strict=True)
        return [(found[0][0], np.array([values for _, values in found])) for found in each]

    def frozen(self, t: float | None, u: Floats) -> Assessable:
        if self._flux is None:
            return self._operator
        if (
            self._frozen is None
            or self._frozen.t != t
            or not np.array_equal(self._frozen.coefficients, u)
        ):
            self._frozen = FrozenFlux(self._flux, t, u)
        return self._frozen

    def _tensors(self, t: float | None, u: Floats) -> list[Tensor]:
        if self.form.varying:
            return self.frozen(self.times([t])[0], u).tensors
        return [site.diffusivity(None, None) for site in self.form.sites]

    def diffusivities(self, t: float | None, u: Floats) -> list[data.Values]:
        """For each site, the least eigenvalue of the tensor in each element."""
        found = []
        for site, d in zip(self.form.sites, self._tensors(t, u), strict=True):
            least, space = (
                d.xx if d.isotropic else d.mean - np.hypot((d.xx - d.yy) / 2, d.xy),
                elements_of(site),
            )
            if np.ndim(least):
                firsts = space.owner[site.rule.element].searchsorted(np.arange(len(space.degrees)))
                least = np.minimum.reduceat(least, firsts)
            found.append(least)
        return found

    def transport(self, t: float | None, u: Floats, age: float) -> float:
        """How much a diffusivity of u, or advection, makes errors stay; 1 is as a front's reaction."""
        strength = 0.0
        for site, tensor in zip(self.form.sites, self._tensors(t, u), strict=True):
            if site.part.diffusivity.needs_solution:
                strength = max(
                    strength, _SPREADING * (np.ptp(tensor.mean) / np.max(tensor.mean)) ** 2
                )
            if site.velocity is not None:
                speed = np.abs(site.velocity_at(t)).max()
                strength = max(
                    strength, _CARRYING * min(speed**2 * age / np.mean(tensor.mean), 1.0)
                )
        return float(strength)

    def estimate(
        self, linear: Linearization, forcing: Forcing, rows: Floats, shift: Sequence[float]
    ) -> Estimate:
        frozen = self.frozen(forcing.times[-1], rows[-1])
        return element_errors(
            frozen, linear.solver.solve, rows, forcing.boundary[-len(rows) :], shift
        )


def _factors(matrix: "core.BlockMatrix", diagonal: Floats, threads: int) -> "core.Factors":
    """Cholesky's, unless growth outweighs the shift."""
    for definite in (True, False)[not matrix.symmetric :]:
        with contextlib.suppress(ValueError):
            factors = core.Factors(matrix, diagonal, definite, threads, require_memory)
            if factors.definite or not definite:
                return factors
    raise np.linalg.LinAlgError("the Jacobian is singular")
