"""What the checks share: nkge behind the black-box contract, and the usual sweeps."""

from typing import Any

import numpy as np

import nkge
from nkge_verify.measure.probes import Call, Solver
from nkge_verify.oracles.grid import Array

SCHEMES = ["semi-implicit", "implicit"]
METHODS = sorted(nkge.METHODS)
FORMS = ["weak", "small-data", "oscillatory"]
PARITIES = ["even", "odd"]
POWERS = [1, 2, 3, 4]
BACKENDS = ["auto", "fft"]


def solve_case(
    case: Call, method: str, form: str = "weak", extra: dict[str, Any] | None = None, **options: Any
) -> nkge.Solution:
    """Solve a case in the given form. Its τ is the weak form's; ``extra`` goes to the problem."""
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
