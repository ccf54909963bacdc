"""A sixth-order splitting with Fourier space: exact linear flows between nonlinear kicks.

The weights are those of the eleven-stage Runge-Kutta-Nyström method SRKN₁₁ᵇ of S. Blanes and
P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313-330.
"""

import math

import numpy as np

from nkge.errors import StepFailure
from nkge.grid import Array, inverse_transform, transform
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
LENGTHS = np.array([*_FLOWS, 1 - 2 * sum(_FLOWS)])
FLOWS = np.array([0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0])  # The length of each, as an index.
ELAPSED = np.cumsum(LENGTHS[FLOWS])


class Splitting(SpectralMethod):
    name = "splitting"
    time_order = 6
    fast_paths = True
    work_arrays = 22

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        from nkge.kernels import hartley

        self.layout = None
        self.chunk_steps = max(1, self.chunk_steps // len(FLOWS))
        fits = phi.size < setup.tuning.threaded_points and setup.forcing is None
        if fits and self.fast_paths and setup.backend == "auto" and hartley.beats_fft(phi.shape):
            self.backend, self.layout = "compiled", hartley.plan(phi.shape)
            self.chunk_steps = max(4, 2**24 // (phi.size * (24 + setup.p) + 1000))
        omega, self.rows, columns = self.fold(self.layout.modes if self.layout else None)
        angles = np.multiply.outer(LENGTHS * setup.tau, omega)
        self.cosines = np.cos(angles).take(columns, axis=2)
        self.sincs = np.divide(np.sin(angles, out=angles), omega, out=angles).take(columns, axis=2)
        self.omega2 = (omega**2).take(columns, axis=1)

    def advance(self, step: int, count: int) -> None:
        if self.layout is not None:
            self._advance_compiled(step, count)
            return
        from nkge.kernels.pointwise import split_stage

        tau, u, velocity = self.setup.tau, self.state["u"], self.state["velocity"]
        work, kick = self.source(step, step * tau), KICKS[0]
        for level in range(step, step + count):
            for flow, elapsed, next_kick in zip(FLOWS, ELAPSED, KICKS[1:], strict=True):
                tables = self.cosines[flow], self.sincs[flow], self.omega2
                self.on_modes(split_stage, self.rows, (work, u, velocity), tables, kick * tau)
                work, kick = self.source_in(work, level + 1, (level + elapsed) * tau), next_kick
            kick += KICKS[0]  # One step's last kick and the next one's first are taken together.
        work *= KICKS[-1] * tau
        velocity += work

    def _advance_compiled(self, step: int, count: int) -> None:
        from nkge.kernels import hartley

        setup, layout, grid = self.setup, self.layout, self.setup.grid
        assert layout is not None
        spectra, kicks = (self.state["u"], self.state["velocity"]), KICKS * (setup.tau / grid.size)
        arrays = [hartley.to_modes(inverse_transform(z, grid.shape), layout) for z in spectra]
        arrays.append(np.positive(arrays[0], out=hartley.aligned(len(arrays[0]))))
        vectors = [t.reshape(-1, hartley.LANES) for t in (self.cosines, self.sincs, self.omega2)]
        tables = self.rows, self.omega2.shape[1] // hartley.LANES, *vectors
        scheme, stages = (FLOWS, kicks, setup.p, setup.coefficient), count * len(FLOWS)
        sound = hartley.split(tuple(arrays), layout.matrices, tables, scheme, stages)
        if sound <= stages:
            raise StepFailure(step + math.ceil(sound / len(FLOWS)))
        arrays[2] *= kicks[-1]
        arrays[1] += arrays.pop()  # Each array is let go as soon as it can be.
        for spectrum in spectra:
            spectrum[...] = transform(hartley.to_field(arrays.pop(0), layout))
