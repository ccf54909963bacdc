"""What holds for the paper's two schemes, however they are written."""

import numpy as np

from nkge_verify.checks.tolerances import EXPONENT_BAND, VISIBLE_DRIFT
from nkge_verify.gate.marks import cases, claim
from nkge_verify.gate.recorder import Recorder
from nkge_verify.measure import probes
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.measure.probes import BOX_DELTAS, BOX_PATHS, Call, Solver
from nkge_verify.oracles import data, dense, exact
from nkge_verify.oracles.grid import drift, mismatch
from nkge_verify.subjects.checks import DIMS, PARITIES, SETUPS, SUBJECT

IMPLICIT = SUBJECT.scheme == "implicit"
# An outside solver may stop its iteration at 1e-12 and use the plain three-level recurrence, which
# multiplies such an error by the square of the step count (20), or by 1/τ a step in the energy.
AGREEMENT = 1e-9
ENERGY_DRIFT = 1e-8


def rough_case(seed: int, dims: int, parity: str, p: int, save: list[int]) -> Call:
    eps, scale = SETUPS[p]
    box = exact.box(dims, scale)
    return Call(
        *data.rough(box, data.shape_for(dims, parity, {1: 20, 2: 8, 3: 6}[dims]), seed),
        box,
        eps,
        p,
        0.05,
        save,
    )


sweep = cases(dims=DIMS, parity=PARITIES, p=SETUPS, keep=lambda c: c.dims == 1 or c.p == 2)


@claim("schemes")
@sweep
def test_levels_match_the_dense_scheme(
    dims: int, parity: str, p: int, solver: Solver, seed: int, record: Recorder
) -> None:
    case = rough_case(seed, dims, parity, p, [0, 1, 2, 7, 20])
    scheme, phi = probes.dense_for(case, IMPLICIT), case.phi.ravel()
    second = phi + case.tau * case.gamma.ravel() + case.tau**2 / 2 * scheme.acceleration(phi)
    levels, truth = solver(case), scheme.levels(phi, second, 20)[list(case.save)]
    record.round_off(
        "distance of the first step from Remark 2.1", mismatch(levels[:2], truth[:2]), AGREEMENT
    )
    record.round_off(
        f"distance from the {SUBJECT.scheme} scheme", mismatch(levels, truth), AGREEMENT
    )


@claim("lemma-2.4")
@cases(dims=DIMS, parity=PARITIES)
def test_amplification_factors(dims: int, parity: str, solver: Solver, record: Recorder) -> None:
    box, shape = exact.box(dims, 2), data.shape_for(dims, parity, {1: 18, 2: 8, 3: 6}[dims])
    roots = probes.measured_roots(solver, box, shape, 0.4, 2.0, IMPLICIT)
    distance = probes.root_distance(roots, dense.amplification(box, shape, 0.4, 2.0, IMPLICIT))
    # Dividing by an impulse of 1/32 and by √(1 − θ²) magnifies an error about 200 times.
    record.round_off("error of the measured amplification factors", distance, 10 * AGREEMENT)


@claim("lemma-2.5")
@cases(dims=DIMS, p=SETUPS, keep=lambda c: c.dims == 1 or c.p == 2)
def test_energy(dims: int, p: int, solver: Solver, seed: int, record: Recorder) -> None:
    case = rough_case(
        seed, dims, PARITIES[p % 2], p, [n + offset for n in range(0, 401, 50) for offset in (0, 1)]
    )
    pairs = solver(case).reshape(-1, 2, *case.phi.shape)
    change = drift(np.array([probes.dense_for(case, True).energy(*pair) for pair in pairs]))
    if IMPLICIT:
        record.round_off("relative energy drift", change, ENERGY_DRIFT)
    else:
        record.at_least("relative energy drift", change, VISIBLE_DRIFT)


@claim("time-reversal")
@cases(dims=DIMS, p=SETUPS, keep=lambda c: c.dims == 1 or c.p == 2)
def test_time_reversal(dims: int, p: int, solver: Solver, seed: int, record: Recorder) -> None:
    error = probes.reversal_error(solver, rough_case(seed, dims, PARITIES[p % 2], p, [20]))
    record.round_off("distance from the start after going back", error, AGREEMENT)


@claim("scalability")
@cases(path=BOX_PATHS, seconds=lambda c: 3 * ("h_" in c.path))
def test_error_along_paths(path: str, solver: Solver, record: Recorder) -> None:
    exponent = fit_exponent(BOX_DELTAS, probes.wave_errors(solver, 1, BOX_PATHS[path]))
    record.near("exponent of the error in ε^p", exponent, BOX_PATHS[path].exponent, EXPONENT_BAND)
