"""What the checks share: nkge behind the black-box contract, and the usual sweeps."""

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
PARITIES = ["even", "odd"]
POWERS = [1, 2, 3, 4]
BACKENDS = ["auto", "fft"]


def takes_dims(case: Any) -> bool:
    """Does the case's method take its number of axes?"""
    return case.dims in nkge.METHODS[case.method].dimensions


def solve_case(
    case: Call, method: str, form: str = "weak", extra: dict[str, Any] | None = None, **options: Any
) -> nkge.Solution:
    """Solve a case in the given form. Its τ is the weak form's; ``extra`` goes to the problem."""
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
    def levels(case: Call) -> Array:
        return solve_case(case, method, form, extra, **options).u

    return levels


def own_subject(method: str, form: str = "weak", **options: Any) -> Subject:
    """One of nkge's methods, declared as it declares itself."""
    kind = nkge.METHODS[method]
    scheme = method if method in SCHEMES else ""
    if form == "oscillatory" and "start" in kind.options:  # Its default is the bounded first step.
        options["start"] = "compact"
    space = 2 if options.get("laplacian") == "central" else kind.space_order or SPECTRAL
    return Subject(
        solver(method, form, **options),
        Declaration(space, kind.time_order, scheme, dims=max(kind.dimensions)),
        solution=functools.partial(solve_case, method=method, form=form, **options),
    )
