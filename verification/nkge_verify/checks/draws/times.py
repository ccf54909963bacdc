"""Which times are kept, in runs too long for the model and in case files: exact fractions decide."""

import math
from fractions import Fraction

from nkge_verify.checks.draws.case_files import FOLDER, small_case
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial, Watch

_TYPES = ("float64", "float32", "float16", "uint8", "int8", "int64")


def draw_levels(pick: Pick) -> Trial:
    """Up to 100,000 steps, with times in a type that could not hold their numbers."""
    t_end, steps, kind = pick.integer(1, 100), pick.count(30, 100_000) | 1, pick.one_of(_TYPES)
    unit = 1 if "int" in kind else 4  # Quarters are exact in every type of float.
    times = sorted(Fraction(pick.integer(0, unit * t_end), unit) for _ in range(pick.count(1, 50)))
    # A time halfway between two levels may get either.
    times = [t for t in times if (t * steps / t_end).denominator != 2] or [Fraction(0)]
    shrunk = pick.one_of([0, 0, 0.5, 1e-4])
    script = (
        f"t_eval = np.array({[*map(float, times)]}).astype(np.{kind})\n"
        f"t_end, tau = np.{pick.one_of(_TYPES)}({t_end}), {t_end} / ({steps} - {shrunk})\n"
        "solution = nkge.solve(nkge.Problem(0, 0, (0, 16)), t_end, 16, tau, t_eval=t_eval)\n"
    )
    levels = [round(t * steps / t_end) for t in times]
    watches = (
        Watch("solution.t", f"np.array({levels}) * {t_end} / {steps}", by_level=True),
        Watch("solution.tau", f"{t_end} / {steps}"),
        Watch("solution.stats['steps']", str(steps)),
    )
    return Trial(
        script, watches, "import warnings; warnings.warn('not divide')" if shrunk else "pass"
    )


def draw_spacing(pick: Pick) -> Trial:
    """`count` and `every`. In decimals, `every` divides t_end, nearly does, or leaves any remainder."""
    every = Fraction(pick.one_of([1, 3, 7, 25, 11]), 10 ** pick.integer(0, 4))
    whole = pick.one_of([0, 1, 3, pick.count(2, 3000)])
    rest = pick.one_of(["0", "0", "0.1", "0.4", "0.5", "0.9", "1e-7", "0.9999999"])
    t_end, words = every * (whole + Fraction(rest)) or every, f"every = {float(every)!r}"
    if pick.chance(0.3):
        every, words = t_end / (whole + 1), f"count = {whole + 2}"
    script = FOLDER + small_case(t_end=repr(float(t_end)), t_eval=f"{{ {words} }}")
    truth = f"np.append(np.arange({math.ceil(t_end / every)}) * {float(every)!r}, {float(t_end)!r})"
    watches = (
        Watch("np.array(case.options['t_eval'])", truth, by_level=True),
        Watch("case.options['t_eval'][-1] == case.options['t_end']", "True"),
    )
    return Trial(script, watches, "pass")
