"""A small space in which a linear run's transform is solved at all nodes of a contour."""

from collections.abc import Callable, Sequence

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
        self._form, self._stiffness, self.symmetric = form, stiffness, symmetric
        orders = [site.part.problem.order for site in form.sites]
        self.orders = np.array(sorted(set(orders)))
        self.row_orders = np.repeat(orders, [site.space.size for site in form.sites])
        self._masks = self.row_orders == self.orders[:, None]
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
        powers, results = nodes[:, None] ** self.orders, []
        if len(self.orders) == 1 and self.symmetric:
            for count in counts:
                rates, modes = np.linalg.eigh(stiffness[:count, :count])
                shares = (right[:, :count] @ modes) / (powers + rates)[:, None]
                results.append((shares.reshape(-1, count) @ modes.T).reshape(shares.shape))
            return results
        masses = np.array([(self.basis * mask) @ self.masses.T for mask in self._masks])
        matrices = stiffness + np.tensordot(powers, masses, 1)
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
        for order, mask in zip(self.orders, self._masks, strict=True):
            result -= parts(nodes[:, None] ** order * weights) @ self.masses * mask
        return result
