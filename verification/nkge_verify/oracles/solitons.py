"""Exact localised solutions on the whole line, with their Hamiltonians."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import sympy

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.potentials import POTENTIALS, SymbolicPotential, as_function

X, T = sympy.symbols("x t", real=True)


@dataclass(frozen=True)
class Soliton:
    potential: SymbolicPotential
    expression: sympy.Expr  # u, in `X` and `T`
    hamiltonian: float

    @functools.cached_property
    def u(self) -> Callable[..., Array]:
        return as_function(self.expression, [X, T])

    @functools.cached_property
    def u_t(self) -> Callable[..., Array]:
        return as_function(self.expression.diff(T), [X, T])

    def residual(self) -> Callable[..., Array]:
        """u_tt − u_xx + V′(u)."""
        u = self.expression
        return as_function(u.diff(T, 2) - u.diff(X, 2) + self.potential.derivative(1, u), [X, T])


def _moving(name: str, at_rest: sympy.Expr, mass: float, velocity: float) -> Soliton:
    """A Lorentz boost of the static solution ``at_rest`` of the potential ``name``.

    ``mass`` is the Hamiltonian at rest. The boost multiplies it by the Lorentz factor γ.
    """
    gamma = 1 / math.sqrt(1 - velocity**2)
    return Soliton(POTENTIALS[name], at_rest.subs(X, gamma * (X - velocity * T)), gamma * mass)


def sine_gordon_kink(velocity: float) -> Soliton:
    return _moving("sine_gordon", 4 * sympy.atan(sympy.exp(X)), mass=8, velocity=velocity)


def double_well_kink(velocity: float) -> Soliton:
    return _moving(
        "double_well", sympy.tanh(X / sympy.sqrt(2)), mass=2 * math.sqrt(2) / 3, velocity=velocity
    )


def focusing_soliton(velocity: float) -> Soliton:
    """The soliton √2·sech x, which is unstable: a perturbation grows like exp(√3·t)."""
    return _moving("focusing", sympy.sqrt(2) / sympy.cosh(X), mass=4 / 3, velocity=velocity)


def breather(frequency: float) -> Soliton:
    k = math.sqrt(1 - frequency**2)
    u = 4 * sympy.atan(k * sympy.sin(frequency * T) / (frequency * sympy.cosh(k * X)))
    return Soliton(POTENTIALS["sine_gordon"], u, hamiltonian=16 * k)
