"""Compute a row of a table, as the text states it or in the reading that reproduces it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

import nkge
from nkge_verify.checks.paper.published import TABLES
from nkge_verify.core.marks import shared
from nkge_verify.measure.orders import richardson
from nkge_verify.oracles.grid import Array, error_norm, resample

TORUS = (0.0, 2 * math.pi)
TABLE_1_STEP = 2e-5
# Weak-form steps that stand in for the paper's where those would take minutes, by (table, row).
LARGER_STEPS = {
    (1, 2): (2e-3, 1e-3, 5e-4, 2.5e-4),
    (1, 3): (2e-3, 1e-3, 5e-4, 2.5e-4),
    (3, 1): (4e-3, 2e-3, 1e-3),
    (3, 2): (4e-3, 2e-3, 1e-3, 5e-4),
}


@dataclass(frozen=True)
class TableEntry:
    """An error in a table, with estimates of what the reference and the extrapolation add to it."""

    error: float
    reference_error: float
    extrapolation_error: float


def torus_problem(eps: float, form: str = "weak") -> nkge.Problem:
    """The data (4.1)."""
    return nkge.Problem(lambda x: 3 / (2 + np.cos(x)), np.sin, TORUS, eps, 2, form=form)


def line_problem(eps: float, p: int = 1, nonlinearity: float | None = None) -> nkge.Problem:
    """The whole-line data of Section 5.4, cut off where no wave arrives by s = 1."""

    def bell(x: Array) -> Array:
        return np.exp(-(x**2))

    reach = 4 + eps**-p
    return nkge.Problem(
        bell,
        lambda x: bell(x) / (1 + bell(x) ** 2),
        (-reach, reach),
        eps,
        p,
        form="oscillatory",
        nonlinearity=nonlinearity,
    )


def _setting(torus: bool, eps: float, nonlinearity: float | None) -> tuple[nkge.Problem, float]:
    """The problem of Tables 1 and 2 if ``torus``, else that of Tables 3 and 4, and its final time."""
    if torus:
        return torus_problem(eps), eps**-2
    return line_problem(eps, 1, nonlinearity), 1.0


def _final(
    problem: nkge.Problem,
    t_end: float,
    size: int,
    tau: float,
    method: str = "semi-implicit",
    start: str | None = None,
) -> Array:
    """u at ``t_end``, by the largest step up to τ that divides it."""
    step = t_end / math.ceil(t_end / tau - 1e-6)
    return nkge.solve(problem, t_end, size, step, method, start=start, t_eval=[t_end]).u[0]


@shared
def references(torus: bool, eps: float, nonlinearity: float | None) -> tuple[Array, Array]:
    """The reference, and a run coarser in both h and τ whose distance bounds its error."""
    problem, t_end = _setting(torus, eps, nonlinearity)
    length = problem.domain[1] - problem.domain[0]
    sizes = (96, 64) if torus else (10 * round(length), 8 * round(length))
    # The splitting's error falls with ε, while the entries grow.
    tau = problem.time_scale * (0.04 if eps > 0.1 else 0.2)
    fine = _final(problem, t_end, sizes[0], 0.8 * tau, "splitting")
    return fine, _final(problem, t_end, sizes[1], tau, "splitting")


@shared
def _run(
    torus: bool, eps: float, nonlinearity: float | None, size: int, tau: float, start: str
) -> Array:
    return _final(*_setting(torus, eps, nonlinearity), size, tau, start=start)


def entry(
    torus: bool,
    eps: float,
    nonlinearity: float | None,
    size: int,
    tau: float,
    wrap: bool = True,
    larger_steps: tuple[float, ...] = (),
) -> TableEntry:
    """The semi-implicit scheme's error at ``tau``: run directly, or extrapolated from ``larger_steps``."""
    problem, _ = _setting(torus, eps, nonlinearity)
    box = [problem.domain]
    truth, rival = (resample(u, (size,)) for u in references(torus, eps, nonlinearity))
    if larger_steps:
        # With the compact first step the solution is a series in τ², up to a far smaller τ³ term.
        # At the target step, the three first steps differ by less than 1e-4 of any entry.
        taus = [step * problem.time_scale for step in larger_steps]
        runs = [_run(torus, eps, nonlinearity, size, step, "compact") for step in taus]
        fields = [richardson(taus[first:], runs[first:], 2, to=tau) for first in (0, 1)]
    else:
        fields = [_run(torus, eps, nonlinearity, size, tau, "taylor" if torus else "bounded")]
    errors = [error_norm(u - truth, box, wrap) for u in fields]
    return TableEntry(errors[0], error_norm(truth - rival, box), abs(errors[0] - errors[-1]))


def table_row(table: int, row: int, as_stated: bool, direct: bool = False) -> list[TableEntry]:
    """One row, ``as_stated`` in the text or else as docs/paper.md reads it.

    With ``direct``, no step is extrapolated.
    """
    eps = TABLES[table].eps[row]
    refinements = [2**column for column in range(len(TABLES[table].errors[row]))]
    larger_steps = () if direct else LARGER_STEPS.get((table, row), ())
    if table in (1, 2):
        on_torus = functools.partial(entry, torus=True, eps=eps, nonlinearity=None)
        if table == 1:
            return [
                on_torus(size=16 * r, tau=TABLE_1_STEP, wrap=as_stated, larger_steps=larger_steps)
                for r in refinements
            ]
        first_tau = 0.2 if as_stated else 0.1
        return [on_torus(size=512, tau=first_tau / r) for r in refinements]

    length = 8 + 2 / eps
    strength = eps if as_stated else eps**2
    on_line = functools.partial(entry, torus=False, eps=eps, nonlinearity=strength)
    if table == 4:
        return [on_line(size=round(64 * length), tau=0.1 / r) for r in refinements]
    if as_stated:
        tau = 1e-4 * eps ** (2 / 3)
        larger_steps = ()
    else:
        tau = 1e-4 * eps**1.5
    return [
        on_line(size=round(2 * length) * r, tau=tau, larger_steps=larger_steps) for r in refinements
    ]
