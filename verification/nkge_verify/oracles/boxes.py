"""Manufactured solutions for any potential and any mix of boundaries."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.potentials import SymbolicPotential, as_function

DOMAINS = [(-0.5, 2.5), (0.0, 2.5), (1.0, 3.0)]  # The axes differ, so that no mix-up goes unseen.
SPEED = 0.8  # The wave speed c
TIME = sympy.Symbol("t", real=True)


def coordinates(domain: tuple[float, float], cells: int, boundary: str) -> Array:
    """A periodic axis leaves out its right end, and an axis with walls has both."""
    points = np.linspace(*domain, cells + 1)
    return points[:-1] if boundary == "periodic" else points


def _profile(s: sympy.Expr, boundary: str) -> sympy.Expr:
    """A function of s in [0, 1] that meets the boundary condition and nothing more.

    At a Dirichlet wall its second derivative is not zero, and at a Neumann wall its third is not. Its
    odd or even reflection in the wall is therefore not smooth. If the reflection were smooth, a
    solver that merely reflects the solution in the wall would seem to be of fourth order.
    """
    if boundary == "periodic":
        return 1 + sympy.sin(2 * sympy.pi * s + 1) / 2
    if boundary == "dirichlet":
        return sympy.exp(s / 2) * sympy.sin(3 * s + 1)
    # Its slope, s(1 − s)·exp(2s), is zero at both ends.
    return 1 - (s - 1) ** 2 * sympy.exp(2 * s) / 2


class BoxSolution:
    """A chosen u, with the forcing that makes it solve u_tt − c²Δu + V′(u) = f for c = `SPEED`.

    ``u``, ``u_t`` and ``forcing`` are functions of (x, ..., t). A ``steady`` u does not depend on t.
    """

    def __init__(
        self, potential: SymbolicPotential, boundaries: tuple[str, ...], steady: bool = False
    ) -> None:
        self.potential = potential
        self.boundaries = boundaries
        self.domain = DOMAINS[: len(boundaries)]
        self.space = sympy.symbols("x y z", real=True)[: len(boundaries)]
        shape = math.prod(
            _profile((x - a) / (b - a), boundary)
            for x, (a, b), boundary in zip(self.space, self.domain, boundaries, strict=True)
        )
        time = sympy.S.Zero if steady else TIME
        self.expression = shape * sympy.sin(time + 0.7) + sympy.cos(2 * time) / 4
        self.u = self._function(self.expression)
        self.u_t = self._function(self.expression.diff(TIME))
        self.forcing = self._function(
            self.expression.diff(TIME, 2)
            - self._wave_term(self.expression)
            + potential.derivative(1, self.expression)
        )

    def points(self, cells: int) -> list[int]:
        """The number of grid points on each axis, when every axis has ``cells`` intervals."""
        return [cells if boundary == "periodic" else cells + 1 for boundary in self.boundaries]

    def mesh(self, cells: int) -> Sequence[Array]:
        pairs = zip(self.domain, self.boundaries, strict=True)
        return np.meshgrid(*(coordinates(ends, cells, kind) for ends, kind in pairs), indexing="ij")

    def space_derivative(self, order: int) -> Callable[..., Array]:
        """The derivative of u of this order along the first axis, as a function of (x, ..., t)."""
        return self._function(self.expression.diff(self.space[0], order))

    def time_truncation(self, implicit: bool) -> Callable[..., Array]:
        """The coefficient of τ² in a compact scheme's truncation error.

        δ_t²u differs from u_tt by τ²·u_tttt/12, and the mean (uⁿ⁺¹ + uⁿ⁻¹)/2 differs from uⁿ by
        τ²·u_tt/2. The implicit scheme replaces V′(uⁿ) by the difference quotient (V(uⁿ⁺¹) −
        V(uⁿ⁻¹))/(uⁿ⁺¹ − uⁿ⁻¹). To leading order, that quotient is V′ at the mean plus V‴/6 times
        ((uⁿ⁺¹ − uⁿ⁻¹)/2)². The semi-implicit scheme takes the mean only in the linear part of V′,
        which is `mass_squared` times u.
        """
        u = self.expression
        u_tt = u.diff(TIME, 2)
        linear = u.diff(TIME, 4) / 12 - self._wave_term(u_tt) / 2
        if not implicit:
            return self._function(linear + self.potential.mass_squared * u_tt / 2)
        nonlinear = self.potential.derivative(2, u) * u_tt / 2
        nonlinear += self.potential.derivative(3, u) * u.diff(TIME) ** 2 / 6
        return self._function(linear + nonlinear)

    def _wave_term(self, expression: sympy.Expr) -> sympy.Expr:
        return SPEED**2 * sum(expression.diff(x, 2) for x in self.space)

    def _function(self, expression: sympy.Expr) -> Callable[..., Array]:
        return as_function(expression, [*self.space, TIME])


box_solution = functools.cache(BoxSolution)
