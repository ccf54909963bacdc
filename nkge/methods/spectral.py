"""What the Fourier pseudospectral methods share: u and u_t as spectra, and their frequencies."""

import numpy as np

from nkge import operators
from nkge.energy import potential_energy
from nkge.errors import StepFailure
from nkge.grid import Array, inverse_transform, transform
from nkge.methods.base import Method, Setup


class SpectralMethod(Method):
    space_order = None

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        self.omega = np.sqrt(1 + setup.grid.symbol("spectral"))
        self.state = {"u": transform(phi), "velocity": transform(gamma)}

    def source(self, level: int, t: float) -> Array:
        """The spectrum of forcing − coefficient·u^(p+1) at time ``t``, on the way to ``level``."""
        spectrum = transform(self.setup.source(self.field(), t))
        if not np.isfinite(spectrum.flat[0]):  # The mean is finite only if every value is.
            raise StepFailure(level)
        return spectrum

    def field(self) -> Array:
        return inverse_transform(self.state["u"].copy(), self.setup.grid.shape)

    def energy(self) -> float:
        s = self.setup
        velocity = inverse_transform(self.state["velocity"].copy(), s.grid.shape)
        kinetic = operators.inner(velocity, velocity, s.grid.h)
        return kinetic + potential_energy(self.field(), s.grid, s.p, s.coefficient, "spectral")
