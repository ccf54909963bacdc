"""Devito's leapfrog with fourth-order differences, in 1D and cubic only: orders 4 and 2."""

import functools
from typing import Any

import devito
import numpy as np

devito.configuration["log-level"] = "ERROR"
HALO = 2
LONGEST = 1024  # points. One kernel serves every shorter line, so it is compiled once.


@functools.cache
def kernel() -> tuple[Any, Any]:
    grid = devito.Grid(shape=(LONGEST,), dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=2 * HALO)
    strength = devito.Constant(name="strength", dtype=np.float64)
    size = devito.Constant(name="size", dtype=np.int32)
    t = grid.stepping_dim
    # Devito has no periodic boundary, so each step first fills the halo from the other end.
    wrap = [devito.Eq(u[t, -k], u[t, size - k]) for k in range(1, HALO + 1)]
    wrap += [devito.Eq(u[t, size + k], u[t, k]) for k in range(HALO)]
    # Its own weights are rounded to nine digits, which `check` notices.
    weights = [w / 12 for w in (-1, 16, -30, 16, -1)]
    (x,) = grid.dimensions
    second = sum(w * u[t, x + k] for k, w in enumerate(weights, -HALO)) / x.spacing**2
    force = second - u - strength * u**3
    update = devito.Eq(u.forward, 2 * u - u.backward + t.spacing**2 * force)
    return devito.Operator([*wrap, update], opt="noop"), u


def solve(case: Any) -> np.ndarray:
    (operator, u) = kernel()
    ((a, b),) = case.domain
    size = len(case.phi)
    values = {"dt": case.tau, "h_x": (b - a) / size, "strength": case.eps**2, "size": size}

    def advance(start: int, end: int) -> np.ndarray:
        if end > start:
            operator.apply(time_m=start, time_M=end - 1, x_M=size - 1, **values)
        return np.array(u.data[end % 3, :size])

    # A step from rest shows the force at t = 0, and so the level before the first.
    u.data[:, :size] = case.phi
    u.data[2, :size] = (case.phi + advance(0, 1)) / 2 - case.tau * case.gamma
    return np.array([advance(*leg) for leg in zip([0, *case.save], case.save, strict=False)])
