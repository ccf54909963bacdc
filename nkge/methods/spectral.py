"""What the Fourier pseudospectral methods share: u and u_t as spectra, and their frequencies."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from nkge.errors import StepFailure
from nkge.grid import Array, inverse_transform, transform
from nkge.methods.base import Method, Setup
from nkge.nonlinearity import power
from nkge.slabs import WHOLE, cut, share


class SpectralMethod(Method):
    space_order = None

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        self.omega = np.sqrt(1 + setup.grid.symbol("spectral"))
        self.state = {"u": transform(phi), "velocity": transform(gamma)}

    def source(self, level: int, t: float) -> Array:
        """The spectrum of forcing − coefficient·u^(p+1) at time ``t``, on the way to ``level``."""
        return self.source_in(self.state["u"].copy(), level, t)

    def source_in(self, work: Array, level: int, t: float) -> Array:
        """Like `source`, but working in a copy of û. A large grid passes through cache in slabs."""
        from nkge.kernels.pointwise import source

        setup, shape = self.setup, self.setup.grid.shape
        forcing = None if setup.forcing is None else setup.forcing(t)

        def evaluate(rows: slice, first: int = 1, workers: int | None = 1) -> None:
            u = inverse_transform(work[rows], shape, first, workers)
            source(u.ravel(), setup.p, setup.coefficient)
            if forcing is not None:
                u += forcing[rows]
            work[rows] = transform(u, first, workers)

        if len(slabs := cut(shape, setup.tuning)) == 1:
            evaluate(WHOLE, first=0, workers=None)
        else:
            work = scipy.fft.ifft(work, axis=0, overwrite_x=True)
            share(evaluate, slabs, setup.workers)
            work = scipy.fft.fft(work, axis=0, overwrite_x=True)
        if not np.isfinite(work.flat[0]):  # The mean is finite only if every value is.
            raise StepFailure(level)
        return work

    def fold(self, modes: Sequence[Array] | None = None) -> tuple[Array, Array, Array]:
        """Modes ±k share a frequency, so tables need only k ≥ 0: an eighth of a 3D grid.

        Return those frequencies as rows; each line's row; and the column of each number in a line.
        ``modes`` lists those of each axis; by default, of a spectrum seen as real numbers.
        """
        shape = self.setup.grid.shape
        modes = modes or [*map(np.arange, shape[:-1]), np.arange(shape[-1] // 2 + 1).repeat(2)]
        omega = self.omega[tuple(slice(n // 2 + 1) for n in shape)]
        *leading, columns = (np.minimum(k, n - k) for k, n in zip(modes, shape, strict=True))
        rows = np.zeros(1, dtype=np.int64)
        for k, n in zip(leading, omega.shape, strict=False):
            rows = np.add.outer(rows * n, k).ravel()
        return omega.reshape(-1, omega.shape[-1]), rows, columns

    def on_modes(
        self, kernel: Callable[..., None], rows: Array, spectra: Sequence[Array], *constants: object
    ) -> None:
        """Run a pointwise kernel on spectra, seen as lines of real numbers with tables at ``rows``."""
        lines = [z.view(float).reshape(len(rows), -1) for z in spectra]

        def run(part: slice) -> None:
            kernel(rows[part], tuple(each[part] for each in lines), *constants)

        share(run, cut(lines[0].shape, self.setup.tuning), self.setup.workers)

    def field(self) -> Array:
        return inverse_transform(self.state["u"].copy(), self.setup.grid.shape)

    def energy(self) -> float:
        s, size = self.setup, self.setup.grid.size
        # Parseval's identity. A coefficient stands for its conjugate too, unless it is its own.
        density = np.abs(self.state["velocity"] / size) ** 2
        density += (np.abs(self.state["u"]) * (self.omega / size)) ** 2
        density[..., 1 : (s.grid.shape[-1] + 1) // 2] *= 2
        total = size * density.sum()
        del density
        if s.coefficient:
            u = self.field()
            force = power(u, s.p + 1)
            force *= 2 * s.coefficient / (s.p + 2)
            total += np.multiply(force, u, out=force).sum()
        return math.prod(s.grid.h) * total
