"""Initial data for the checks."""

import numpy as np

from nkge_verify.oracles.grid import Array, Box, mesh


def smooth(box: Box, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """φ and γ of both signs, with a mean and no symmetry, so that no symmetry can hide a bug."""
    phi = np.full(shape, 0.15)
    gamma = np.full(shape, -0.1)
    for axis, (x, (a, b)) in enumerate(zip(mesh(box, shape), box, strict=True)):
        angle = 2 * np.pi * (x - a) / (b - a) + axis
        phi += (0.8 * np.cos(angle + 0.3) + 0.1 * np.sin(2 * angle)) / len(shape)
        gamma += 0.5 * np.sin(angle - 0.4) * (1 + 0.3 * phi) / len(shape)
    return phi, gamma


def rough(box: Box, shape: tuple[int, ...], seed: int) -> tuple[Array, Array]:
    """The smooth data plus noise, which excites every mode of the grid."""
    noise = np.random.default_rng(seed).uniform(-0.05, 0.05, (2, *shape))
    phi, gamma = smooth(box, shape)
    return phi + noise[0], gamma + noise[1]


def shape_for(dims: int, parity: str, size: int) -> tuple[int, ...]:
    """A grid shape with a different number of points on each axis, each near ``size``.

    ``parity`` says whether those numbers are "even" or "odd".
    """
    first = size - size % 2 + (parity == "odd")
    return (first, first + 2, first - 2)[:dims]
