"""The four methods. Each yields, level by level, the field and a function for its energy."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation, multiply
from nkge_verify.oracles.reference.implicit import NoSolution, Step

Levels = Iterator[tuple[Array, Callable[[], float]]]
# SRKN₁₁ᵇ of Blanes and Moan (2002), Table 3: the first five of each symmetric sequence.
B = [0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807]
B += [-0.0115113874206879]
A = [0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075]
A += [0.357208872795928]


def differences(eq: Equation, u: Array, step: Array, solved: list[Step] | None) -> Levels:
    """(2.4), or (2.3) if there is a list for its ``solved`` steps. ``step`` is uⁿ⁺¹ − uⁿ."""
    stiffness = 1 / eq.tau**2 + (1 + eq.symbol) / 2
    restoring, inverse = -(1 + eq.symbol) / stiffness, 1 / stiffness
    for n in itertools.count(1):
        yield u, partial(eq.two_level_energy, u, step)
        u = rounding.field(u + step)
        load = eq.force(u, n * eq.tau) if solved is None else eq.f(n * eq.tau) + 0 * u
        change = multiply(restoring, u) + multiply(inverse, load)
        if solved is not None:
            solved.append(Step(eq, u, step, stiffness, change))
            try:
                change = solved[-1].root()
            except NoSolution:  # This level stands, and its energy uses the one before.
                yield u, partial(eq.two_level_energy, u, -step)
                raise
        step = rounding.field(step + change)


def ewi(eq: Equation, phi: Array, gamma: Array) -> Levels:
    """Gautschi's rule: the force of level n is held for one step, forwards and backwards."""
    omega = np.sqrt(1 + eq.symbol)
    sine, versine = np.sin(omega * eq.tau), 2 * np.sin(omega * eq.tau / 2) ** 2
    u, velocity = phi, gamma
    for n in itertools.count():
        yield u, partial(eq.energy, u, velocity)
        force = eq.force(u, n * eq.tau)
        bend = multiply(versine / omega**2, force) - multiply(versine, u)
        push = multiply(sine / omega, force) - multiply(sine * omega, u)
        if n == 0:
            step = multiply(sine / omega, gamma) + bend
            earlier, velocity = gamma, multiply(1 - versine, gamma) + push
        else:
            step = step + 2 * bend
            earlier, velocity = velocity, earlier + 2 * push
        u, step, velocity = map(rounding.field, (u + step, step, velocity))


def splitting(eq: Equation, phi: Array, gamma: Array) -> Levels:
    """Kicks by the force, between exact flows of the linear equation."""
    kicks = [*B, 0.5 - sum(B), 0.5 - sum(B), *reversed(B)]
    flows = [*A, 1 - 2 * sum(A), *reversed(A)]
    omega = np.sqrt(1 + eq.symbol)
    turns = {flow: np.exp(-1j * omega * flow * eq.tau) for flow in set(flows)}
    u, velocity = phi, gamma
    for n in itertools.count():
        yield u, partial(eq.energy, u, velocity)
        # The linear flow turns z = û + i·v̂/ω, and u is the real part of its inverse transform.
        z, t = np.fft.fftn(u) + 1j * np.fft.fftn(velocity) / omega, n * eq.tau
        for kick, flow in itertools.zip_longest(kicks, flows):
            z = z + 1j * kick * eq.tau * np.fft.fftn(eq.force(u, t)) / omega
            if flow:
                z, t = rounding.field(z * turns[flow]), t + flow * eq.tau
                u = rounding.field(np.fft.ifftn(z).real)
        velocity = rounding.field(np.fft.ifftn(omega * z).imag)
