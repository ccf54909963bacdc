"""What the paper's two figures show: wavelengths and the wave speed of the oscillatory form."""

import numpy as np

import nkge
from nkge_verify.checks.paper.experiments import TORUS, line_problem, torus_problem
from nkge_verify.core.marks import claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.oracles.grid import norms

DRAWN = [1, 2, 4]  # 1/ε of the curves in the report
MEASURED = [4, 8, 16]


@claim("figure-1")
def test_wavelengths_in_time_and_space(record: Recorder) -> None:
    periods = []
    wavelengths = []
    for inverse in MEASURED:
        delta = inverse**-2
        times = np.linspace(0, 32 * delta, 65)  # Five periods of the slowest mode.
        solution = nkge.solve(
            torus_problem(1 / inverse, "oscillatory"), times[-1], 32, delta / 100, t_eval=times
        )
        size, slope = np.linalg.norm([norms(v, [TORUS]) for v in solution.u], axis=0)
        rate = (
            np.linalg.norm([norms(v, [TORUS])[0] for v in np.diff(solution.u, axis=0)]) / times[1]
        )
        periods.append(2 * np.pi * size / rate)
        wavelengths.append(2 * np.pi * size / slope)
    deltas = [inverse**-2.0 for inverse in MEASURED]
    record.near(
        "exponent of the wavelength in time", fit_exponent(deltas, periods), 1, EXPONENT_BAND
    )
    record.near(
        "exponent of the wavelength in space", fit_exponent(deltas, wavelengths), 0, EXPONENT_BAND
    )
    for inverse in DRAWN:
        solution = nkge.solve(
            torus_problem(1 / inverse, "oscillatory"), 1, 64, 1e-4, t_eval=np.linspace(0, 1, 101)
        )
        record.series("figure-1a", f"ε = {1 / inverse:g}", solution.t, solution.u[:, 32])
        record.series("figure-1b", f"ε = {1 / inverse:g}", np.asarray(solution.x), solution.u[-1])


@claim("figure-2")
def test_wave_speed(record: Recorder) -> None:
    distances = []
    for inverse in sorted({*DRAWN, *MEASURED}):
        delta = inverse**-2
        solution = nkge.solve(
            line_problem(1 / inverse, p=2), 1, 12 * (4 + inverse**2), delta / 50, start="taylor"
        )
        x = np.asarray(solution.x)
        v = solution.u[-1]
        if inverse in MEASURED:
            distances.append(np.sqrt(np.sum(x**2 * v**2) / np.sum(v**2)))
            # No group velocity of the equation exceeds 1, which is ε^-p in the oscillatory form.
            record.at_most(f"mean speed times ε^p, ε = 1/{inverse}", distances[-1] * delta, 1)
        if inverse in DRAWN:
            record.series("figure-2", f"ε = {1 / inverse:g}", x, v)
    speed = fit_exponent([inverse**-2.0 for inverse in MEASURED], distances)
    record.near("exponent of the distance travelled by s = 1", speed, -1, EXPONENT_BAND)
