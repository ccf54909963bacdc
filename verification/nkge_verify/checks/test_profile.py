"""The profile: what a subject does to modes, to the energy and to long runs, and what it costs.

No figure of the profile is judged, since a convergent scheme may do badly at all of them. Each check judges
one thing that any convergent scheme does, and measures its figures in a `profiling` block.

The words profile, subject, check and gate are defined in README.md under "Terms".
"""

import functools
import math

import numpy as np

import nkge
from nkge_verify.checks.common import METHODS, SCHEMES, solver
from nkge_verify.checks.profiling import profiling
from nkge_verify.checks.sweeps import Outside, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND
from nkge_verify.measure import modes, trend, work
from nkge_verify.measure.scalability import Scaling, scalability
from nkge_verify.measure.traits import is_adaptive, is_spectral
from nkge_verify.subjects.declaration import ADAPTIVE, SPECTRAL
from nkge_verify.subjects.subject import Subject, unless_it_breaks_down

every_method = functools.partial(
    subjects,
    method=METHODS,
    quick=lambda c: c.method == "semi-implicit",
    full=lambda c: c.method not in SCHEMES,
)
POINTS = 32
# The error allowed in the longest wave. With POINTS points per wavelength, kh is about 0.2, and that
# is about the error of a first-order scheme.
LONGEST_WAVE_ERROR = 0.25
# A mode that grows by this factor in one step shows that τ/h is above the scheme's stability limit.
# The amplification is then measured again at a smaller τ/h.
UNSTABLE_GROWTH = 1.25
# A first-order scheme has about this error on the finest grid of the short runs.
SHORT_RUN_ERROR = 0.05
SHORT_RUN_SIZES = (32, 64, 128, 256)

# The names of the profile's figures.
AMPLIFICATION = "largest amplification"
PHASE = "phase error"
STEP_LIMIT = "largest stable tau/h"
DRIFT = "energy drift"
SECONDS = "seconds to error 1e-4"


def falling_ratios(subject: Subject) -> list[float]:
    """The values of τ/h to try in turn. The smaller ones are for a scheme with a low stability limit."""
    usual = modes.RATIO * min(1, 1 / subject.support.pace(most=math.inf))
    return [usual, usual / 4, usual / 16]


def longest_wave_error(subject: Subject) -> float:
    """The error of the longest wave, at the first of `falling_ratios` where the solver does not blow up."""
    *larger, smallest = falling_ratios(subject)
    for ratio in larger:
        with unless_it_breaks_down():
            error = modes.longest_wave_error(subject, POINTS, ratio)
            if error < 2:  # Waves of amplitude 1 differ by at most 2, so more is a blow-up.
                return error
    return modes.longest_wave_error(subject, POINTS, smallest)


@claim("dispersion")
@every_method(Outside(when=lambda declared: declared.stays_bounded))
def test_modes_have_their_frequencies(subject: Subject, record: Recorder, show: Recorder) -> None:
    error = longest_wave_error(subject)
    record.round_off("error of the longest wave in a quarter period", error, LONGEST_WAVE_ERROR)
    if subject.outside:
        with profiling(show, AMPLIFICATION, PHASE):
            show_modes(subject, show)
        with profiling(show, STEP_LIMIT):
            show_step_limit(subject, show)


def show_modes(subject: Subject, show: Recorder) -> None:
    for ratio in falling_ratios(subject):
        found = modes.modes(subject, POINTS, ratio)
        if found is None or (found.fitted and found.largest >= UNSTABLE_GROWTH):
            reason = f"rough data blow up, or are refused, even at τ/h = {ratio:.2g}"
        elif np.isnan(found.roots).all():
            reason = f"every mode dies out at τ/h = {ratio:.2g}"
        elif found.fitted:
            return show_roots(show, found, ratio)
        else:
            reason = (
                f"the Fourier modes miss a two-term recurrence by {found.misfit:.0e}, as they do "
                "if the scheme differs between grid points, is nonlinear, or has further roots"
            )
            # A smaller τ/h would only hide the misfit, unless an instability caused it.
            if modes.stability(subject, POINTS, ratio, math.inf).stable:
                break
    show.not_measurable(AMPLIFICATION, reason)
    show.not_measurable(PHASE, reason)


def show_roots(show: Recorder, found: modes.Modes, ratio: float) -> None:
    moduli = np.abs(found.roots)
    error = found.phase_error(found.roots)
    alive = np.isfinite(error)
    show.series("mode-amplification", "measured", found.kh[alive], moduli[alive])
    show.series("mode-phase", "measured", found.kh[alive], error[alive])

    largest_mode = np.nanargmax(moduli)
    note = f"|ξ| a step at τ/h = {ratio:.2g}; the smallest is {np.nanmin(moduli):.6g}"
    show.profile(
        AMPLIFICATION,
        moduli[largest_mode],
        abs(moduli[largest_mode] - abs(found.earlier_roots[largest_mode])),
        note,
    )

    # The phase error is reported for the mode nearest kh = π/4, which has 8 points per wavelength.
    wave = np.argmin(np.abs(found.kh - np.pi / 4))
    where = f"at 8 points a wavelength and τ/h = {ratio:.2g}"
    if alive[wave]:
        change = abs(error[wave] - found.phase_error(found.earlier_roots)[wave])
        show.profile(PHASE, error[wave], change, f"relative, {where}")
    else:
        show.not_measurable(PHASE, f"the wave dies out {where}")


def show_step_limit(subject: Subject, show: Recorder) -> None:
    if is_adaptive(subject):
        return show.profile(STEP_LIMIT, math.inf, 0, "adaptive: τ only spaces the output")
    # The limit lies between the stable τ/h `low` and the unstable `high`. `tried` has each trial's
    # result.
    low, high, tried = modes.step_limit(subject)
    ratios = sorted(tried)
    show.series("step-limit", "measured", ratios, [min(tried[ratio].growth, 2) for ratio in ratios])
    if math.isinf(high):
        return show.profile(STEP_LIMIT, math.inf, 0, f"stable at each τ/h tried, up to {low:.3g}")
    if math.isinf(tried[high].growth):
        if not low:
            reason = f"on rough data the solver gives no finite answer, even at τ/h = {high:.2g}"
            return show.not_measurable(STEP_LIMIT, reason)
        note = "in 1D; above it the solver gives no finite answer"
    elif tried[high].by_norm:
        note = f"in 1D; above it small rough data grow more than {modes.NORM_GROWTH}-fold"
    else:
        note = f"in 1D; above it a linear mode grows by more than {modes.GROWTH:.2%} a step"
        if low and tried[low].growth > 1 + modes.GROWTH / 2:
            note += ", and below it by less"
    show.profile(STEP_LIMIT, (low + high) / 2, (high - low) / 2, note)


def show_trends(subject: Subject, show: Recorder) -> list[trend.Trend]:
    runs = [trend.trend(subject, label) for label in (trend.PAPER, trend.WAVE)]
    # A growing energy is the worst, then any other that is not bounded. The larger change breaks a
    # tie.
    worst = max(
        runs, key=lambda run: (run.kind == "growing", run.kind != "bounded", abs(run.change))
    )
    if worst.kind == "bounded":
        worst = runs[-1]  # The run on the wave can detect the smaller change.
    if not worst.times.size:
        reason = f"on {worst.label} the solver gives no finite answer up to t = 1/ε^p"
        show.not_measurable(DRIFT, f"{reason}, at τ = {worst.tau:.2g}")
        return runs
    final_time = f"{1 / trend.STRENGTH:g}"
    if not subject.declared.potential:
        final_time = f"1/ε^p = {final_time}"
    what = f"changes by {worst.change:+.2g} of itself, with max|u| = {worst.peak:.4g}, up to"
    note = (
        f"{worst.kind}: on {worst.label} it {what} "
        f"t = {final_time}, at M = {subject.support.size(32)} and "
        f"τ = {worst.tau:.2g}"
    )
    show.profile(DRIFT, worst.change, worst.uncertainty, note)
    for run in runs:
        show.series("energy-trend", run.label, run.times, run.curve)
    return runs


@claim("long-time-energy")
@every_method(Outside(when=lambda declared: declared.long_time))
def test_energy_has_no_trend(subject: Subject, record: Recorder, show: Recorder) -> None:
    for run in show_trends(subject, show):
        record.round_off(f"steady change of the energy / its bound, {run.label}", run.excess, 1)
        if run.kind != "bounded":
            record.explain(f"the energy is {run.kind}, by {run.change:+.2g} of itself")


@claim("true-solution")
@subjects(Outside(when=lambda declared: declared.stays_bounded and not declared.long_time))
def test_energy_holds_before_any_trend(subject: Subject, record: Recorder) -> None:
    """Without --long-time the trend is shown, and not judged."""
    with profiling(record, DRIFT):
        show_trends(subject, record)
    short = trend.trend(subject, trend.WAVE, t_end=subject.support.pace()).curve
    # Any convergent scheme keeps the energy for a short time. Even the explicit Euler method gains
    # only the fraction ω²τt = 1/4 in this run.
    change = np.abs(short).max() if short.size else math.inf
    record.round_off("change of the energy in a short run", change, 1)


def show_exponent(
    show: Recorder, name: str, symbol: str, scaling: Scaling, p: int, exact_as: str
) -> None:
    """Show the exponent a for which a step ∝ ε^a keeps the error up to t = 1/ε^p constant.

    ``symbol`` names the step, h or τ. ``exact_as`` is "spectral" or "adaptive" if the solver's error
    does not depend on that step, and is otherwise empty.
    """
    quantity = f"{name} exponent"
    if exact_as:
        return show.profile(quantity, 0, 0, f"{exact_as}: {symbol} need not fall with ε")
    if math.isnan(scaling.exponent):
        reason = f"no order shows in distances of {max(scaling.distances):.0e} and less"
        return show.not_measurable(quantity, reason)
    note = f"{symbol} ~ ε^{scaling.exponent:.2f} keeps the error up to t = 1/ε^p level, at p = {p}"
    if scaling.exponent < EXPONENT_BAND:
        note = f"at a fixed {symbol}, the error up to t = 1/ε^p does not grow as ε falls"
    show.profile(quantity, scaling.exponent, scaling.uncertainty, note)


@claim("long-time-error")
@every_method(Outside(when=lambda declared: not declared.potential))
def test_error_stays_explained_for_long(subject: Subject, record: Recorder, show: Recorder) -> None:
    """Up to t = 1/ε^p, the error is no more than refining h and τ accounts for."""
    found = scalability(subject)
    record.round_off("error that refinement leaves up to t = 1/ε^p", found.left, found.allowed)
    p = subject.support.power
    show_exponent(show, "h", "h", found.space, p, SPECTRAL if is_spectral(subject) else "")
    show_exponent(show, "tau", "τ", found.time, p, ADAPTIVE if is_adaptive(subject) else "")
    for label, scaling in {"space": found.space, "time": found.time}.items():
        if min(scaling.distances) > 0:
            show.series("eps-scaling", label, found.eps, scaling.distances)


@claim("true-solution")
@cases(seconds=5)  # Most of that time goes to compiling nkge's kernels.
@subjects()
def test_time_to_a_given_error(subject: Subject, record: Recorder) -> None:
    """A short run must come near the solution. The times are shown side by side, and not judged."""
    errors = []
    for size in SHORT_RUN_SIZES:
        errors.append(work.short_run_error(subject, size))
        if errors[-1] <= SHORT_RUN_ERROR:
            break
    record.round_off("smallest error reached", min(errors), SHORT_RUN_ERROR)

    with profiling(record, SECONDS):
        show_work(record, SECONDS, "this solver", subject)
    for method in METHODS:
        label = f"nkge {method}"
        quantity = f"{SECONDS}, {label}"
        try:
            show_work(record, quantity, label, on_the_same_problem(method, subject))
        except (nkge.SolverError, nkge.StabilityWarning, ValueError) as error:
            record.not_measurable(quantity, str(error))


def on_the_same_problem(method: str, subject: Subject) -> Subject:
    """One of nkge's methods, on the subject's equation and grids."""
    equation = subject.declared.equation
    own = solver(method)
    return Subject(equation.scaled(own) if equation else own, subject.declared)


def show_work(show: Recorder, quantity: str, label: str, subject: Subject) -> None:
    found = work.work(subject)
    show.series("work", label, found.seconds, found.errors)
    note = f"error {found.errors[-1]:.1e} with M = {found.size} and {found.steps} steps"
    if found.errors[-1] <= work.TARGET:
        show.profile(quantity, found.seconds[-1], found.spread, note)
    else:
        note = f"not reached: {note} takes {found.seconds[-1]:.2g} s"
        show.profile(quantity, math.inf, found.spread, note)
