"""Lemma 3.1: the real stepper's one-step defect, against the leading terms that SymPy derives."""

import functools

import numpy as np

from nkge_verify.checks.common import PARITIES, POWERS, SCHEMES, solver
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import COEFFICIENT
from nkge_verify.measure.orders import record_order
from nkge_verify.measure.probes import Call
from nkge_verify.oracles import data, grid
from nkge_verify.oracles.grid import Array, mismatch
from nkge_verify.oracles.symbolic import Manufactured

EPS = 0.8  # The equation's ε
# A grid on which the error in space is negligible: h⁴/240 is 1e-9, a thousandth of the smallest τ²
# term.
FINE = (256,)


@functools.cache
def manufactured(dims: int, p: int, steady: bool = False) -> Manufactured:
    return Manufactured(dims, p, EPS**p, steady)


def truncation_error(truth: Manufactured, method: str, shape: tuple[int, ...], tau: float) -> Array:
    """The truncation error ξ¹ = (u(2τ) − u²)/τ², where u² is level 2 from exact levels 0 and 1.

    The result is accurate to a relative O(τ²).
    """
    x = grid.mesh(truth.box, shape)
    first, second, third = (truth.solution(*x, n * tau) for n in range(3))
    run = solver(method, extra={"forcing": truth.forcing})
    # Level 1 is τγ plus terms in φ, so one run with γ = 0 shows which γ makes it exact.
    (at_rest,) = run(Call(first, 0 * first, truth.box, EPS, truth.p, tau, [1]))
    (computed,) = run(Call(first, (second - at_rest) / tau, truth.box, EPS, truth.p, tau, [2]))
    return (third - computed) / tau**2


@claim("lemma-3.1")
@cases(method=SCHEMES, dims=[1, 2, 3], parity=PARITIES, quick=lambda c: c.dims < 3)
def test_truncation_in_space(method: str, dims: int, parity: str, record: Recorder) -> None:
    """The solution is steady, so the time differences are exact."""
    truth = manufactured(dims, 2, steady=True)
    base = np.array(data.shape_for(dims, parity, 4 if dims == 3 else 8)) + 2
    factors = (3, 5, 7)
    shapes = [tuple(int(m) for m in factor * base) for factor in factors]
    errors = [truncation_error(truth, method, shape, 0.01) for shape in shapes]
    record_order(
        record,
        "truncation order in space",
        [1 / f for f in factors],
        [np.sqrt(np.mean(e**2)) for e in errors],
        4,
    )
    if dims == 1:  # Two finer grids make the plot span a factor of ten in h.
        finer = [truncation_error(truth, method, (f * int(base[0]),), 0.01) for f in (15, 31)]
        rms_errors = [np.sqrt(np.mean(e**2)) for e in (*errors, *finer)]
        record.series(
            "order", "truncation order in space", [1 / f for f in (*factors, 15, 31)], rms_errors
        )
    leading = truth.space_error(grid.spacing(truth.box, shapes[-1]))(
        *grid.mesh(truth.box, shapes[-1]), 0.0
    )
    record.at_most("mismatch with the h⁴ term", mismatch(errors[-1], leading), COEFFICIENT)


@claim("lemma-3.1")
@cases(method=SCHEMES, p=POWERS, quick=lambda c: c.p in (2, 3))
def test_truncation_in_time(method: str, p: int, record: Recorder) -> None:
    truth = manufactured(1, p)
    taus = [0.08, 0.04, 0.02, 0.01, 0.005]
    errors = [truncation_error(truth, method, FINE, tau) for tau in taus]
    record_order(record, "truncation order in time", taus, [np.abs(e).max() for e in errors], 2)
    leading = truth.time_error(method == "implicit")(*grid.mesh(truth.box, FINE), taus[-1])
    record.at_most(
        "mismatch with the τ² term", mismatch(errors[-1] / taus[-1] ** 2, leading), COEFFICIENT
    )


@claim(
    lambda c: {"taylor": "lemma-3.1", "compact": "remark-2.1", "bounded": "bounded-start"}[c.start]
)
@cases(method=SCHEMES, start=["taylor", "compact", "bounded"], p=POWERS, quick=lambda c: c.p == 2)
def test_truncation_of_the_first_step(method: str, start: str, p: int, record: Recorder) -> None:
    truth = manufactured(1, p)
    taus = [0.016, 0.008, 0.004, 0.002, 0.001]
    x = grid.mesh(truth.box, FINE)
    run = solver(method, extra={"forcing": truth.forcing}, start=start)
    begin = truth.solution(*x, 0.0), truth.velocity(*x, 0.0)
    errors = [
        (truth.solution(*x, tau) - run(Call(*begin, truth.box, EPS, p, tau, [1]))[0]) / tau
        for tau in taus
    ]
    record_order(
        record,
        "truncation order of the first step",
        taus,
        [sum(grid.norms(e, truth.box)) for e in errors],
        2,
    )
    leading = truth.start_error(start == "bounded")(*x, 0.0)
    record.at_most(
        "mismatch with the τ² term", mismatch(errors[-1] / taus[-1] ** 2, leading), COEFFICIENT
    )
