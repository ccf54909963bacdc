"""The paper's A and δ² on one axis as dense matrices, under each boundary condition."""

from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles.grid import Array


@dataclass(frozen=True)
class DenseAxis:
    """An axis of ``cells`` intervals of length ``h``. The matrices act on the values at `unknowns`."""

    boundary: str
    cells: int
    h: float

    @property
    def points(self) -> int:
        return self.cells if self.boundary == "periodic" else self.cells + 1

    @property
    def unknowns(self) -> slice:
        """The points whose values a scheme computes: all but those on Dirichlet walls."""
        return slice(1, -1) if self.boundary == "dirichlet" else slice(None)

    @property
    def weights(self) -> Array:
        """The weights of the trapezoidal rule, at every point."""
        weights = np.full(self.points, self.h)
        if self.boundary != "periodic":
            weights[[0, -1]] /= 2
        return weights

    @property
    def second_difference(self) -> Array:
        neighbours = np.eye(self.points, k=1) + np.eye(self.points, k=-1)
        if self.boundary == "periodic":
            neighbours[0, -1] += 1
            neighbours[-1, 0] += 1
        elif self.boundary == "neumann":  # The point beyond a wall mirrors the one inside it.
            neighbours[0, 1] += 1
            neighbours[-1, -2] += 1
        matrix = (neighbours - 2 * np.eye(self.points)) / self.h**2
        return matrix[self.unknowns, self.unknowns]

    @property
    def average(self) -> Array:
        second = self.second_difference
        return np.eye(len(second)) + self.h**2 / 12 * second

    @property
    def compact_laplacian(self) -> Array:
        return np.linalg.solve(self.average, self.second_difference)

    def modes(self) -> tuple[Array, Array]:
        """The eigenvalues of −A⁻¹δ² in increasing order, and its eigenvectors as columns."""
        # The matrix is self-adjoint in the weighted inner product, so this scaling makes it
        # symmetric.
        root_weights = np.sqrt(self.weights[self.unknowns])
        symmetric = root_weights[:, None] * -self.compact_laplacian / root_weights
        values, vectors = np.linalg.eigh(symmetric)
        return values, vectors / root_weights[:, None]

    def whole(self, unknowns: Array) -> Array:
        """Extend values at the `unknowns` to all points, with zeros on any Dirichlet walls."""
        values = np.zeros(self.points)
        values[self.unknowns] = unknowns
        return values
