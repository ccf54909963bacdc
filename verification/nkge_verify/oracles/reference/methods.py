"""The four methods. Each yields its time levels, one after another.

A "level" is the solution at one time step. Numbers of equations refer to the paper, and equation.py
defines the symbols and the word "whole".
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation
from nkge_verify.oracles.reference.implicit import NoSolution, Step

# SRKN₁₁ᵇ of Blanes and Moan (2002), Table 3: the first five of each symmetric sequence.
KICKS = [0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807]
KICKS += [-0.0115113874206879]
FLOWS = [0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075]
FLOWS += [0.357208872795928]


class Level(NamedTuple):
    """The whole field, and functions for what is costly and needed only at output times."""

    u: Array
    energy: Callable[[], float]
    velocity: Callable[[], Array]


Levels = Iterator[Level]


def differences(eq: Equation, u: Array, increment: Array, solved: list[Step] | None) -> Levels:
    """Yield the levels of a difference scheme, given u⁰ and ``increment`` = u¹ − u⁰.

    If ``solved`` is None, the scheme is the semi-implicit one (2.4). Otherwise it is the implicit
    one (2.3), and each step's equation is appended to ``solved``.
    """
    linear = eq.mass_squared + eq.symbol
    stiffness = 1 / eq.tau**2 + linear / 2

    def second_difference(u: Array, load: Array) -> Array:
        """uⁿ⁺¹ − 2uⁿ + uⁿ⁻¹, with ``load`` for f − N."""
        # A solver may first divide the whole load by the stiffness without S, and then subtract a
        # correction for S. That leaves a rounding error of the size of the first quotient.
        # `cancellation` models this error, and is zero outside `random_roundings`.
        undamped = load / (1 / eq.tau**2 + eq.mass_squared / 2)
        cancellation = rounding.field(undamped) - undamped
        return eq.multiply(-linear / stiffness, u) + eq.multiply(1 / stiffness, load) + cancellation

    def energy(n: int, u: Array, increment: Array) -> float:
        if eq.grid.walled:
            increment = eq.walls.whole(increment, eq.g(n + 1) - eq.g(n))
        return eq.two_level_energy(eq.whole(u, n), increment)

    def velocity(n: int, u: Array, increment: Array) -> Array:
        """The central difference that the semi-implicit scheme would give."""
        central = increment - second_difference(u, eq.force(u, n * eq.tau)) / 2
        return eq.walls.whole(central, (eq.g(n + 1) - eq.g(n - 1)) / 2) / eq.tau

    def undecided() -> Array:
        raise rounding.Undecided

    for n in itertools.count(1):
        state = n - 1, u, increment
        yield Level(eq.whole(u, n - 1), partial(energy, *state), partial(velocity, *state))
        u = rounding.field(u + increment)
        if solved is None:
            change = second_difference(u, eq.force(u, n * eq.tau))
        else:
            linear_change = second_difference(u, eq.f(n * eq.tau) + np.zeros_like(u))
            solved.append(Step(eq, u, increment, stiffness, linear_change))
            try:
                change = solved[-1].root()
            except NoSolution:
                # Level n exists, but level n + 1 does not. So Eⁿ is formed with level n − 1.
                if callable(eq.problem.boundary_values):
                    raise rounding.Undecided from None
                yield Level(eq.whole(u, n), partial(energy, n, u, -increment), undecided)
                raise
        increment = rounding.field(increment + change)


def _spectral_level(eq: Equation, u: Array, velocity: Array) -> Level:
    """Build a `Level`. The wall values of level 0 serve, as a spectral method allows only zeros."""
    whole = eq.whole(u, 0)
    return Level(whole, partial(eq.energy, whole, velocity), partial(eq.whole, velocity, 0))


def _sine_over(omega: Array, t: float) -> Array:
    """sin(ωt)/ω, which is t for ω = 0."""
    return np.where(omega > 0, np.sin(omega * t) / omega, t)


def ewi(eq: Equation, phi: Array, gamma: Array) -> Levels:
    """Yield the levels of the exponential wave integrator.

    It uses Gautschi's rule: the force at level n is taken as constant from level n − 1 to n + 1.
    """
    omega = np.sqrt(eq.mass_squared + eq.symbol)
    sine = _sine_over(omega, eq.tau)
    versine = 2 * _sine_over(omega, eq.tau / 2) ** 2  # (1 − cos ωτ)/ω²
    u = phi
    velocity = gamma
    for n in itertools.count():
        yield _spectral_level(eq, u, velocity)
        force = eq.force(u, n * eq.tau)
        moved_by_force = eq.multiply(versine, force) - eq.multiply(versine * omega**2, u)
        impulse = eq.multiply(sine, force) - eq.multiply(sine * omega**2, u)
        if n == 0:
            increment = eq.multiply(sine, gamma) + moved_by_force
            earlier_velocity = gamma
            new_velocity = eq.multiply(1 - versine * omega**2, gamma) + impulse
        else:
            increment = rounding.field(increment + 2 * moved_by_force)
            new_velocity = earlier_velocity + 2 * impulse
            earlier_velocity = velocity
        velocity = rounding.field(new_velocity)
        u = rounding.field(u + increment)


def splitting(eq: Equation, phi: Array, gamma: Array) -> Levels:
    """Yield the levels of the splitting method.

    A step alternates "kicks", which add the force to the velocity, with "flows", which solve the
    linear equation exactly. `KICKS` and `FLOWS` give their lengths as fractions of τ.
    """
    kicks = [*KICKS, 0.5 - sum(KICKS), 0.5 - sum(KICKS), *reversed(KICKS)]
    flows = [*FLOWS, 1 - 2 * sum(FLOWS), *reversed(FLOWS)]
    omega = np.sqrt(eq.mass_squared + eq.symbol)
    cosines = {flow: np.cos(omega * flow * eq.tau) for flow in set(flows)}
    sines = {flow: _sine_over(omega, flow * eq.tau) for flow in set(flows)}
    grid = eq.grid
    u = phi
    velocity = gamma
    for n in itertools.count():
        yield _spectral_level(eq, u, velocity)
        t = n * eq.tau
        u_modes = grid.to_modes(u)
        velocity_modes = grid.to_modes(velocity)
        for kick, flow in itertools.zip_longest(kicks, flows):
            velocity_modes = velocity_modes + kick * eq.tau * grid.to_modes(eq.force(u, t))
            if flow:
                moved = cosines[flow] * u_modes + sines[flow] * velocity_modes
                velocity_modes = cosines[flow] * velocity_modes - omega**2 * sines[flow] * u_modes
                u_modes = rounding.field(moved)
                u = rounding.field(grid.from_modes(u_modes).real)
                t += flow * eq.tau
        velocity = rounding.field(grid.from_modes(velocity_modes).real)
