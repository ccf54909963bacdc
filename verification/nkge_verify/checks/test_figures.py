"""What the paper's two figures show: wavelengths and the wave speed of the oscillatory form.

The oscillatory form has the slow time s = ε^p·t, and its solution is v(x, s) = u(x, t). Here p = 2. A
solution's ``t`` holds values of s.
"""

import numpy as np

import nkge
from nkge_verify.checks.paper.experiments import TORUS, line_problem, torus_problem
from nkge_verify.core.marks import claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.oracles.grid import norms

DRAWN = [1, 2, 4]  # The values of 1/ε for the curves in the report
MEASURED = [4, 8, 16]  # The values of 1/ε to which the exponents are fitted


@claim("figure-1")
def test_wavelengths_in_time_and_space(record: Recorder) -> None:
    """The period in s is proportional to ε², and the wavelength in x does not depend on ε.

    A wave cos(kx − ωs) has ‖v_s‖ = ω‖v‖ and ‖v_x‖ = k‖v‖. Its period is therefore 2π‖v‖/‖v_s‖, and
    its wavelength 2π‖v‖/‖v_x‖. These two ratios serve as the estimates for a general v. The
    derivatives are difference quotients, and each norm is the l² norm over x and the saved times.
    """
    periods = []
    wavelengths = []
    for inverse_eps in MEASURED:
        eps_squared = inverse_eps**-2
        times = np.linspace(0, 32 * eps_squared, 65)  # Five periods of the slowest mode.
        solution = nkge.solve(
            torus_problem(1 / inverse_eps, "oscillatory"),
            times[-1],
            points=32,
            tau=eps_squared / 100,
            t_eval=times,
        )
        norm_v, norm_v_x = np.linalg.norm([norms(v, [TORUS]) for v in solution.u], axis=0)
        norm_v_s = (
            np.linalg.norm([norms(v, [TORUS])[0] for v in np.diff(solution.u, axis=0)]) / times[1]
        )
        periods.append(2 * np.pi * norm_v / norm_v_s)
        wavelengths.append(2 * np.pi * norm_v / norm_v_x)
    eps_squared_values = [inverse_eps**-2.0 for inverse_eps in MEASURED]
    record.near(
        "exponent of the wavelength in time",
        fit_exponent(eps_squared_values, periods),
        1,
        EXPONENT_BAND,
    )
    record.near(
        "exponent of the wavelength in space",
        fit_exponent(eps_squared_values, wavelengths),
        0,
        EXPONENT_BAND,
    )
    for inverse_eps in DRAWN:
        solution = nkge.solve(
            torus_problem(1 / inverse_eps, "oscillatory"),
            t_end=1,
            points=64,
            tau=1e-4,
            t_eval=np.linspace(0, 1, 101),
        )
        # Figure 1a shows v at the middle one of the 64 points, and Figure 1b shows v at s = 1.
        record.series("figure-1a", f"ε = {1 / inverse_eps:g}", solution.t, solution.u[:, 32])
        record.series(
            "figure-1b", f"ε = {1 / inverse_eps:g}", np.asarray(solution.x), solution.u[-1]
        )


@claim("figure-2")
def test_wave_speed(record: Recorder) -> None:
    """The distance that the waves travel by s = 1 is proportional to 1/ε².

    That distance is measured as the root mean square of x, with the weight v². The domain has the
    half-width 4 + 1/ε², so every run has h = 1/6.
    """
    distances = []
    for inverse_eps in sorted({*DRAWN, *MEASURED}):
        eps_squared = inverse_eps**-2
        solution = nkge.solve(
            line_problem(1 / inverse_eps, p=2),
            t_end=1,
            points=12 * (4 + inverse_eps**2),
            tau=eps_squared / 50,
            start="taylor",
        )
        x = np.asarray(solution.x)
        v = solution.u[-1]
        if inverse_eps in MEASURED:
            distances.append(np.sqrt(np.sum(x**2 * v**2) / np.sum(v**2)))
            # No group velocity of the equation exceeds 1, which is ε^-p in the oscillatory form.
            record.at_most(
                f"mean speed times ε^p, ε = 1/{inverse_eps}", distances[-1] * eps_squared, 1
            )
        if inverse_eps in DRAWN:
            record.series("figure-2", f"ε = {1 / inverse_eps:g}", x, v)
    distance_exponent = fit_exponent([inverse_eps**-2.0 for inverse_eps in MEASURED], distances)
    record.near("exponent of the distance travelled by s = 1", distance_exponent, -1, EXPONENT_BAND)
