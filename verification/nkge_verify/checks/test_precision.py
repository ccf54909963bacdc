"""Round-off growth against mpmath, and the compiled kernels against the FFT path."""

import math

import numpy as np

from nkge_verify.checks.common import BACKENDS, METHODS, SCHEMES, solver
from nkge_verify.core.marks import cases, claim, shared
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import MACHINE_EPSILON, SAME_SCHEME
from nkge_verify.measure.probes import Call
from nkge_verify.oracles import data, exact
from nkge_verify.oracles.grid import Array, mismatch
from nkge_verify.oracles.precise import precise_levels

# The round-off allowed after n steps is this times √n. Each step rounds u at random by up to half a
# unit in the last place. That random walk typically reaches 0.3·√n units, and the factor 2 allows for
# taking the largest of 16 grid points. The plain three-level recurrence would reach n^1.5/6 units,
# and fail.
RANDOM_WALK = 2 * MACHINE_EPSILON


def tiny_step_case(steps: int) -> Call:
    box = exact.box(1)
    return Call(*data.smooth(box, (16,)), box, eps=0.5, p=2, tau=2e-5, save=[steps // 10, steps])


@shared
def truth(method: str, steps: int) -> Array:
    """The levels of `tiny_step_case` in 30-digit arithmetic. The coefficient is that case's ε^p."""
    case = tiny_step_case(steps)
    ((a, b),) = case.domain
    return precise_levels(
        case.phi,
        case.gamma,
        length=b - a,
        p=2,
        coefficient=0.25,
        tau=case.tau,
        implicit=method == "implicit",
        save=list(case.save),
    )


@claim("round-off")
@cases(
    method=SCHEMES,
    steps=[80, 1000, 20_000],
    backend=BACKENDS,
    quick=lambda c: c.steps == 80,
    full=lambda c: c.steps > 1000,
    seconds=lambda c: c.steps / 300 if c.backend == "auto" else 0,
)
def test_round_off_grows_like_a_random_walk(
    method: str, steps: int, backend: str, record: Recorder
) -> None:
    case = tiny_step_case(steps)
    levels = solver(method, backend=backend)(case)
    for n, level, precise in zip(case.save, levels, truth(method, steps), strict=True):
        record.round_off(
            f"round-off after {n} steps", mismatch(level, precise), RANDOM_WALK * math.sqrt(n)
        )


@claim("round-off")
@cases(
    method=METHODS,
    courant=[0.01, 1, 2.45, 40],
    keep=lambda c: c.method in SCHEMES or c.courant == 1,
)
def test_kernels_match_the_fft_path(
    method: str, courant: float, seed: int, record: Recorder
) -> None:
    """The compiled kernels and the FFT path give the same levels.

    The sizes cover every remainder of M divided by the processor's vector width. ``courant`` is τ/h.
    Its values lie on both sides of √6, where the off-diagonal entries of the step's tridiagonal
    matrix change sign, and with them the ratio ρ of the kernels' recurrences.
    """
    distances = []
    for size in [*range(16, 25), 47, 190, 1001]:
        box = [(0.0, 0.05 / courant * size)]
        phi, gamma = data.rough(box, (size,), seed)
        # The first step multiplies the noise in φ by (τ/h)². Dividing φ by that keeps level 1 near
        # size 1.
        case = Call(phi / max(1, courant) ** 2, 10 * gamma, box, 0.7, 2 + size % 2, 0.05, [6])
        distances.append(mismatch(*(solver(method, backend=name)(case) for name in BACKENDS)))
    record.round_off("largest distance between the two paths", np.max(distances), SAME_SCHEME)


@claim("round-off")
@cases(
    method=SCHEMES, courant=[0.4, 50], quick=lambda c: c.courant < 1 or c.method == "semi-implicit"
)
def test_long_lines_match_short_ones(
    method: str, courant: float, seed: int, record: Recorder
) -> None:
    """Many copies of periodic data on a long line must give copies of the solution on one period.

    The kernels cut a long line into overlapping pieces, and advance each by a chunk of steps at a
    time. As ``courant`` = τ/h grows, the overlap grows and the chunks get shorter.
    """
    size = 101
    copies = 1323  # Enough points for the line to be cut into pieces.
    tau = 0.02
    length = size * tau / courant
    phi, gamma = data.rough([(0.0, length)], (size,), seed)
    phi = phi / max(1, courant) ** 2  # The first step multiplies roughness by (τ/h)².
    save = [66]  # More than one chunk of steps.
    (short,) = solver(method, backend="fft")(Call(phi, gamma, [(0.0, length)], 0.7, 2, tau, save))
    tiled = np.tile(phi, copies), np.tile(gamma, copies)
    (long,) = solver(method)(Call(*tiled, [(0.0, copies * length)], 0.7, 2, tau, save))
    record.round_off("distance", mismatch(long, np.tile(short, copies)), SAME_SCHEME)
