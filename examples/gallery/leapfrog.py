"""Leapfrog with central differences, in 1D: orders 2 and 2."""

import numpy as np


def solve(case):
    ((a, b),) = case.domain
    tau = case.tau
    u = case.phi
    h = (b - a) / len(u)
    levels = [u]
    velocity = case.gamma
    for n in range(case.save[-1]):
        laplacian = (np.roll(u, 1) - 2 * u + np.roll(u, -1)) / h**2
        force = laplacian - u - case.eps**case.p * u ** (case.p + 1)
        velocity = velocity + (tau if n else tau / 2) * force
        u = u + tau * velocity
        levels.append(u)
    return [levels[n] for n in case.save]
