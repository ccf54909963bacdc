"""A sixth-order splitting with Fourier space: exact linear flows between nonlinear kicks.

The weights are those of the eleven-stage Runge-Kutta-Nyström method SRKN₁₁ᵇ of S. Blanes and
P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313-330.
"""

import numpy as np

from nkge.errors import StepFailure
from nkge.grid import Array
from nkge.methods.base import Setup
from nkge.methods.spectral import SpectralMethod

_KICKS = [
    0.0414649985182624,
    0.198128671918067,
    -0.0400061921041533,
    0.0752539843015807,
    -0.0115113874206879,
]
_FLOWS = [
    0.123229775946271,
    0.290553797799558,
    -0.127049212625417,
    -0.246331761062075,
    0.357208872795928,
]
KICKS = np.array([*_KICKS, *[1 / 2 - sum(_KICKS)] * 2, *_KICKS[::-1]])
FLOWS = np.array([*_FLOWS, 1 - 2 * sum(_FLOWS), *_FLOWS[::-1]])
# Up to this many points, a compiled matrix product beats the overhead of calling an FFT.
LARGEST_DENSE = 192


class Splitting(SpectralMethod):
    name = "splitting"
    time_order = 6
    work_arrays = 22

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        angles = np.multiply.outer(FLOWS * setup.tau, self.omega)
        self.cosines, self.sines = np.cos(angles), np.sin(angles)
        self.leg = max(1, self.leg // len(FLOWS))
        fits = phi.ndim == 1 and phi.size <= LARGEST_DENSE and setup.forcing is None
        if fits and setup.backend == "auto":
            self.backend = "compiled"
            self.leg = max(1, 2**24 // (phi.size * (phi.size + setup.p) + 1000))

    def advance(self, step: int, count: int) -> None:
        setup, omega = self.setup, self.omega
        u, velocity = self.state["u"], self.state["velocity"]
        if self.backend == "compiled":
            from nkge.kernels.dense import split

            kicks = -setup.coefficient * setup.tau * KICKS
            flow = omega, self.cosines, self.sines
            done = split(u, velocity, setup.grid.size, count, setup.p, kicks, *flow)
            if done < count:
                raise StepFailure(step + done + 1)
            return

        source = self.source(step, step * setup.tau)
        for level in range(step, step + count):
            velocity += KICKS[0] * setup.tau * source
            stages = zip(self.cosines, self.sines, np.cumsum(FLOWS), KICKS[1:], strict=True)
            for cosine, sine, elapsed, kick in stages:
                moved = cosine * u + sine / omega * velocity
                velocity *= cosine
                velocity -= sine * omega * u
                u[...] = moved
                source = self.source(level + 1, (level + elapsed) * setup.tau)
                velocity += kick * setup.tau * source
