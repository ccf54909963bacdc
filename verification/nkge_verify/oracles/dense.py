"""The paper's schemes, typed in as printed: dense matrices and the plain three-level recurrence."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles.grid import Array, Box, spacing

NEWTON_ITERATIONS = 200
# Newton's method stops at a correction of this relative size. It converges quadratically, so the next
# correction would be about 1e-20, which is below round-off.
NEWTON_TOLERANCE = 1e-10


def cyclic(size: int, before: float, centre: float, after: float) -> Array:
    """The matrix of the stencil before·u_{j−1} + centre·u_j + after·u_{j+1}."""
    eye = np.eye(size)
    return before * np.roll(eye, -1, axis=1) + centre * eye + after * np.roll(eye, 1, axis=1)


def average(size: int) -> Array:
    """The paper's operator A."""
    return cyclic(size, 1, 10, 1) / 12


def along(matrix: Array, axis: int, shape: tuple[int, ...]) -> Array:
    """The matrix that applies ``matrix`` along one axis of a flattened field."""
    return functools.reduce(
        np.kron, [matrix if i == axis else np.eye(m) for i, m in enumerate(shape)]
    )


def laplacian_matrix(box: Box, shape: tuple[int, ...], kind: str = "compact") -> Array:
    """The sum over the axes of A⁻¹δ² if ``kind`` is "compact", and else of δ²."""
    total = np.zeros((math.prod(shape),) * 2)
    for axis, (m, h) in enumerate(zip(shape, spacing(box, shape), strict=True)):
        second = cyclic(m, 1, -2, 1) / h**2
        total += along(
            np.linalg.solve(average(m), second) if kind == "compact" else second, axis, shape
        )
    return total


@dataclass
class DenseScheme:
    """The scheme inertia·δ_t²u − Δ_h u^[n] + u^[n] + coefficient·N = forcing, on flattened fields.

    u^[n] is the mean (uⁿ⁺¹ + uⁿ⁻¹)/2. N is (uⁿ)^(p+1), or, if ``implicit``, the difference quotient
    (2.5) of u^(p+2)/(p + 2) between uⁿ⁺¹ and uⁿ⁻¹. ``kind`` chooses Δ_h, as in `laplacian_matrix`.
    ``inertia`` is ε^2p in the oscillatory form and 1 otherwise.
    """

    box: Box
    shape: tuple[int, ...]
    p: int
    coefficient: float
    tau: float
    implicit: bool
    kind: str = "compact"
    inertia: float = 1.0
    forcing: Callable[[float], Array | float] = lambda t: 0.0

    @functools.cached_property
    def laplacian(self) -> Array:
        return laplacian_matrix(self.box, self.shape, self.kind)

    def acceleration(self, phi: Array, curvature: Array | None = None) -> Array:
        """u_tt at t = 0, which is the bracket in the first step (2.7).

        ``curvature`` is Δφ. Without it, the scheme's own Laplacian is applied to φ.
        """
        curvature = self.laplacian @ phi if curvature is None else curvature
        return curvature - phi - self.coefficient * phi ** (self.p + 1) + self.forcing(0.0)

    def gamma_for(self, first: Array, second: Array, curvature: Array | None = None) -> Array:
        """The initial velocity γ with which the first step leads from ``first`` to ``second``."""
        return (second - first) / self.tau - self.tau / 2 * self.acceleration(first, curvature)

    def residual(self, new: Array, now: Array, old: Array, t: float) -> Array:
        """By how much the levels uⁿ⁺¹, uⁿ and uⁿ⁻¹ miss the scheme at time t."""
        p = self.p
        mean = (new + old) / 2
        if self.implicit:
            nonlinear = sum(new**i * old ** (p + 1 - i) for i in range(p + 2)) / (p + 2)
        else:
            nonlinear = now ** (p + 1)
        inertial_term = self.inertia * (new - 2 * now + old) / self.tau**2
        return (
            inertial_term
            - self.laplacian @ mean
            + mean
            + self.coefficient * nonlinear
            - self.forcing(t)
        )

    def jacobian(self, new: Array, old: Array) -> Array:
        """The derivative of `residual` with respect to uⁿ⁺¹."""
        p = self.p
        slope = sum(i * new ** (i - 1) * old ** (p + 1 - i) for i in range(1, p + 2)) / (p + 2)
        if not self.implicit:
            slope = np.zeros_like(new)
        diagonal = self.inertia / self.tau**2 + 1 / 2 + self.coefficient * slope
        return np.diag(diagonal) - self.laplacian / 2

    def step(self, now: Array, old: Array, t: float, guess: Array | None = None) -> Array:
        """uⁿ⁺¹, by Newton's method."""
        new = now if guess is None else guess
        for _ in range(NEWTON_ITERATIONS):
            correction = np.linalg.solve(self.jacobian(new, old), self.residual(new, now, old, t))
            new = new - correction
            if np.abs(correction).max() <= NEWTON_TOLERANCE * np.abs(new).max():
                return new
        raise ArithmeticError("the dense oracle's Newton iteration did not converge")

    def levels(self, first: Array, second: Array, steps: int) -> Array:
        """The levels 0 to ``steps``, from the first two."""
        levels = [first, second]
        for n in range(1, steps):
            levels.append(self.step(levels[-1], levels[-2], n * self.tau))
        return np.reshape(levels, (steps + 1, *self.shape))

    def energy(self, now: Array, new: Array, signed: bool = True) -> float:
        """Lemma 2.5's Eⁿ for two levels of the grid's shape; with |u|^(p+2) unless ``signed``."""
        h = spacing(self.box, self.shape)
        total = self.inertia * np.sum((new - now) ** 2) / self.tau**2
        for u in (now, new):
            for axis, m in enumerate(self.shape):
                slope = np.moveaxis(np.roll(u, -1, axis) - u, axis, 0).reshape(m, -1) / h[axis]
                weighted = np.linalg.solve(average(m), slope) if self.kind == "compact" else slope
                total += np.sum(weighted * slope) / 2
            potential = (u if signed else np.abs(u)) ** (self.p + 2)
            total += np.sum(u**2) / 2 + self.coefficient / (self.p + 2) * np.sum(potential)
        return float(math.prod(h) * total)


def amplification(
    box: Box, shape: tuple[int, ...], tau: float, frozen: float, implicit: bool
) -> Array:
    """θ for each Fourier mode, as Lemma 2.4 prints it.

    A mode's amplification factors are the roots of ξ² − 2θξ + 1 = 0. ``frozen`` is ε^p·σ_max, the
    constant coefficient of the linear term that stands in for the nonlinear one.
    """
    eigenvalues = np.zeros(shape)  # Those of −Δ_h, the compact Laplacian
    for index, m, h in zip(np.indices(shape), shape, spacing(box, shape), strict=True):
        sine = np.sin(np.pi * index / m)
        eigenvalues += 3 / (3 - sine**2) * (2 / h * sine) ** 2
    if implicit:
        return 2 / (2 + tau**2 * (1 + frozen + eigenvalues))
    return (2 - tau**2 * frozen) / (2 + tau**2 * (1 + eigenvalues))
