"""The profile: what a subject does to modes, to the energy and to long runs, and what it costs.

Little here is judged, since a convergent scheme may do badly at all of it.
"""

import functools
import math

import numpy as np

from nkge_verify.checks.common import METHODS, SCHEMES, own_subject
from nkge_verify.checks.sweeps import Outside, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND
from nkge_verify.measure import modes, trend, work
from nkge_verify.measure.scalability import Scaling, scalability
from nkge_verify.measure.traits import is_adaptive, is_spectral
from nkge_verify.subjects.contract import SolverFault
from nkge_verify.subjects.declaration import ADAPTIVE, SPECTRAL
from nkge_verify.subjects.subject import Subject

every_method = functools.partial(
    subjects,
    method=METHODS,
    quick=lambda c: c.method == "semi-implicit",
    full=lambda c: c.method not in SCHEMES,
)
# Over 32 points a wavelength, even a first-order scheme has that wave to about kh = 0.2.
LONGEST_WAVE = 0.25


@claim("dispersion")
@every_method()
def test_modes_have_their_frequencies(subject: Subject, record: Recorder, show: Recorder) -> None:
    ratio = modes.RATIO * min(1, 1 / subject.support.pace(most=math.inf))
    # A scheme with a low limit is measured below it.
    for tried in (ratio, ratio / 4, ratio / 16):
        if (found := modes.modes(subject, 32, tried)) and found.largest < 1.25:
            break
    else:
        raise SolverFault("unstable", f"rough data blow up even at τ/h = {tried:.2g}")
    error, earlier = found.phase_error(found.roots), found.phase_error(found.earlier)
    angles = found.exact[1] * np.arange(len(found.longest))
    lag = np.abs(found.longest - np.cos(angles))[angles <= np.pi / 2].max()
    record.round_off("error of the longest wave in a quarter period", lag, LONGEST_WAVE)
    alive, eighth = np.isfinite(error), round(len(found.kh) / 4 - 0.25)
    show.series("mode-amplification", "measured", found.kh[alive], np.abs(found.roots[alive]))
    show.series("mode-phase", "measured", found.kh[alive], error[alive])
    top = np.nanargmax(np.abs(found.roots))
    show.profile(
        "largest amplification",
        abs(found.roots[top]),
        abs(abs(found.roots[top]) - abs(found.earlier[top])),
        f"|ξ| a step at τ/h = {tried:.2g}; the smallest is {np.nanmin(np.abs(found.roots)):.6g}",
    )
    note = f"relative, at 8 points a wavelength and τ/h = {tried:.2g}"
    show.profile("phase error", error[eighth], abs(error[eighth] - earlier[eighth]), note)
    if subject.outside:
        show_step_limit(subject, show)


def show_step_limit(subject: Subject, show: Recorder) -> None:
    quantity = "largest stable tau/h"
    if is_adaptive(subject):
        return show.profile(quantity, math.inf, 0, "adaptive: τ only spaces the output")
    low, high, tried = modes.step_limit(subject)
    ratios = sorted(tried)
    show.series("step-limit", "measured", ratios, [min(tried[ratio], 2) for ratio in ratios])
    if math.isinf(high):
        return show.profile(quantity, math.inf, 0, f"stable at each τ/h tried, up to {low:.3g}")
    note = f"in 1D; above it a linear mode grows by more than {modes.GROWTH:.2%} a step"
    if math.isinf(tried[high]):
        note = "in 1D; above it the solver gives no finite answer"
    elif low and tried[low] > 1 + modes.GROWTH / 2:
        note += ", and below it by less"
    show.profile(quantity, (low + high) / 2, (high - low) / 2, note)


def show_trends(subject: Subject, show: Recorder) -> list[trend.Trend]:
    runs = [trend.trend(subject, label) for label in (trend.PAPER, trend.WAVE)]
    worst = max(
        runs, key=lambda run: (run.kind == "growing", run.kind != "bounded", abs(run.change))
    )
    if worst.kind == "bounded":
        worst = runs[-1]  # It resolves the smallest change.
    what = f"changes by {worst.change:+.2g} of itself, with max|u| = {worst.peak:.4g}, up to"
    note = (
        f"{worst.kind}: on {worst.label} it {what if worst.times.size else 'blows up before'} "
        f"t = 1/ε^p = {1 / trend.STRENGTH:g}, at M = {subject.support.size(32)} and "
        f"τ = {worst.tau:.2g}"
    )
    show.profile("energy drift", worst.change, worst.uncertainty, note)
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
@subjects(Outside(when=lambda declared: not declared.long_time))
def test_energy_holds_before_any_trend(subject: Subject, record: Recorder) -> None:
    """Without --long-time the trend is shown, and not judged."""
    show_trends(subject, record)
    short = trend.trend(subject, trend.WAVE, t_end=subject.support.pace()).curve
    # Any convergent scheme keeps the energy for a short time: Euler's gains ω²τt = 1/4.
    change = np.abs(short).max() if short.size else math.inf
    record.round_off("change of the energy in a short run", change, 1)


def show_exponent(
    show: Recorder, name: str, symbol: str, scaling: Scaling, p: int, idle: str
) -> None:
    quantity = f"{name} exponent"
    if idle:
        return show.profile(quantity, 0, 0, f"{idle}: {symbol} need not fall with ε")
    note = f"{symbol} ~ ε^{scaling.exponent:.2f} keeps the error up to t = 1/ε^p level, at p = {p}"
    if math.isnan(scaling.exponent):
        note = f"no order shows in distances of {max(scaling.distances):.0e} and less"
    elif scaling.exponent < EXPONENT_BAND:
        note = f"at a fixed {symbol}, the error up to t = 1/ε^p does not grow as ε falls"
    show.profile(quantity, scaling.exponent, scaling.uncertainty, note)


@claim("long-time-error")
@every_method()
def test_error_stays_explained_for_long(subject: Subject, record: Recorder, show: Recorder) -> None:
    """Up to t = 1/ε^p, the error is no more than refining h and τ accounts for."""
    found = scalability(subject)
    record.round_off("error that refinement leaves up to t = 1/ε^p", found.left, found.allowed)
    p = subject.support.power
    show_exponent(show, "h", "h", found.space, p, SPECTRAL * is_spectral(subject))
    show_exponent(show, "tau", "τ", found.time, p, ADAPTIVE * is_adaptive(subject))
    for label, scaling in {"space": found.space, "time": found.time}.items():
        if min(scaling.distances) > 0:
            show.series("eps-scaling", label, found.eps, scaling.distances)


@claim("true-solution")
@cases(seconds=5)  # Most of it compiles nkge's kernels.
@subjects()
def test_time_to_a_given_error(subject: Subject, record: Recorder) -> None:
    """The times are shown side by side, and never judged."""
    support = subject.support
    for name, each in {"": subject, **{name: own_subject(name) for name in METHODS}}.items():
        found = work.work(each, support)
        label = f"nkge {name}" if name else "this solver"
        record.series("work", label, found.seconds, found.errors)
        note = f"error {found.errors[-1]:.1e} with M = {found.size} and {found.steps} steps"
        reached = found.errors[-1] <= work.TARGET
        record.profile(
            "seconds to error 1e-4" + f", {label}" * bool(name),
            found.seconds[-1] if reached else math.inf,
            found.spread,
            note if reached else f"not reached: {note} takes {found.seconds[-1]:.2g} s",
        )
        if not name:  # First order leaves about h = 0.01.
            record.round_off("smallest error reached", found.errors[-1], 0.05)
