"""A small space in which a linear run's transform is solved at all nodes of a contour."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from ..forms.galerkin_operator import GalerkinOperator
from ..forms.weak import WeakForm
from ..fractional.contour import Complex
from ..model.terms import symbol

_DEPENDENT = 1e-8  # what is new in a vector must be well above its round-off


class Subspace:
    """For (K + sum of symbol(terms, s) M) u = load. Its rows are orthonormal in the whole mass.

    Species get rows of their own, which keeps each one's scale and the coupling's structure.
    """

    def __init__(
        self, form: WeakForm, stiffness: Callable[[Floats], Floats], *, symmetric: bool
    ) -> None:
        self._form, self._stiffness, self.symmetric = form, stiffness, symmetric
        each = [site.part.terms for site in form.sites]
        self.terms = sorted(set(each))
        self._groups = np.repeat(
            list(map(self.terms.index, each)), [s.space.size for s in form.sites]
        )
        self._masks = self._groups == np.arange(len(self.terms))[:, None]
        # An Exchange is symmetric only after each region's equations are scaled, as these may be.
        apart = form.layout.kind == "system" or form.exchanges
        self._blocks = [site.dofs for site in form.sites] if apart else [slice(None)]
        self.size = 0
        self._rows = np.empty((3, 32, form.unknowns))  # the basis, and its products with M and K
        self._stiff = 0  # how many of the last are known

    @property
    def basis(self) -> Floats:
        return self._rows[0, : self.size]

    @property
    def masses(self) -> Floats:
        return self._rows[1, : self.size]

    def rates(self, s: float) -> Floats:
        """What multiplies the mass, for each unknown."""
        return np.take([symbol(terms, s) for terms in self.terms], self._groups)

    def outflows(self) -> list[Floats]:
        """Of the rows, through each Exchange."""
        operator = self._form.operator()
        if not self._form.exchanges:
            return []
        assert isinstance(operator, GalerkinOperator)
        return operator.exchanged(self.basis, np.zeros((self.size, self._form.boundary_points)))

    def _exchanges(self, nodes: Complex) -> list[tuple[Complex, Floats]]:
        """For each, a factor at each node, and the loads of the rows that it multiplies."""
        pairs = zip(self._form.exchanges, self.outflows(), strict=True)
        return [
            (own.ratio(nodes) - 1, own.load(flows, self._form.unknowns)) for own, flows in pairs
        ]

    def add(self, vectors: Floats) -> Floats:
        """Returns the mass times what was new in each."""
        first = self.size
        for vector in vectors:
            if len(self._blocks) == 1:
                self._add(vector.copy())
            for block in self._blocks if len(self._blocks) > 1 else ():
                own = np.zeros(len(vector))
                own[block] = vector[block]
                self._add(own)
        return self._rows[1, first : self.size]

    def _add(self, vector: Floats) -> None:
        size, rows = self.size, self._rows
        basis, masses = rows[0, :size], rows[1, :size]
        known = masses.dot(vector)
        vector -= known.dot(basis)
        vector -= masses.dot(vector).dot(basis)
        mass = self._form.apply_mass(vector)
        square = mass.dot(vector)
        if not square > _DEPENDENT**2 * known.dot(known):
            return
        if size == rows.shape[1]:
            rows = self._rows = np.concatenate((rows, np.empty_like(rows)), axis=1)
        np.multiply(vector, square**-0.5, rows[0, size])
        np.multiply(mass, square**-0.5, rows[1, size])
        self.size += 1

    def _forces(self) -> Floats:
        if self._stiff < self.size:
            self._rows[2, self._stiff : self.size] = self._stiffness(self.basis[self._stiff :])
            self._stiff = self.size
        return self._rows[2, : self.size]

    def holds_modes(self) -> bool:
        """Whether the stiffness takes the rows to mixtures of themselves."""
        forces, uneven = (
            self._forces(),
            self.basis[:1] * np.cos(np.arange(self._form.unknowns) ** 2),
        )
        rest = forces - (forces @ self.basis.T) @ self.masses
        return bool(np.abs(rest).max() <= _DEPENDENT * np.abs(self._stiffness(uneven)).max())

    def solve(self, nodes: Complex, loads: Floats, counts: Sequence[int]) -> list[Complex]:
        """For the first so many rows, their weights as (node, load, row)."""
        stiffness, right = self.basis @ self._forces().T, loads @ self.basis.T
        powers, results = np.column_stack([symbol(terms, nodes) for terms in self.terms]), []
        if len(self.terms) == 1 and self.symmetric:
            for count in counts:
                rates, modes = np.linalg.eigh(stiffness[:count, :count])
                shares = (right[:, :count] @ modes) / (powers + rates)[:, None]
                results.append((shares.reshape(-1, count) @ modes.T).reshape(shares.shape))
            return results
        masses = np.array([(self.basis * mask) @ self.masses.T for mask in self._masks])
        matrices = stiffness + np.tensordot(powers, masses, 1)
        for factors, exchanged in self._exchanges(nodes):
            matrices += factors[:, None, None] * (self.basis @ exchanged.T)
        return [
            np.asarray(
                np.linalg.solve(matrices[:, :count, :count], right.T[None, :count])
            ).swapaxes(1, 2)
            for count in counts
        ]

    def norms(self, weights: Floats) -> Floats:
        """The L2 norm in each part, of each mixture of the rows."""
        form = self._form
        if len(form.sites) == 1:
            return np.asarray(np.sqrt((weights * weights).sum(axis=1, keepdims=True)))
        squares = [
            ((weights @ (self.masses[:, site.dofs] @ self.basis[:, site.dofs].T)) * weights).sum(
                axis=1
            )
            / scale
            for site, scale in zip(form.sites, form.scales, strict=True)
        ]
        return np.asarray(np.sqrt(np.abs(squares)).T)

    def residuals(self, nodes: Complex, loads: Complex, weights: Complex) -> Floats:
        """For one load and one solution at each node: the real parts, then the imaginary ones."""

        def parts(values: Complex) -> Floats:
            return np.concatenate((values.real, values.imag))

        result = parts(loads) - parts(weights) @ self._forces()
        for terms, mask in zip(self.terms, self._masks, strict=True):
            result -= parts(symbol(terms, nodes[:, None]) * weights) @ self.masses * mask
        for factors, exchanged in self._exchanges(nodes):
            result -= parts(factors[:, None] * weights) @ exchanged
        return result
