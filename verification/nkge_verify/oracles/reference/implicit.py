"""Solve the nonlinear equation of one step of the implicit scheme.

That equation may have several roots. The right one is found by continuation: multiply the nonlinear
term G by a share that rises from 0 to 1, and follow the root from that of the linear equation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation
from nkge_verify.oracles.reference.potentials import Power

# Fixed-point iteration is used if its contraction factor is below CONTRACTION, and otherwise Newton's
# method with dense matrices. On more than CHEAP_DENSE unknowns those matrices are costly, so the
# looser bound CONTRACTION_ON_LARGE_GRIDS applies. On more than LARGEST_DENSE they are not tried.
CONTRACTION = 0.05
CONTRACTION_ON_LARGE_GRIDS = 0.4
CHEAP_DENSE = 87
LARGEST_DENSE = 700
FIXED_POINT_ITERATIONS = 40
NEWTON_ITERATIONS = 100
# Fixed-point iteration stops once its estimated error, relative to the field's magnitude, is below
# this. The value is well below a rounding error.
NEGLIGIBLE = 1e-18
# Newton's method stops after a relative correction this small, since the next would be its square.
LAST_NEWTON_MOVE = 1e-11
# The step's equation has only one root if `Step.contraction` stays above −1 for every a. That is
# tested at CONVEXITY_SAMPLES values of a, against NEARLY_SINGULAR, which leaves a margin.
NEARLY_SINGULAR = -0.9
CONVEXITY_SAMPLES = 21
# The smallest increase of the share of G during continuation. If continuation fails within two such
# increases of 1, a finer search might still succeed, so the outcome is `Undecided`.
FINEST_SHARE = 1 / 16
# nkge promises round-off only while a step's stiffness differs between grid points by less than this
# factor ("Limits" in solver.md). An iterative linear solve stops at a share of its largest residual,
# which lies at the stiffest point, and leaves that share as an error at the softest one.
LARGEST_CONTRAST = 1e12


class NoSolution(Exception):
    """The continued root ceases to exist before the share of G reaches 1."""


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
        """Return ∂G/∂a at each point, divided by the smallest eigenvalue in ``stiffness``.

        Its largest absolute value bounds the factor by which fixed-point iteration multiplies
        errors.
        """
        return self.nonlinear(a)[1] / self.stiffness.min()

    def root(self) -> Array:
        # A bound on the field's magnitude, to which the stopping criteria are relative.
        size = np.abs(self.u).max() + np.abs(self.increment).max() + np.abs(self.linear).max()
        a = self.linear
        allowed_contraction = CONTRACTION if a.size <= CHEAP_DENSE else CONTRACTION_ON_LARGE_GRIDS
        for _ in range(FIXED_POINT_ITERATIONS):
            value, slope = self.nonlinear(a)
            contraction_factor = np.abs(slope).max() / self.stiffness.min()
            if not contraction_factor < allowed_contraction:
                break
            last = a
            a = self.linear - self.equation.multiply(1 / self.stiffness, value)
            error = contraction_factor * np.abs(a - last).max()
            # u_t comes from the increment, which at a small τ is far smaller than the field.
            increment_size = sum(np.abs(each).max() for each in (self.increment, self.linear, a))
            if error <= min(NEGLIGIBLE * size, rounding.UNIT * increment_size):
                return a
        if a.size > LARGEST_DENSE:
            raise rounding.Undecided
        if isinstance(self.equation.potential, Power):
            root = self._follow(size)
        else:
            self._require_one_root(self.linear - 2 * size, self.linear + 2 * size)
            root = self._follow(size)
            # Newton's method can leap over a narrow fold that lay between those samples.
            self._require_one_root(self.linear, root)
        local_stiffness = 1 + np.abs(self.contraction(root))
        if local_stiffness.max() > LARGEST_CONTRAST * local_stiffness.min():
            raise rounding.Undecided
        return root

    def _require_one_root(self, start: Array, end: Array) -> None:
        """Raise `Undecided` unless the equation clearly has at most one root between two values of a.

        A potential with several wells can give several roots, and it is then unclear which is
        right.
        """
        for a in np.linspace(start, end, CONVEXITY_SAMPLES):
            if (self.contraction(a) < NEARLY_SINGULAR).any():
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
        # Scaling its rows by the quadrature weights makes the Jacobian symmetric. Cholesky's method
        # (dposv) then both solves the system and tells whether it is positive definite.
        weights = (grid.weights[grid.unknowns] / grid.weights.max()).ravel()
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
