"""The implicit step's equation, and the root that continues the linear equation's solution."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation
from nkge_verify.oracles.reference.potentials import Power

# Fixed-point iteration serves where it surely contracts by this factor, or by the second on a grid
# where dense matrices are no longer cheap.
CONTRACTION = 0.05
CONTRACTION_ON_LARGE_GRIDS = 0.4
CHEAP_DENSE = 87
LARGEST_DENSE = 700
FIXED_POINT_ITERATIONS = 40
NEWTON_ITERATIONS = 100
# What is left of an iteration's error, as a share of the field. It is well below a rounding.
NEGLIGIBLE = 1e-18
# Newton's next move would be about the square of this.
LAST_NEWTON_MOVE = 1e-11
# The step's equation has one root if the contraction stays above −1. It is sampled at so many values.
NEARLY_SINGULAR = -0.9
CONVEXITY_SAMPLES = 21
# The root is followed in steps of the coefficient down to this share. A branch that ends within
# the last two of them may, for all that we know, reach the full coefficient.
FINEST_SHARE = 1 / 16


class NoSolution(Exception):
    """The branch ends before the full nonlinearity is reached."""


@dataclass
class Step:
    """(1/τ² + (m² + S)/2)·a + G = f − (m² + S)·uⁿ, for a = uⁿ⁺¹ − 2uⁿ + uⁿ⁻¹.

    G is the mean of N between uⁿ⁻¹ and uⁿ⁺¹, and ``stiffness`` has the eigenvalues of the first bracket.
    """

    equation: Equation
    u: Array
    increment: Array  # uⁿ − uⁿ⁻¹
    stiffness: Array
    linear: Array  # The root without G

    def nonlinear(self, a: Array) -> tuple[Array, Array]:
        """G and its slope in a."""
        new = self.u + (self.increment + a)
        return self.equation.potential.mean_nonlinear(new, self.u - self.increment)

    def contraction(self, a: Array) -> Array:
        """At each point, the nonlinear term's slope over the least of the linear one's."""
        return self.nonlinear(a)[1] / self.stiffness.min()

    def root(self) -> Array:
        size = np.abs(self.u).max() + np.abs(self.increment).max() + np.abs(self.linear).max()
        a = self.linear
        safe_rate = CONTRACTION if a.size <= CHEAP_DENSE else CONTRACTION_ON_LARGE_GRIDS
        for _ in range(FIXED_POINT_ITERATIONS):
            value, slope = self.nonlinear(a)
            rate = np.abs(slope).max() / self.stiffness.min()
            if not rate < safe_rate:
                break
            last = a
            a = self.linear - self.equation.multiply(1 / self.stiffness, value)
            if rate * np.abs(a - last).max() <= NEGLIGIBLE * size:
                return a
        if a.size > LARGEST_DENSE:
            raise rounding.Undecided
        if not isinstance(self.equation.potential, Power):
            self._require_one_root(size)
        return self._follow(size)

    def _require_one_root(self, size: float) -> None:
        """A potential with several wells can give several roots, with no telling which continues."""
        for offset in np.linspace(-2 * size, 2 * size, CONVEXITY_SAMPLES):
            if (self.contraction(self.linear + offset) < NEARLY_SINGULAR).any():
                raise rounding.Undecided

    def _follow(self, size: float) -> Array:
        """Raise the share of G from zero, keeping the Jacobian positive definite."""
        matrix = self.equation.grid.matrix(self.stiffness)
        a = self.linear
        reached = 0.0
        stride = 1.0
        while reached < 1:
            found = self._newton(matrix, a, reached + stride, size)
            if found is not None:
                a = found
                reached += stride
            elif stride > FINEST_SHARE:
                stride /= 2
            else:
                raise rounding.Undecided if reached + 2 * stride >= 1 else NoSolution
        return a

    def _newton(self, matrix: Array, a: Array, share: float, size: float) -> Array | None:
        """The root for this share of G, or None if the Jacobian stops being positive definite."""
        grid = self.equation.grid
        weights = (
            grid.weights[grid.unknowns] / grid.weights.max()
        ).ravel()  # They make it symmetric.
        for _ in range(NEWTON_ITERATIONS):
            value, slope = self.nonlinear(a)
            residual = grid.multiply(self.stiffness, a - self.linear) + share * rounding.field(
                value
            )
            jacobian = matrix + np.diag(share * slope.ravel())
            if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
                break
            _, move, indefinite = linalg.lapack.dposv(
                weights[:, None] * jacobian, weights * residual.ravel()
            )
            if indefinite:
                return None
            a = a - move.reshape(a.shape)
            if np.abs(move).max() <= LAST_NEWTON_MOVE * size:
                return a
        raise rounding.Undecided
