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

# Each step rounds u by up to half a unit, at random: a walk of 0.3·√n units in the mean, and we
# take the largest of 16. The plain three-level recurrence would reach n^1.5/6, that is n/6 times √n.
RANDOM_WALK = 2 * MACHINE_EPSILON


def tiny_step_case(steps: int) -> Call:
    return Call(*data.smooth(exact.box(1), (16,)), exact.box(1), 0.5, 2, 2e-5, [steps // 10, steps])


@shared
def truth(method: str, steps: int) -> Array:
    case = tiny_step_case(steps)
    ((a, b),) = case.domain
    return precise_levels(
        case.phi, case.gamma, b - a, 2, 0.25, case.tau, method == "implicit", list(case.save)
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
    """Every remainder of M by the vector width, and τ/h on both sides of √6, where ρ changes sign."""
    distances = []
    for size in [*range(16, 25), 47, 190, 1001]:
        box = [(0.0, 0.05 / courant * size)]
        phi, gamma = data.rough(box, (size,), seed)
        # The first step multiplies roughness by (τ/h)²; this keeps level 1 of order one.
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
    """A long line is stepped in pieces. With periodic data it must repeat one period's solution.

    The pieces overlap by more, and take fewer steps at a time, as τ/h grows.
    """
    size = 101
    copies = 1323
    tau = 0.02
    length = size * tau / courant
    phi, gamma = data.rough([(0.0, length)], (size,), seed)
    phi = phi / max(1, courant) ** 2  # The first step multiplies roughness by (τ/h)².
    save = [66]  # More than one chunk of steps.
    (short,) = solver(method, backend="fft")(Call(phi, gamma, [(0.0, length)], 0.7, 2, tau, save))
    tiled = np.tile(phi, copies), np.tile(gamma, copies)
    (long,) = solver(method)(Call(*tiled, [(0.0, copies * length)], 0.7, 2, tau, save))
    record.round_off("distance", mismatch(long, np.tile(short, copies)), SAME_SCHEME)
