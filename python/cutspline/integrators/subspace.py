"""A small space in which a linear run's transform is solved at all nodes of a contour."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from ..forms.weak import WeakForm
from ..fractional.contour import Complex

_DEPENDENT = 1e-8  # what is new in a vector must be well above its round-off


class Subspace:
    """For (K + sum of s^order M_order) u = load. Its rows are orthonormal in the whole mass.

    Species get rows of their own, which keeps each one's scale and the coupling's structure.
    """

    def __init__(
        self, form: WeakForm, stiffness: Callable[[Floats], Floats], *, symmetric: bool
    ) -> None:
        self._form, self._stiffness, self._symmetric = form, stiffness, symmetric
        orders = np.repeat(
            [s.part.problem.order for s in form.sites], [s.space.size for s in form.sites]
        )
        self.orders = np.unique(orders)
        self._masks = orders == self.orders[:, None]
        species = form.layout.kind == "system"
        self._blocks = [site.dofs for site in form.sites] if species else [slice(None)]
        self.size = 0
        self._rows = np.empty((3, 32, form.unknowns))  # the basis, and its products with M and K
        self._stiff = 0  # how many of the last are known

    @property
    def basis(self) -> Floats:
        return self._rows[0, : self.size]

    @property
    def masses(self) -> Floats:
        return self._rows[1, : self.size]

    def add(self, vectors: Floats) -> Floats:
        """Returns the mass times what was new in each."""
        first = self.size
        for vector in vectors:
            for block in self._blocks:
                own = np.zeros(len(vector))
                own[block] = vector[block]
                self._add(own)
        return self._rows[1, first : self.size]

    def _add(self, vector: Floats) -> None:
        peak = np.abs(vector).max()
        if not peak > 0:
            return
        vector /= peak
        known = self.masses @ vector
        vector -= known @ self.basis
        vector -= (self.masses @ vector) @ self.basis
        mass = self._form.apply_mass(vector)
        square = mass @ vector
        if not square > _DEPENDENT**2 * (known @ known):
            return
        if self.size == self._rows.shape[1]:
            self._rows = np.concatenate((self._rows, np.empty_like(self._rows)), axis=1)
        self._rows[0, self.size], self._rows[1, self.size] = vector, mass
        self._rows[:2, self.size] /= square**0.5
        self.size += 1

    def _forces(self) -> Floats:
        if self._stiff < self.size:
            self._rows[2, self._stiff : self.size] = self._stiffness(self.basis[self._stiff :])
            self._stiff = self.size
        return self._rows[2, : self.size]

    def solve(self, nodes: Complex, loads: Floats) -> Complex:
        """The weights of the rows, as (node, load, row)."""
        stiffness, right = self.basis @ self._forces().T, loads @ self.basis.T
        powers = nodes[:, None] ** self.orders
        if len(self.orders) == 1 and self._symmetric:
            rates, modes = np.linalg.eigh(stiffness)
            shares = (right @ modes) / (powers + rates)[:, None]
            return np.asarray(shares.reshape(-1, self.size) @ modes.T).reshape(shares.shape)
        masses = np.array([(self.basis * mask) @ self.masses.T for mask in self._masks])
        matrices = stiffness + np.tensordot(powers, masses, 1)
        return np.asarray(np.linalg.solve(matrices, right.T[None])).swapaxes(1, 2)

    def residuals(self, nodes: Complex, loads: Complex, weights: Complex) -> Floats:
        """For one load and one solution at each node: the real parts, then the imaginary ones."""

        def parts(values: Complex) -> Floats:
            return np.concatenate((values.real, values.imag))

        result = parts(loads) - parts(weights) @ self._forces()
        for order, mask in zip(self.orders, self._masks, strict=True):
            result -= parts(nodes[:, None] ** order * weights) @ self.masses * mask
        return result
