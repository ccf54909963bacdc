"""The implicit step's equation, and the root that continues the linear equation's solution."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation, multiply

# Plain iteration serves where it surely contracts by this factor. It is what large grids get.
CONTRACTION = 0.05
LARGEST_DENSE = 700
# The root is followed in steps of the coefficient down to this share. A branch that ends within
# the last two of them may, for all that we know, reach the full coefficient.
FINEST_SHARE = 1 / 16


class NoSolution(Exception):
    """The branch ends before the full nonlinearity is reached."""


@dataclass
class Step:
    """(1/τ² + (1 + S)/2)·a + c·G(uⁿ⁺¹, uⁿ⁻¹) = load, for a = uⁿ⁺¹ − 2uⁿ + uⁿ⁻¹."""

    equation: Equation
    u: Array
    step: Array  # uⁿ − uⁿ⁻¹
    stiffness: Array
    linear: Array  # The root for c = 0

    def nonlinear(self, a: Array) -> tuple[Array, Array]:
        """c·G and its slope in a, by Horner's rule."""
        p, new, old = self.equation.p, self.u + (self.step + a), self.u - self.step
        value, slope, power = np.ones_like(new), np.zeros_like(new), np.ones_like(new)
        for _ in range(p + 1):
            power = power * old
            value, slope = value * new + power, slope * new + value
        return self.equation.c / (p + 2) * value, self.equation.c / (p + 2) * slope

    def contraction(self, a: Array) -> Array:
        """At each point, the nonlinear term's slope over the least of the linear one's."""
        return self.nonlinear(a)[1] / self.stiffness.min()

    def root(self) -> Array:
        size = np.abs(self.u).max() + np.abs(self.step).max() + np.abs(self.linear).max()
        a, inverse = self.linear, 1 / self.stiffness
        for _ in range(40):
            value, slope = self.nonlinear(a)
            rate = np.abs(slope).max() / self.stiffness.min()
            if not rate < (CONTRACTION if a.size <= LARGEST_DENSE // 8 else 0.4):
                break
            a, last = self.linear - multiply(inverse, value), a
            if rate * np.abs(a - last).max() <= 1e-18 * size:
                return a
        if a.size > LARGEST_DENSE:
            raise rounding.Undecided
        return self._follow(size)

    def _follow(self, size: float) -> Array:
        """Raise the coefficient from zero, keeping the Jacobian positive definite."""
        shape, column = self.u.shape, np.fft.ifftn(self.stiffness).real
        index = np.indices(shape).reshape(len(shape), -1)
        matrix = column[tuple(index[:, :, None] - index[:, None, :])]
        a, reached, stride = self.linear, 0.0, 1.0
        while reached < 1:
            if (found := self._newton(matrix, a, reached + stride, size)) is not None:
                a, reached = found, reached + stride
            elif stride > FINEST_SHARE:
                stride /= 2
            else:
                raise rounding.Undecided if reached + 2 * stride >= 1 else NoSolution
        return a

    def _newton(self, matrix: Array, a: Array, share: float, size: float) -> Array | None:
        for _ in range(100):
            value, slope = self.nonlinear(a)
            residual = multiply(self.stiffness, a - self.linear) + share * rounding.field(value)
            jacobian = matrix + np.diag(share * slope.ravel())
            if not np.isfinite(jacobian).all():
                break
            _, move, indefinite = linalg.lapack.dposv(jacobian, residual.ravel())
            if indefinite:
                return None
            a = a - move.reshape(a.shape)
            if np.abs(move).max() <= 1e-11 * size:  # The next move is its square.
                return a
        raise rounding.Undecided
