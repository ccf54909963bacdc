"""The 1D schemes in 30-digit arithmetic, to show what rounding does to the real run."""

import mpmath
import numpy as np

from nkge_verify.oracles.grid import Array


def precise_levels(
    phi: Array,
    gamma: Array,
    length: float,
    p: int,
    coefficient: float,
    tau: float,
    implicit: bool,
    save: list[int],
) -> Array:
    """The levels numbered in ``save``, rounded to doubles only at the end."""
    with mpmath.workdps(30):
        size = len(phi)
        step = mpmath.mpf(tau)
        c = mpmath.mpf(coefficient)
        sines = [mpmath.sinpi(mpmath.mpf(k) / size) ** 2 for k in range(size)]
        # The eigenvalues of −A⁻¹δ², the compact Laplacian with its sign reversed.
        symbol = [4 * s / (1 - s / 3) * (size / mpmath.mpf(length)) ** 2 for s in sines]

        def circulant(eigenvalues: list[mpmath.mpf]) -> list[list[mpmath.mpf]]:
            """The symmetric circulant matrix that has these eigenvalues, in the order of the modes."""
            cosines = [mpmath.cospi(mpmath.mpf(2 * k) / size) for k in range(size)]
            row = [
                mpmath.fdot(eigenvalues, [cosines[j * k % size] for k in range(size)]) / size
                for j in range(size)
            ]
            return [row[-i:] + row[:-i] for i in range(size)]

        def apply(matrix: list[list[mpmath.mpf]], vector: Array) -> Array:
            values = list(vector)
            return np.array([mpmath.fdot(row, values) for row in matrix])

        old, velocity = (np.array([mpmath.mpf(value) for value in data]) for data in (phi, gamma))
        force = -apply(circulant(symbol), old) - old - old ** (p + 1) * c
        now = old + velocity * step + force * step**2 / 2
        # Each step solves the scheme for the sum uⁿ⁺¹ + uⁿ⁻¹, by applying this inverse matrix.
        inverse = circulant([1 / (1 / step**2 + (1 + s) / 2) for s in symbol])
        # The semi-implicit step is within O(τ⁴) of the implicit one. Each pass of the fixed-point
        # iteration multiplies that distance by O(τ²), so two passes suffice for a tiny τ.
        passes = 2 if implicit else 0
        saved = []
        for level in range(1, save[-1] + 1):
            if level in save:
                saved.append(now.astype(float))
            inertia = now * (2 / step**2)
            new = apply(inverse, inertia - now ** (p + 1) * c) - old
            for _ in range(passes):
                # The difference quotient (2.5), which is the implicit scheme's nonlinear term.
                quotient = sum(new**i * old ** (p + 1 - i) for i in range(p + 2)) / (p + 2)
                new = apply(inverse, inertia - quotient * c) - old
            old, now = now, new
    return np.array(saved)
