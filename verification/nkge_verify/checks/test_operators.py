"""The discrete operators and norms: definitions, Lemmas 2.1 to 2.3, and Sobolev's inequality."""

import math
from collections.abc import Callable

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from nkge import operators as op
from nkge_verify.checks.common import PARITIES
from nkge_verify.checks.tolerances import EXPONENT_BAND, IDENTITY
from nkge_verify.gate.marks import cases, claim
from nkge_verify.gate.recorder import Recorder
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.oracles import data, dense, exact, grid
from nkge_verify.oracles.grid import Array, mismatch

UPPER = math.sqrt(6) / 2


def worst(
    seed: int, measure: Callable[[Array, Array, float, int], float], examples: int = 40
) -> float:
    """The largest value of ``measure(u, v, h, axis)`` over grid functions drawn by Hypothesis."""
    seen: list[float] = []
    values = st.floats(-1e3, 1e3).map(lambda value: value if abs(value) > 1e-6 else 0.0)
    shapes = array_shapes(min_side=2, max_side=9) | array_shapes(
        max_dims=1, min_side=2, max_side=70
    )

    @seeded(seed)
    @settings(
        max_examples=examples, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    @given(shapes.flatmap(lambda s: arrays(float, (2, *s), elements=values)), st.floats(1e-3, 10))
    def draw(pair: Array, h: float) -> None:
        u, v = (each if each.any() else each + 1 for each in pair)
        seen.extend(measure(u, v, h, axis) for axis in range(u.ndim))

    draw()
    return float(np.max(seen))


@claim("interface")
@cases(dims=[1, 2, 3], parity=PARITIES)
def test_operators_match_their_definitions(
    dims: int, parity: str, seed: int, record: Recorder
) -> None:
    box, shape = exact.box(dims), data.shape_for(dims, parity, 6)
    u, v = np.random.default_rng(seed).normal(-0.5, 1, (2, *shape))
    h = grid.spacing(box, shape)
    volume = math.prod(h)
    for axis, m in enumerate(shape):
        inverse = np.linalg.inv(dense.average(m))
        on = {"axis": axis} if axis else {}  # Axis 0 is the default.
        pairs = {
            "forward difference": (
                op.forward_difference(u, h, **on),
                dense.cyclic(m, 0, -1, 1) / h[axis],
            ),
            "backward difference": (
                op.backward_difference(u, h, **on),
                dense.cyclic(m, -1, 1, 0) / h[axis],
            ),
            "second difference": (
                op.second_difference(u, h, **on),
                dense.cyclic(m, 1, -2, 1) / h[axis] ** 2,
            ),
            "average": (op.average(u, **on), dense.average(m)),
            "inverse average": (op.inverse_average(u, **on), inverse),
        }
        for name, (value, matrix) in pairs.items():
            truth = dense.along(matrix, axis, shape) @ u.ravel()
            record.round_off(
                f"error of the {name}, axis {axis}", mismatch(value.ravel(), truth), IDENTITY
            )
        star = math.sqrt(volume * u.ravel() @ dense.along(inverse, axis, shape) @ u.ravel())
        record.round_off(
            f"error of the star norm, axis {axis}",
            mismatch(op.star_norm(u, h, **on), star),
            IDENTITY,
        )
    truths = {
        "compact Laplacian": (
            op.laplacian(u, h).ravel(),
            dense.laplacian_matrix(box, shape) @ u.ravel(),
        ),
        "central Laplacian": (
            op.laplacian(u, h, "central").ravel(),
            dense.laplacian_matrix(box, shape, "central") @ u.ravel(),
        ),
        "spectral Laplacian": (op.laplacian(u, h, "spectral"), grid.spectral_laplacian(u, box)),
        "inner product": (op.inner(u, u + v / 4, h), volume * math.fsum((u * (u + v / 4)).ravel())),
        "l2 norm": (op.l2_norm(u, h), grid.norms(u, box)[0]),
        "H1 norm": (op.h1_norm(u, h), grid.error_norm(u, box)),
        "maximum norm": ([op.max_norm(u), op.max_norm(-u)], [max(u.max(), -u.min())] * 2),
    }
    for name, pair in truths.items():
        record.round_off(f"error of the {name}", mismatch(*pair), IDENTITY)


@claim("matrix-a")
def test_matrix_a_is_m_by_m(record: Recorder) -> None:
    u = np.cos(2 * np.pi * np.arange(9) / 8 + 1)  # u_0 to u_M, with u_M = u_0
    record.refutes(
        "mismatch of the (M+1)×(M+1) matrix",
        mismatch((dense.average(9) @ u)[:8], op.average(u[:8])),
        1e-3,
    )
    record.round_off(
        "mismatch of the M×M matrix",
        mismatch(dense.average(8) @ u[:8], op.average(u[:8])),
        IDENTITY,
    )
    eigenvalues = np.linalg.eigvalsh([op.average(column) for column in np.eye(8)])
    record.near("smallest eigenvalue", eigenvalues[0], 2 / 3, IDENTITY)
    record.near("largest eigenvalue", eigenvalues[-1], 1, IDENTITY)


@claim("lemma-2.1")
def test_summation_by_parts(seed: int, record: Recorder) -> None:
    def defect(u: Array, v: Array, h: float, axis: int) -> float:
        left = op.inner(op.forward_difference(op.backward_difference(u, h, axis), h, axis), v, h)
        right = -op.inner(op.forward_difference(u, h, axis), op.forward_difference(v, h, axis), h)
        return abs(left - right) / (4 / h**2 * op.l2_norm(u, h) * op.l2_norm(v, h))

    record.round_off("relative defect", worst(seed, defect), IDENTITY)


@claim("lemma-2.2")
def test_averages_commute_with_differences(seed: int, record: Recorder) -> None:
    def defect(u: Array, v: Array, h: float, axis: int) -> float:
        commutators = [
            difference(mean(u, axis), h, axis) - mean(difference(u, h, axis), axis)
            for mean in (op.average, op.inverse_average)
            for difference in (op.forward_difference, op.backward_difference)
        ]
        return float(np.abs(commutators).max() / (2 / h * np.abs(u).max()))

    record.round_off("relative commutator", worst(seed, defect), IDENTITY)


@claim("lemma-2.3")
@cases(examples=[40, 400], quick=lambda c: c.examples == 40, seconds=lambda c: c.examples / 100)
def test_star_norm_is_equivalent(examples: int, seed: int, record: Recorder) -> None:
    def ratio(u: Array, v: Array, h: float, axis: int) -> float:
        return op.star_norm(u, h, axis) / op.l2_norm(u, h)

    record.round_off(
        "largest l2 norm / star norm", worst(seed, lambda *a: 1 / ratio(*a), examples), 1 + IDENTITY
    )
    record.round_off(
        "largest star norm / l2 norm", worst(seed, ratio, examples), UPPER * (1 + IDENTITY)
    )


@claim("lemma-2.3")
@cases(M=[2, 16, 17])
def test_norm_bounds_are_attained(M: int, record: Recorder) -> None:
    constant, highest = np.full(M, 3.0), np.cos(2 * np.pi * (M // 2) * np.arange(M) / M)
    top = UPPER if M % 2 == 0 else math.sqrt(6 / (5 - math.cos(math.pi / M)))
    for name, u, bound in [("a constant", constant, 1), ("the highest mode", highest, top)]:
        record.near(f"ratio for {name}", op.star_norm(u, 0.3) / op.l2_norm(u, 0.3), bound, IDENTITY)


def sobolev_ratio(dims: int, size: int, length: float) -> float:
    """The largest ‖u‖∞/‖u‖_H¹ on a grid, attained by the Green's function of 1 − δ²."""
    h = length / size
    sines = np.sin(np.pi * np.indices((size,) * dims) / size)
    green = np.fft.ifftn(1 / (1 + np.sum(4 * sines**2 / h**2, axis=0))).real
    return op.max_norm(green) / op.h1_norm(green, h)


@claim("sobolev")
@cases(dims=[1, 2, 3])
def test_discrete_sobolev_inequality(dims: int, record: Recorder) -> None:
    sizes, length = ([8, 16, 32, 64] if dims == 3 else [16, 32, 64, 128]), 4.0
    h = length / np.array(sizes)
    ratios = np.array([sobolev_ratio(dims, size, length) for size in sizes])
    factor = {1: 1.0, 2: 1 / np.abs(np.log(h)), 3: np.sqrt(h)}[dims]
    record.at_most("largest constant times C_d(h)", np.max(ratios * factor), 1)
    # The squared constant is the Green's function at its pole. The next term is O(h²·ln h) < 1%.
    if dims == 1:
        record.near(
            "squared constant / (coth(L/2)/2)", ratios[-1] ** 2 * 2 * math.tanh(length / 2), 1, 0.01
        )
    elif dims == 2:
        record.near(
            "growth of its square per halving / (ln 2/2π)",
            np.diff(ratios**2)[-1] * 2 * math.pi / math.log(2),
            1,
            0.01,
        )
    else:
        record.near(
            "exponent of its square in h",
            fit_exponent(list(h[1:]), list(np.diff(ratios**2))),
            -1,
            EXPONENT_BAND,
        )


@claim("sobolev")
def test_sobolev_constant_depends_on_the_length(seed: int, record: Recorder) -> None:
    length, constant = 0.25, np.ones(8)
    ratio = op.max_norm(constant) / op.h1_norm(constant, length / 8)
    record.refutes("maximum / (‖e‖ + ‖δe‖) for a constant on L = 1/4", ratio, 1 + IDENTITY)

    def scaled(u: Array, v: Array, h: float, axis: int) -> float:
        u = u.ravel()
        total = op.l2_norm(u, h) + op.l2_norm(op.forward_difference(u, h), h)
        return op.max_norm(u) / total / max(1, (h * u.size) ** -0.5)

    record.round_off(
        "largest maximum / (‖e‖ + ‖δe‖) / max(1, 1/√L)", worst(seed, scaled), 1 + IDENTITY
    )
