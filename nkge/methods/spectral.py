"""What the Fourier pseudospectral methods share: u and u_t as spectra, and their frequencies.

Each mode obeys û″ + ω²û = ĝ, where ω² = m² + |k|² and g is `Setup.source`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from nkge.energy import potential_energies
from nkge.errors import StepFailure
from nkge.grid import Array, inverse_transform, transform
from nkge.methods.base import Method, Setup
from nkge.slabs import WHOLE, cut, share


def sin_over(omega: Array, t: float | Array) -> Array:
    """sin(ωt)/ω. With no mass the mean mode has ω = 0, and the limit t."""
    sine = np.sin(omega * t)
    return np.divide(sine, omega, out=np.full(sine.shape, t), where=omega > 0)


class Frequencies(NamedTuple):
    """The frequencies of the modes k ≥ 0 alone, as ±k share one. In 3D that is an eighth of them.

    A line is the part of a spectrum along its last axis. Value j of line i has the frequency
    ``omega[rows[i], columns[j]]``.
    """

    omega: Array
    rows: Array
    columns: Array


class SpectralMethod(Method):
    """A subclass supplies `advance`. ``state`` holds the spectra "u" and "velocity"."""

    space_order = None

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        self.omega = np.sqrt(setup.potential.mass_squared + setup.grid.symbol("spectral"))
        self.state = {"u": transform(phi), "velocity": transform(gamma)}

    def source(self, level: int, t: float) -> Array:
        """ĝ for the current û at time ``t``. An overflow is a failure of this ``level``."""
        return self.source_from(self.state["u"].copy(), level, t)

    def source_from(self, work: Array, level: int, t: float) -> Array:
        """Like `source`, for the û in ``work``, which is overwritten."""
        setup = self.setup
        shape = setup.grid.shape
        forcing = None if setup.forcing is None else setup.forcing(t)

        def evaluate(rows: slice, first_axis: int = 1, workers: int | None = 1) -> None:
            g = setup.potential.force(inverse_transform(work[rows], shape, first_axis, workers))
            if forcing is not None:
                g += forcing[rows]
            work[rows] = transform(g, first_axis, workers)

        slabs = cut(shape, setup.tuning)
        if len(slabs) == 1:
            evaluate(WHOLE, first_axis=0, workers=None)
        else:  # The other axes are transformed slab by slab, in cache.
            work = scipy.fft.ifft(work, axis=0, overwrite_x=True)
            share(evaluate, slabs, setup.workers)
            work = scipy.fft.fft(work, axis=0, overwrite_x=True)
        if not np.isfinite(work.flat[0]):  # The mean is finite only if every value is.
            raise StepFailure(level)
        return work

    def frequencies(self, modes: Sequence[Array] | None = None) -> Frequencies:
        """For a layout whose places along each axis hold these ``modes``.

        The default is the state's layout, with real and imaginary parts as separate values.
        """
        shape = self.setup.grid.shape
        if modes is None:
            modes = [*map(np.arange, shape[:-1]), np.arange(shape[-1] // 2 + 1).repeat(2)]
        omega = self.omega[tuple(slice(points // 2 + 1) for points in shape)]
        magnitudes = [np.minimum(k, points - k) for k, points in zip(modes, shape, strict=True)]
        rows = np.zeros(1, dtype=np.int64)
        for axis in range(len(shape) - 1):
            rows = np.add.outer(rows * omega.shape[axis], magnitudes[axis]).ravel()
        return Frequencies(omega.reshape(-1, omega.shape[-1]), rows, magnitudes[-1])

    def on_modes(
        self, kernel: Callable[..., None], rows: Array, spectra: Sequence[Array], *constants: object
    ) -> None:
        """Run a pointwise kernel on the lines of these spectra. ``rows`` is that of `Frequencies`."""
        lines = [spectrum.view(float).reshape(len(rows), -1) for spectrum in spectra]

        def run(part: slice) -> None:
            kernel(rows[part], tuple(each[part] for each in lines), *constants)

        share(run, cut(lines[0].shape, self.setup.tuning), self.setup.workers)

    def field(self) -> Array:
        return inverse_transform(self.state["u"].copy(), self.setup.grid.shape)

    def velocity(self, step: int) -> Array:
        return inverse_transform(self.state["velocity"].copy(), self.setup.grid.shape)

    def energy(self) -> float:
        """∫ u_t² + |∇u|² + 2V(u), with the first two terms by Parseval's identity."""
        grid = self.setup.grid
        density = np.abs(self.state["u"] / grid.size) ** 2
        density *= grid.symbol("spectral")
        density += np.abs(self.state["velocity"] / grid.size) ** 2
        # A coefficient stands for its conjugate too, unless it is its own conjugate.
        density[..., 1 : (grid.shape[-1] + 1) // 2] *= 2
        wave = math.prod(grid.h) * grid.size * density.sum()
        del density  # This keeps the peak memory down.
        return wave + potential_energies(self.field()[None], grid, self.setup.potential)[0]
