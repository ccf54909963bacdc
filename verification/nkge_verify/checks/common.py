"""What the checks share: nkge's methods as subjects, and the usual lists of parameter values.

A subject is a solver under examination, which is called as subjects/contract.py lays down. The words
check and subject are defined in README.md under "Terms".
"""

import functools
from typing import Any

import numpy as np

import nkge
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import Call, Solver
from nkge_verify.subjects.declaration import SPECTRAL, Declaration
from nkge_verify.subjects.subject import Subject

#: The paper's two schemes.
SCHEMES = ["semi-implicit", "implicit"]
#: The two methods that the paper's schemes are compared with.
REFERENCE_METHODS = ["ewi", "splitting"]
METHODS = sorted(nkge.METHODS)
FORMS = ["weak", "small-data", "oscillatory"]
#: Whether the number of grid points M is even or odd.
PARITIES = ["even", "odd"]
#: The values of p in the nonlinear term u^(p+1).
POWERS = [1, 2, 3, 4]
BACKENDS = ["auto", "fft"]


def takes_dims(case: Any) -> bool:
    """Does the case's method take its number of axes?"""
    return case.dims in nkge.METHODS[case.method].dimensions


def solve_case(
    case: Call, method: str, form: str = "weak", extra: dict[str, Any] | None = None, **options: Any
) -> nkge.Solution:
    """Solve a case in the given form of the equation.

    ``case.tau`` is the step of the weak form, and is rescaled for the oscillatory form. ``extra``
    holds further arguments of `nkge.Problem`, and ``options`` those of `nkge.solve`.
    """
    if case.potential is not None:
        extra = {"potential": case.potential.formula} | (extra or {})
    problem = nkge.Problem(
        case.phi, case.gamma, case.domain, case.eps, case.p, form=form, **(extra or {})
    )
    step = case.tau * (case.eps**case.p if form == "oscillatory" else 1)
    times = step * np.asarray(case.save)
    return nkge.solve(problem, times[-1], case.phi.shape, step, method, t_eval=times, **options)


def solver(
    method: str, form: str = "weak", extra: dict[str, Any] | None = None, **options: Any
) -> Solver:
    """One of nkge's methods as a function from a `Call` to the saved levels; see `solve_case`."""

    def levels(case: Call) -> Array:
        return solve_case(case, method, form, extra, **options).u

    return levels


def own_subject(method: str, form: str = "weak", **options: Any) -> Subject:
    """One of nkge's methods as a subject, with the orders and dimensions that the method declares."""
    kind = nkge.METHODS[method]
    scheme = method if method in SCHEMES else ""
    # In the oscillatory form the default is the bounded first step (docs/solver.md). The
    # `Declaration` below stands for the compact first step, so ask for that one.
    if form == "oscillatory" and "start" in kind.options:
        options["start"] = "compact"
    space = 2 if options.get("laplacian") == "central" else kind.space_order or SPECTRAL
    return Subject(
        solver(method, form, **options),
        Declaration(space, kind.time_order, scheme, dims=max(kind.dimensions)),
        solution=functools.partial(solve_case, method=method, form=form, **options),
    )
