"""Known physics: kinks, the breather, φ⁴'s shape mode, and the collisions of φ⁴ kinks."""

import math
from collections.abc import Callable

import numpy as np

import nkge
from nkge_verify.core.marks import cases, claim, shared
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.oracles import solitons
from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.potentials import POTENTIALS

METHODS = sorted(
    name
    for name, each in nkge.METHODS.items()
    if each.takes_potential and "neumann" in each.boundaries and 1 in each.dimensions
)
#: Each solution, with the time up to which it is followed.
SOLITONS = {
    "sine_gordon_kink": (solitons.sine_gordon_kink(0.6), 4.0),
    "double_well_kink": (solitons.double_well_kink(-0.4), 4.0),
    "focusing_soliton": (solitons.focusing_soliton(0.3), 1.0),
    "breather": (solitons.breather(0.6), 4.0),
}
# The solutions' tails at these walls are below 1e-10, so the box stands for the whole line.
HALF_WIDTH = 32
# The bound on (error on the fine mesh)/(change from a mesh twice as coarse). At second order or more,
# that ratio is at most 1/3. The bound is larger to allow for the next term of the error.
ERROR_PER_CHANGE = 0.5
# The change between the two meshes must itself be too small to see in a plot. Otherwise the bound
# above would allow a large error.
VISIBLE_CHANGE = 0.01


@claim(lambda c: "breather" if c.soliton == "breather" else "kinks")
@cases(soliton=SOLITONS, method=METHODS, quick=lambda c: c.method != "implicit")
def test_soliton_keeps_its_shape_and_energy(soliton: str, method: str, record: Recorder) -> None:
    truth, t_end = SOLITONS[soliton]
    problem = nkge.Problem(
        lambda x: truth.u(x, 0.0),
        lambda x: truth.u_t(x, 0.0),
        (-HALF_WIDTH, HALF_WIDTH),
        potential=truth.potential.formula,
        boundary="neumann",
    )
    tau = 0.25 if nkge.METHODS[method].time_order > 2 else 0.025
    coarse = nkge.solve(problem, t_end, 321, tau, method)
    fine = nkge.solve(problem, t_end, 641, tau / 2, method)
    x = np.asarray(fine.x)

    residual = np.abs(truth.residual()(x, t_end)).max() / np.abs(fine.u).max()
    record.round_off("residual of the formula", residual, IDENTITY)
    change = np.abs(fine.u[-1, ::2] - coarse.u[-1]).max()
    error = np.abs(fine.u[-1] - truth.u(x, t_end)).max()
    record.at_most("change from a mesh twice as coarse", change, VISIBLE_CHANGE)
    record.at_most("error over that change", error / change, ERROR_PER_CHANGE)
    # nkge's energy is twice the Hamiltonian. Its relative error is below τ² for the coarse τ = 0.025.
    hamiltonian = fine.energy[-1] / 2
    record.near("Hamiltonian over its true value", hamiltonian / truth.hamiltonian, 1, 0.025**2)

    if method == "semi-implicit":
        shown = np.abs(x) <= 8
        figure = "breather" if soliton == "breather" else "kinks"
        name = (
            soliton.replace("sine_gordon", "sine-Gordon")
            .replace("double_well", "φ⁴")
            .replace("_", " ")
        )
        for t, u in zip(fine.t, fine.u, strict=True):
            record.series(figure, f"{name}, t = {t:g}", x[shown][::2], u[shown][::2])


@claim("shape-mode")
@cases(method=METHODS, quick=lambda c: c.method != "implicit")
def test_shape_mode_has_its_frequency(method: str, record: Recorder) -> None:
    """A φ⁴ kink at rest, perturbed by its bound state sinh z/cosh²z for z = x/√2."""
    x = np.linspace(-20, 20, 321)
    kink = np.tanh(x / math.sqrt(2))
    mode = kink / np.cosh(x / math.sqrt(2))
    perturbation = 1e-4
    spacing = 0.5
    times = spacing * np.arange(31)

    def solve(phi: Array) -> Array:
        potential = POTENTIALS["double_well"].formula
        problem = nkge.Problem(phi, 0, (-20, 20), potential=potential, boundary="neumann")
        tau = 0.25 if nkge.METHODS[method].time_order > 2 else 0.01
        return nkge.solve(problem, times[-1], len(x), tau, method, t_eval=times).u

    # The mode's amplitude at each output time. Subtracting the two runs cancels the error in the kink
    # itself, and the terms that are quadratic in the perturbation.
    amplitude = (
        (solve(kink + perturbation * mode) - solve(kink - perturbation * mode))
        @ mode
        / (2 * perturbation * mode @ mode)
    )
    # Samples aₙ of cos ωt obey aₙ₊₁ + aₙ₋₁ = 2·cos(ω·spacing)·aₙ. Fit that cosine by least squares.
    middle = amplitude[1:-1]
    cosine = middle @ (amplitude[2:] + amplitude[:-2]) / (2 * middle @ middle)
    # The compact schemes' error in a frequency is 5ω³τ²/24 = 4e-5, and the mesh adds a few 1e-6.
    record.near("frequency", math.acos(cosine) / spacing, math.sqrt(3 / 2), 1e-4)
    if method == "semi-implicit":
        record.series("shape-mode", "computed", times, amplitude)
        smooth = np.linspace(0, times[-1], 121)
        record.series("shape-mode", "cos(√(3/2)·t)", smooth, np.cos(math.sqrt(3 / 2) * smooth))


# The kink and the antikink start at ±12. They are mirror images, so a Neumann wall stands at x = 0.
START = 12
# A pair just below the critical velocity takes a time of over 200 to fall back together. Radiation
# that the far wall reflects returns only at the end of the run.
DURATION = 400
FAR_WALL = 200
# The published velocities are uncertain by this much (Campbell, Schonfeld and Wingate, Physica D 9, 1983).
PUBLISHED_UNCERTAINTY = 0.001


@shared
def separation(velocity: float) -> Array:
    """The kink's distance from x = 0 at the times 0, 1, 2, ... of a collision.

    The kink is where u crosses zero. The distance is 0 while the kink and the antikink overlap.
    """
    right = solitons.double_well_kink(-velocity)
    problem = nkge.Problem(
        lambda x: -right.u(-x - START, 0.0) - right.u(x - START, 0.0) - 1,
        lambda x: -right.u_t(-x - START, 0.0) - right.u_t(x - START, 0.0),
        (0, FAR_WALL),
        potential=right.potential.formula,
        boundary="neumann",
    )
    run = nkge.solve(problem, DURATION, 1601, 0.005, t_eval=np.arange(DURATION + 1))
    x = np.asarray(run.x)
    places = np.zeros(len(run.t))
    for n, u in enumerate(run.u):
        if u[0] > 0:
            j = np.argmax(u < 0)
            places[n] = np.interp(0, u[[j, j - 1]], x[[j, j - 1]])
    return places


def bounces(velocity: float) -> int:
    """How many times the kink and the antikink collide, if they start at this velocity."""
    apart = separation(velocity) > 0
    return int(np.sum(apart[:-1] & ~apart[1:]))


def edge(inside: float, outside: float, holds: Callable[[float], bool]) -> float:
    """The velocity at which ``holds`` changes, found by bisection to a tenth of the published uncertainty.

    ``holds`` must be true at ``inside`` and false at ``outside``. Otherwise the result is NaN.
    """
    if not holds(inside) or holds(outside):
        return math.nan
    while abs(inside - outside) > PUBLISHED_UNCERTAINTY / 5:
        middle = (inside + outside) / 2
        if holds(middle):
            inside = middle
        else:
            outside = middle
    return (inside + outside) / 2


@claim("collisions")
@cases(seconds=1)
def test_kinks_bounce_as_published(record: Recorder) -> None:
    """Kinks escape after one bounce above the critical velocity, 0.260 ± 0.001, and not below it.

    The velocity 0.198 lies in the published window in which they escape after two bounces.
    """
    record.near("bounces at v = 0.261", bounces(0.261), 1, 0.5)
    # A captured pair goes on bouncing, and rounding may decide how often.
    record.near("bounces at v = 0.259, up to two", min(bounces(0.259), 2), 2, 0.5)
    record.near("bounces at v = 0.198", bounces(0.198), 2, 0.5)
    for velocity, outcome in [(0.261, "escape"), (0.198, "two bounces"), (0.18, "capture")]:
        places = separation(velocity)[:161]
        times = np.arange(len(places))
        both_x = np.concatenate([-places, [math.nan], places])
        both_t = np.concatenate([times, [math.nan], times])
        record.series("collision", f"v = {velocity}: {outcome}", both_x, both_t)


@claim("collisions")
@cases(quick=False, seconds=6)
def test_critical_velocity_and_two_bounce_window(record: Recorder) -> None:
    critical = edge(0.264, 0.256, lambda velocity: bounces(velocity) == 1)
    record.near("critical velocity", critical, 0.260, PUBLISHED_UNCERTAINTY)
    for name, outside, published in [("lower", 0.190, 0.193), ("upper", 0.205, 0.203)]:
        found = edge(0.198, outside, lambda velocity: bounces(velocity) == 2)
        record.near(f"{name} end of the window", found, published, PUBLISHED_UNCERTAINTY)
