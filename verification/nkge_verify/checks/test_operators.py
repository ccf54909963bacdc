"""The discrete operators and norms: definitions, Lemmas 2.1 to 2.3, and Sobolev's inequality.

As in the paper, e is a grid function, δ the forward difference and A the compact average. The star
norm is ‖u‖_* = √(A⁻¹u, u).
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nkge import operators as op
from nkge_verify.checks.common import PARITIES
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND, IDENTITY
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.oracles import data, dense, exact, grid
from nkge_verify.oracles.grid import Array, mismatch

# Lemma 2.3: ‖u‖ ≤ ‖u‖_* ≤ STAR_NORM_BOUND·‖u‖.
STAR_NORM_BOUND = math.sqrt(6) / 2
EXAMPLES = 40
# For each number of axes, the largest number of points on an axis of a random grid.
MOST_POINTS = {1: 200, 2: 14, 3: 6}
# The inequalities are sharp on constants, on single modes or on spikes.
KINDS = ("constant", "single mode", "spike", "noise")
SCRIPT_HEADER = "import numpy as np\nfrom nkge import operators as op\n"


class Example(NamedTuple):
    """Two grid functions, a mesh size, and the axis on which the operators act."""

    u: Array
    v: Array
    h: float
    axis: int

    def script(self) -> str:
        """Python that defines these names."""
        arrays = f"u = np.array({self.u.tolist()})\nv = np.array({self.v.tolist()})\n"
        return f"{SCRIPT_HEADER}{arrays}h = {self.h!r}\naxis = {self.axis}\n"


def grid_function(random: np.random.Generator, kind: str, shape: tuple[int, ...]) -> Array:
    if kind == "constant":
        return np.ones(shape)
    if kind == "single mode":
        indices = zip(np.indices(shape), shape, strict=True)
        phase = sum(2 * np.pi * random.integers(m // 2 + 1) * j / m for j, m in indices)
        return np.cos(phase + random.uniform(-1, 1))
    if kind == "spike":
        u = np.zeros(shape)
        u.flat[random.integers(u.size)] = 1
        return u
    return random.normal(size=shape)


def generated(seed: int, count: int) -> Iterator[Example]:
    """Every pair of `KINDS` in turn, on random grids and at random scales."""
    random = np.random.default_rng(seed)
    for first, second in itertools.islice(itertools.cycle(itertools.product(KINDS, KINDS)), count):
        dims = int(random.choice([1, 1, 2, 3]))
        shape = tuple(random.integers(2, MOST_POINTS[dims] + 1, dims).tolist())
        scale = 10 ** random.uniform(-6, 3)
        yield Example(
            u=scale * grid_function(random, first, shape),
            v=scale * grid_function(random, second, shape),
            h=10 ** random.uniform(-3, 1),
            axis=int(random.integers(dims)),
        )


def bounded(
    record: Recorder, quantity: str, expression: str, bound: float, examples: Iterator[Example]
) -> None:
    """The ``expression`` in u, v, h and axis stays within ``bound`` on each example.

    The expression is given as text, so that a failure can show it in a script that runs by itself.
    """
    values = [(eval(expression, {"np": np, "op": op} | each._asdict()), each) for each in examples]
    failures = [(value, each) for value, each in values if not value <= bound]
    if failures:
        value, smallest = min(failures, key=lambda failure: failure[1].u.size)
        record.round_off(quantity, value, bound)
        record.explain(example=f"{smallest.script()}assert {expression} <= {bound!r}\n")
    else:
        record.round_off(quantity, max(value for value, _ in values), bound)


@claim("interface")
@cases(dims=[1, 2, 3], parity=PARITIES)
def test_operators_match_their_definitions(
    dims: int, parity: str, seed: int, record: Recorder
) -> None:
    box = exact.box(dims)
    shape = data.shape_for(dims, parity, 6)
    u, v = np.random.default_rng(seed).normal(-0.5, 1, (2, *shape))
    h = grid.spacing(box, shape)
    volume = math.prod(h)
    for axis, m in enumerate(shape):
        inverse = np.linalg.inv(dense.average(m))
        axis_argument: dict[str, Any] = {"axis": axis} if axis else {}  # Axis 0 is the default.
        pairs = {
            "forward difference": (
                op.forward_difference(u, h, **axis_argument),
                dense.cyclic(m, 0, -1, 1) / h[axis],
            ),
            "backward difference": (
                op.backward_difference(u, h, **axis_argument),
                dense.cyclic(m, -1, 1, 0) / h[axis],
            ),
            "second difference": (
                op.second_difference(u, h, **axis_argument),
                dense.cyclic(m, 1, -2, 1) / h[axis] ** 2,
            ),
            "average": (op.average(u, **axis_argument), dense.average(m)),
            "inverse average": (op.inverse_average(u, **axis_argument), inverse),
        }
        for name, (value, matrix) in pairs.items():
            truth = dense.along(matrix, axis, shape) @ u.ravel()
            record.round_off(
                f"error of the {name}, axis {axis}", mismatch(value.ravel(), truth), IDENTITY
            )
        star = math.sqrt(volume * u.ravel() @ dense.along(inverse, axis, shape) @ u.ravel())
        record.round_off(
            f"error of the star norm, axis {axis}",
            mismatch(op.star_norm(u, h, **axis_argument), star),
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
    """The averaging operator A acts on the M distinct values, and not on M + 1 values as printed."""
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
    left = "op.inner(op.forward_difference(op.backward_difference(u, h, axis), h, axis), v, h)"
    right = "-op.inner(op.forward_difference(u, h, axis), op.forward_difference(v, h, axis), h)"
    defect = f"abs({left} - {right}) / (4 / h**2 * op.l2_norm(u, h) * op.l2_norm(v, h))"
    bounded(record, "relative defect", defect, IDENTITY, generated(seed, EXAMPLES))


@claim("lemma-2.2")
def test_averages_commute_with_differences(seed: int, record: Recorder) -> None:
    commutators = (
        "[difference(mean(u, axis), h, axis) - mean(difference(u, h, axis), axis)"
        " for mean in (op.average, op.inverse_average)"
        " for difference in (op.forward_difference, op.backward_difference)]"
    )
    defect = f"np.abs({commutators}).max() / (2 / h * np.abs(u).max())"
    bounded(record, "relative commutator", defect, IDENTITY, generated(seed, EXAMPLES))


@claim("lemma-2.3")
@cases(examples=[40, 400], quick=lambda c: c.examples == 40)
def test_star_norm_is_equivalent(examples: int, seed: int, record: Recorder) -> None:
    star = "op.star_norm(u, h, axis)"
    plain = "op.l2_norm(u, h)"
    for quantity, ratio, bound in [
        ("largest l2 norm / star norm", f"{plain} / {star}", 1),
        ("largest star norm / l2 norm", f"{star} / {plain}", STAR_NORM_BOUND),
    ]:
        bounded(record, quantity, ratio, bound * (1 + IDENTITY), generated(seed, examples))


@claim("lemma-2.3")
@cases(M=[2, 16, 17])
def test_norm_bounds_are_attained(M: int, record: Recorder) -> None:
    constant = np.full(M, 3.0)
    highest = np.cos(2 * np.pi * (M // 2) * np.arange(M) / M)
    # The upper bound is attained by the mode (−1)^j, which exists only for even M.
    highest_ratio = STAR_NORM_BOUND if M % 2 == 0 else math.sqrt(6 / (5 - math.cos(math.pi / M)))
    for name, u, bound in [
        ("a constant", constant, 1),
        ("the highest mode", highest, highest_ratio),
    ]:
        record.near(f"ratio for {name}", op.star_norm(u, 0.3) / op.l2_norm(u, 0.3), bound, IDENTITY)
        gap = f"abs(op.star_norm(u, 0.3) / op.l2_norm(u, 0.3) - {bound!r})"
        script = f"{SCRIPT_HEADER}u = np.array({u.tolist()})\nassert {gap} <= {IDENTITY:.2g}\n"
        record.explain(example=script)


def sobolev_ratio(dims: int, size: int, length: float) -> float:
    """The largest ‖u‖∞/‖u‖_H¹ on a grid, attained by the Green's function of 1 − δ²."""
    h = length / size
    sines = np.sin(np.pi * np.indices((size,) * dims) / size)
    green = np.fft.ifftn(1 / (1 + np.sum(4 * sines**2 / h**2, axis=0))).real
    return op.max_norm(green) / op.h1_norm(green, h)


@claim("sobolev")
@cases(dims=[1, 2, 3])
def test_discrete_sobolev_inequality(dims: int, record: Recorder) -> None:
    sizes = [8, 16, 32, 64] if dims == 3 else [16, 32, 64, 128]
    length = 4.0
    h = length / np.array(sizes)
    ratios = np.array([sobolev_ratio(dims, size, length) for size in sizes])
    # The paper's C_d(h), in the inequality C_d(h)·‖u‖∞ ≲ ‖u‖_H¹.
    c_d = {1: 1.0, 2: 1 / np.abs(np.log(h)), 3: np.sqrt(h)}[dims]
    record.at_most("largest constant times C_d(h)", np.max(ratios * c_d), 1)
    # The square of the best constant is the value of the Green's function at its pole, whose leading
    # term in h is known in each dimension. The next term is O(h²·ln h), which is below the 1%
    # allowed.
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
    length = 0.25
    constant = np.ones(8)
    ratio = op.max_norm(constant) / op.h1_norm(constant, length / 8)
    record.refutes("maximum / (‖e‖ + ‖δe‖) for a constant on L = 1/4", ratio, 1 + IDENTITY)

    total = "op.l2_norm(u.ravel(), h) + op.l2_norm(op.forward_difference(u.ravel(), h), h)"
    scaled = f"op.max_norm(u) / ({total}) / max(1, (h * u.size) ** -0.5)"
    quantity = "largest maximum / (‖e‖ + ‖δe‖) / max(1, 1/√L)"
    bounded(record, quantity, scaled, 1 + IDENTITY, generated(seed, EXAMPLES))
