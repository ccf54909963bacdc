"""Errors up to t = 1/ε^p: the four theorems, and the meshing strategies that follow from them.

Throughout, δ (`delta`) is ε^p. A path (`Path` in measure/probes.py) is a rule that shrinks h and τ as
powers of δ. On a "stated" path these are the paper's powers, and the error stays level as δ falls. On
a "coarser" path the mesh shrinks more slowly, and the error grows.

The word subject is defined in README.md under "Terms".
"""

import math
from collections.abc import Iterator

import numpy as np

from nkge_verify.checks.common import POWERS, SCHEMES, solver
from nkge_verify.checks.sweeps import as_scheme, follows_box_paths, subjects
from nkge_verify.core.marks import cases, claim, shared
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.measure.probes import BOX_DELTAS, BOX_PATHS, Call, Path, Solver, wave_errors
from nkge_verify.oracles import grid
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.subject import Subject

BOX = [(0.0, 2 * math.pi)]
# The wave number, frequency and amplitude of the test wave.
K = 2
OMEGA = math.sqrt(5)
AMPLITUDE = 0.5
OUTPUT_TIMES = 16
DELTAS = [1 / 16, 1 / 64, 1 / 256]  # δ = ε^p
# On the paths named "h_...", the error from τ is about 5% of the total or less. On those named
# "tau_...", the same holds for the error from h.
PATHS = {
    "h_stated": Path(size=24, space=1 / 4, tau=0.002, time=1 / 2, exponent=0),
    "h_coarser": Path(size=24, space=1 / 8, tau=0.002, time=1 / 4, exponent=-1 / 2),
    "tau_stated": Path(size=32, space=1 / 4, tau=0.025, time=1 / 2, exponent=0),
    "tau_coarser": Path(size=32, space=1 / 4, tau=0.025, time=1 / 4, exponent=-1 / 2),
}


def wave_data(size: int) -> tuple[Array, Array]:
    """A travelling wave of the linear equation. Its error norm grows without oscillating."""
    (x,) = grid.mesh(BOX, [size])
    return AMPLITUDE * np.cos(K * x), AMPLITUDE * OMEGA * np.sin(K * x)


@shared
def reference(p: int, delta: float, outputs: int) -> tuple[Array, Array]:
    """The reference solution at ``outputs`` times up to 1/δ, and an estimate of its error at each.

    The reference is the splitting. The estimate is its distance from a run on a coarser mesh.
    """
    runs = []
    for size, tau in [(64, 0.1), (48, 0.15)]:
        stride = math.ceil(1 / delta / outputs / tau)
        case = Call(
            *wave_data(size),
            BOX,
            delta ** (1 / p),
            p,
            1 / delta / outputs / stride,
            range(stride, stride * outputs + 1, stride),
        )
        runs.append(solver("splitting")(case))
    return runs[0], np.array(
        [grid.error_norm(a - grid.resample(b, a.shape), BOX) for a, b in zip(*runs, strict=True)]
    )


def history(
    run: Solver, p: int, delta: float, size: int, tau: float, save: list[int]
) -> tuple[Array, Array]:
    """Solve with M = ``size``. Returns the error ‖e‖ + ‖δ⁺e‖ at each saved level, and the levels."""
    levels = run(Call(*wave_data(size), BOX, delta ** (1 / p), p, tau, save))
    truth, reference_error = reference(p, delta, len(save))
    errors = np.array(
        [
            sum(grid.norms(u - grid.resample(v, [size]), BOX))
            for u, v in zip(levels, truth, strict=True)
        ]
    )
    if not reference_error.max() < errors.max() / 100:
        raise ArithmeticError(
            f"the reference is uncertain by {reference_error.max():.2g}, "
            f"too near the error {errors.max():.2g}"
        )
    return errors, levels


def along(
    path: Path, run: Solver, p: int, deltas: list[float], outputs: int = OUTPUT_TIMES
) -> Iterator[tuple[Array, Array, float, float]]:
    """For each δ on the path: the errors at the output times, the levels there, h and τ."""
    for delta in deltas:
        size, tau, save = path.at(delta / DELTAS[0], 1 / delta, outputs)
        yield *history(run, p, delta, size, tau, save), 2 * math.pi / size, tau


def record_exponent(
    record: Recorder, path: Path, errors: list[float], deltas: list[float], label: str
) -> None:
    """The errors must scale with δ as the path says."""
    record.near(
        "exponent of the error in ε^p", fit_exponent(deltas, errors), path.exponent, EXPONENT_BAND
    )
    record.series("scaling", label, deltas, errors)


@claim(lambda c: "scalability" if c.form == "weak" else "oscillatory-scalability")
@cases(
    method=SCHEMES,
    form=["weak", "oscillatory"],
    p=POWERS,
    path=PATHS,
    quick=lambda c: (
        (c.method, c.p) == ("semi-implicit", 2) and (c.form == "weak" or "tau" in c.path)
    ),
)
def test_error_along_paths(method: str, form: str, p: int, path: str, record: Recorder) -> None:
    """In the oscillatory form the step is k = ε^p·τ, so τ ~ ε^(p/2) is k ~ ε^(3p/2)."""
    runs = along(PATHS[path], solver(method, form, start="taylor"), p, DELTAS)
    record_exponent(record, PATHS[path], [errors.max() for errors, *_ in runs], DELTAS, path)


@claim("scalability")
@cases(
    method=SCHEMES,
    p=POWERS,
    path=["h_stated", "tau_stated"],
    full=True,
    seconds=lambda c: 20 if "h_" in c.path else 2,
)
def test_error_stays_level_for_tiny_eps(method: str, p: int, path: str, record: Recorder) -> None:
    deltas = [1 / 256, 1 / 1024, 1 / 4096]
    runs = along(PATHS[path], solver(method), p, deltas)
    record_exponent(record, PATHS[path], [errors.max() for errors, *_ in runs], deltas, path)


@claim("resolution")
@cases(path=["quarter", "half"], method=SCHEMES, quick=lambda c: c.method == "semi-implicit")
def test_central_differences_need_a_finer_mesh(path: str, method: str, record: Recorder) -> None:
    """The error bound of central differences is (h² + τ²)/ε^p.

    Their error therefore grows along h ~ ε^(p/4) ("quarter"), where the compact scheme's error stays
    constant. To stay constant it needs h ~ ε^(p/2) ("half").
    """
    chosen = {
        "quarter": Path(size=64, space=1 / 4, tau=0.008, time=1 / 2, exponent=-1 / 2),
        "half": Path(size=64, space=1 / 2, tau=0.008, time=1 / 2, exponent=0),
    }[path]
    runs = along(chosen, solver(method, laplacian="central"), 2, DELTAS)
    record_exponent(
        record, chosen, [errors.max() for errors, *_ in runs], DELTAS, f"central_{path}"
    )


def phase_theory(h: float, tau: float, delta: float) -> float:
    """The error at t = 1/δ by the linear dispersion relation; it is a constant times (h⁴ + τ²)/δ."""
    # The phase lag per unit time. The wave's norm ‖u‖ + ‖u_x‖ is AMPLITUDE·√π·(1 + K).
    lag = K**6 * h**4 / (480 * OMEGA) + 5 * OMEGA**3 * tau**2 / 24
    return lag / delta * AMPLITUDE * math.sqrt(math.pi) * (1 + K)


# Each scheme's theorem is number 3.n in the weak form and 5.n in the oscillatory form, for this n.
THEOREMS = {"implicit": "1", "semi-implicit": "2"}


@claim(lambda c: f"theorem-{3 if c.form == 'weak' else 5}.{THEOREMS[c.method]}")
@cases(method=SCHEMES, form=["weak", "oscillatory"], p=POWERS, quick=lambda c: c.p == 2)
def test_one_constant_for_all_eps(method: str, form: str, p: int, record: Recorder) -> None:
    """The error is one constant times (h⁴ + τ²)/ε^p, for every ε.

    The constant is not fitted: `phase_theory` fixes it beforehand. On this path, the errors from h
    and from τ are of equal size.
    """
    deltas = [1.0, 1 / 4, 1 / 16, 1 / 64, 1 / 256]
    outputs = 32
    runs = along(
        Path(size=24, space=1 / 4, tau=0.01, time=1 / 2, exponent=0),
        solver(method, form, start="taylor"),
        p,
        deltas,
        outputs,
    )
    for delta, (errors, levels, h, tau) in zip(deltas, runs, strict=True):
        name = f"ε^p = 1/{1 / delta:g}"
        scaled = errors / phase_theory(h, tau, delta)
        # The band 0.8 to 1.2 allows for the O(h²) corrections to the dispersion relation and to the
        # norm. The upper end is raised by 0.8·√δ for the nonlinearity and for the part of the error
        # that does not grow with t. These add O(ε^p), which at ε = 1 is as large as the predicted
        # error. The lower end needs no such term: that part changes sign during the run, so it does
        # not reduce the largest error.
        record.between(
            f"largest error / predicted, {name}", scaled.max(), 0.8, 1.2 + 0.8 * math.sqrt(delta)
        )
        peak = np.abs(reference(p, delta, outputs)[0]).max()
        record.at_most(f"largest |u|, {name}", np.abs(levels).max(), 1 + peak)
        if (method, form, p) == ("semi-implicit", "weak", 2):
            record.series("collapse", name, np.arange(1, outputs + 1) / outputs, scaled)


@claim("bounded-start")
@cases(method=SCHEMES, quick=lambda c: c.method == "semi-implicit")
def test_bounded_first_step_keeps_the_error_bound(method: str, record: Recorder) -> None:
    """The bounded first step adds only O(τ²/ε^p) to the error.

    That step is the default of the oscillatory form. It is the Taylor step with sines in place of the
    factors that grow as ε falls, so level 1 stays bounded.
    """
    runs = along(
        Path(size=24, space=1 / 4, tau=0.01, time=1 / 2, exponent=0),
        solver(method, "oscillatory"),
        2,
        DELTAS,
        outputs=32,
    )
    for delta, (errors, _, h, tau) in zip(DELTAS, runs, strict=True):
        # The step misses the velocity by (τ/2)(1 − sinc(τ/δ))·u_tt, and 1 − sinc x ≤ x/π.
        first_step_error = (
            tau**2 / delta / (2 * math.pi) * OMEGA * AMPLITUDE * math.sqrt(math.pi) * (1 + K)
        )
        # 1.4 is the upper end 1.2 + 0.8·√δ of test_one_constant_for_all_eps, at the largest δ, 1/16.
        bound = 1.4 * phase_theory(h, tau, delta) + first_step_error
        record.at_most(f"largest error / bound, ε^p = 1/{1 / delta:g}", errors.max() / bound, 1)


@claim("scalability")
def test_mesh_follows_the_fourth_root_of_the_tolerance(record: Recorder) -> None:
    """An error tolerance δ₀ needs only h ~ δ₀^(1/4). With h ~ √δ₀ the error falls like δ₀²."""
    tolerances = [1, 1 / 4, 1 / 16]

    def decay(power: float) -> float:
        """The exponent of the error in δ₀, along h ~ δ₀^power and τ ~ δ₀^(2·power), at ε^p = 1/4."""
        path = Path(size=24, space=power, tau=0.0005, time=2 * power, exponent=0)
        runs = (
            history(solver("semi-implicit"), 2, 1 / 4, *path.at(each, t_end=4, outputs=32))
            for each in tolerances
        )
        return fit_exponent(tolerances, [errors.max() for errors, _ in runs])

    record.refutes(
        "exponent of the error in δ₀ along h ~ √δ₀ (1 would be sharp)",
        decay(1 / 2),
        2 - EXPONENT_BAND,
    )
    record.near("exponent of the error in δ₀ along h ~ δ₀^(1/4)", decay(1 / 4), 1, EXPONENT_BAND)


@claim(lambda c: "remark-3.1" if c.dims > 1 else "scalability")
@subjects(
    as_scheme(when=follows_box_paths, fixed={"dims": 1}, named="test_error_along_paths"),
    method=SCHEMES,
    dims=[2, 3],
    path=BOX_PATHS,
    quick=lambda c: (c.method, c.dims, c.path) == ("semi-implicit", 2, "tau_stated"),
    seconds=lambda c: (c.dims - 1) * (4 if c.method == "implicit" else 0.4),
)
def test_error_along_paths_in_boxes(
    subject: Subject, dims: int, path: str, record: Recorder
) -> None:
    """The error scales as each path predicts, on the oblique elliptic wave (p = 2) up to t = 1/(4ε²)."""
    errors = wave_errors(subject, dims, BOX_PATHS[path])
    record_exponent(record, BOX_PATHS[path], errors, BOX_DELTAS, path)
