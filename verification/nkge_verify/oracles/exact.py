"""Exact travelling waves u = U(κ·x − ωt) of u_tt − Δu + u + c·u^(p+1) = 0."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy  # Its parts load on first use, and pytest's own process needs none.

from nkge_verify.oracles.grid import Array, Box, mesh


def _jacobi(z: Any, m: float) -> tuple[Any, Any, Any]:
    return scipy.special.ellipj(z, m)[:3]


#: The functions in which a wave's shape U is written, in double precision. checks/test_oracles.py
#: passes mpmath's functions instead, to compute the residual.
DOUBLE = SimpleNamespace(cos=np.cos, sin=np.sin, cosh=np.cosh, tanh=np.tanh, jacobi=_jacobi)


@dataclass(frozen=True)
class Wave:
    """A travelling wave u = U(κ·x − ωt) that is periodic on ``box``.

    ``profile(z, functions)`` returns U(z) and U′(z), computed with ``functions`` such as `DOUBLE`.
    ``coefficient`` is the equation's c.
    """

    profile: Callable[[Any, Any], tuple[Any, Any]]
    kappa: Sequence[float]
    omega: float
    box: Box
    p: int
    coefficient: float

    def at(self, x: Sequence[Any], t: Any, functions: Any = DOUBLE) -> tuple[Any, Any]:
        """u and u_t."""
        phase = sum(k * each for k, each in zip(self.kappa, x, strict=True)) - self.omega * t
        value, slope = self.profile(phase, functions)
        return value, -self.omega * slope

    def on(self, shape: Sequence[int], t: float = 0.0) -> tuple[Array, Array]:
        """u and u_t on a grid of this shape."""
        return self.at(mesh(self.box, shape), t)


def box(dims: int, scale: float = 1.0) -> Box:
    """Axes of unequal length, none of them 2π or starting at 0."""
    return [(a * scale, b * scale) for a, b in [(-1.0, 4.5), (0.5, 7.5), (-3.0, 3.0)][:dims]]


def _kappa(domain: Box, period: float) -> tuple[list[float], float]:
    """The wave vector κ, and |κ|².

    κ fits one ``period`` of U along every axis, which makes the wave oblique in 2D and 3D.
    """
    kappa = [(-1) ** axis * period / (b - a) for axis, (a, b) in enumerate(domain)]
    return kappa, sum(k * k for k in kappa)


def linear_mode(domain: Box) -> Wave:
    kappa, kappa_squared = _kappa(domain, 2 * math.pi)
    omega = math.sqrt(1 + kappa_squared)
    return Wave(lambda z, f: (f.cos(z), -f.sin(z)), kappa, omega, domain, p=2, coefficient=0.0)


def cn_wave(domain: Box, eps: float, a: float = 1.0, moving: bool = True) -> Wave:
    """p = 2: a·cn(z | m). Unless ``moving``, it is constant in space: the Duffing oscillator."""
    m = (eps * a) ** 2 / (2 * (1 + (eps * a) ** 2))
    kappa, kappa_squared = _kappa(domain, 4 * scipy.special.ellipk(m) if moving else 0.0)

    def profile(z: Any, functions: Any) -> tuple[Any, Any]:
        sn, cn, dn = functions.jacobi(z, m)
        return a * cn, -a * sn * dn

    omega = math.sqrt(1 + (eps * a) ** 2 + kappa_squared)
    return Wave(profile, kappa, omega, domain, p=2, coefficient=eps**2)


def cn_squared_wave(domain: Box, eps: float, m: float = 0.3) -> Wave:
    """The wave U = b + a·cn²(z | m), for p = 1.

    With s = ω² − |κ|², the equation becomes s·U″ + U + εU² = 0. Matching the powers of cn² in it
    gives s, a and b.
    """
    s = 1 / (4 * math.sqrt(1 - m + m * m))
    a = 6 * m * s / eps
    b = (4 * s * (1 - 2 * m) - 1) / (2 * eps)
    kappa, kappa_squared = _kappa(domain, 2 * scipy.special.ellipk(m))

    def profile(z: Any, functions: Any) -> tuple[Any, Any]:
        sn, cn, dn = functions.jacobi(z, m)
        return b + a * cn**2, -2 * a * sn * cn * dn

    return Wave(profile, kappa, math.sqrt(s + kappa_squared), domain, p=1, coefficient=eps)


def soliton(speed: float = 0.3) -> Wave:
    """√2·sech of the focusing equation, c = −1. Its tail at the boundary is below 1e-13."""
    root = math.sqrt(2)
    kappa = 1 / math.sqrt(1 - speed**2)

    def profile(z: Any, f: Any) -> tuple[Any, Any]:
        return root / f.cosh(z), -root * f.tanh(z) / f.cosh(z)

    return Wave(profile, [kappa], kappa * speed, [(-30.0, 30.0)], p=2, coefficient=-1.0)


WAVES: dict[str, Callable[[int], Wave]] = {
    "linear": lambda dims: linear_mode(box(dims)),
    "cn": lambda dims: cn_wave(box(dims), eps=0.75),
    "cn2": lambda dims: cn_squared_wave(box(dims), eps=0.5),
    "duffing": lambda dims: cn_wave(box(dims), eps=1.0, a=1.5, moving=False),
    "soliton": lambda dims: soliton(),
}
