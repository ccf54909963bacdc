"""What the pseudospectral methods share: u and u_t as spectra, and their frequencies.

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
    needs_smooth_reflection = True

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        self.omega = np.sqrt(setup.potential.mass_squared + setup.grid.symbol("spectral"))
        self.slabs = cut(phi.shape, setup.tuning) if setup.grid.is_periodic else [WHOLE]
        self.state = {"u": setup.grid.transform(phi), "velocity": setup.grid.transform(gamma)}

    def source(self, level: int, t: float) -> Array:
        """ĝ for the current û at time ``t``. An overflow is a failure of this ``level``."""
        return self.source_from(self.state["u"].copy(), level, t)

    def source_from(self, work: Array, level: int, t: float) -> Array:
        """Like `source`, for the û in ``work``, which is overwritten."""
        setup = self.setup
        if len(self.slabs) == 1:
            work = setup.grid.transform(setup.source(setup.grid.inverse_transform(work), t))
        else:
            work = self._source_by_slabs(work, t)
        # Each coefficient depends on every value, so an overflow anywhere shows in the first one.
        if not np.isfinite(work.flat[0]):
            raise StepFailure(level)
        return work

    def _source_by_slabs(self, work: Array, t: float) -> Array:
        """On a large periodic grid, all axes but the first are transformed slab by slab, in cache."""
        setup = self.setup
        forcing = None if setup.forcing is None else setup.forcing(t)

        def evaluate(rows: slice) -> None:
            u = inverse_transform(work[rows], setup.grid.shape, first_axis=1, workers=1)
            g = setup.potential.force(u)
            if forcing is not None:
                g += forcing[rows]
            work[rows] = transform(g, first_axis=1, workers=1)

        work = scipy.fft.ifft(work, axis=0, overwrite_x=True)
        share(evaluate, self.slabs, setup.workers)
        return scipy.fft.fft(work, axis=0, overwrite_x=True)

    def frequencies(self, modes: Sequence[Array] | None = None) -> Frequencies:
        """Return the frequencies for a spectrum that has mode ``modes[i][j]`` at index j of axis i.

        The default is the state's layout, with real and imaginary parts as separate values.
        """
        grid = self.setup.grid
        if modes is None:
            modes = [np.arange(count) for count in self.omega.shape]
            if np.iscomplexobj(self.state["u"]):
                modes[-1] = modes[-1].repeat(2)
        magnitudes = list(modes)
        for axis in grid.periodic_axes:
            magnitudes[axis] = np.minimum(modes[axis], grid.shape[axis] - modes[axis])
        omega = self.omega[tuple(slice(k.max() + 1) for k in magnitudes)]
        rows = np.zeros(1, dtype=np.int64)
        for axis in range(omega.ndim - 1):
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
        return self.setup.grid.inverse_transform(self.state["u"].copy())

    def velocity(self, step: int) -> Array:
        return self.setup.grid.inverse_transform(self.state["velocity"].copy())

    def energy(self) -> float:
        """∫ u_t² + |∇u|² + 2V(u), with the first two terms by Parseval's identity."""
        grid = self.setup.grid
        scale = math.prod(axis.period for axis in grid.axes)
        density = np.abs(self.state["u"] / scale) ** 2
        density *= grid.symbol("spectral")
        density += np.abs(self.state["velocity"] / scale) ** 2
        for i in reversed(range(len(grid.axes))):
            density = (density * grid.axes[i].mode_weights(grid.is_halved(i))).sum(axis=-1)
        u = self.field()
        if self.setup.wall_values is not None:
            u = self.setup.wall_values.field(u, level=0)  # They are zero at every level.
        potential = potential_energies(u, grid, self.setup.potential)
        return float(math.prod(grid.h) * scale * density + potential)
