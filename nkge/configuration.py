"""Check the options of `solve` against the method, and state the problem as a method sees it."""

import numpy as np

from nkge.errors import choice
from nkge.forcing import Forcing
from nkge.grid import LAPLACIANS, Array, Grid
from nkge.methods import METHODS
from nkge.methods.base import Method, Setup
from nkge.methods.start import STARTS
from nkge.potentials.base import Potential
from nkge.potentials.functions import require_matching_derivative
from nkge.problem import Problem
from nkge.sampling import place_of, sample
from nkge.slabs import threads
from nkge.tuning import Tuning

BACKENDS = ("auto", "fft")


def choose_method(
    name: str, problem: Problem, grid: Grid, laplacian: str | None, start: str | None
) -> type[Method]:
    """The method of that name, if it declares all that the call needs."""
    method = METHODS[choice("method", name, METHODS)]

    def lacks(candidate: type[Method]) -> list[str]:
        dims = len(grid.shape)
        needs = {
            "laplacian": laplacian is not None and "laplacian" not in candidate.options,
            "start": start is not None and "start" not in candidate.options,
            "forcing": problem.forcing is not None and not candidate.takes_forcing,
            "potential": problem.potential is not None and not candidate.takes_potential,
            f"domain of {dims} axes": dims not in candidate.dimensions,
        }
        return [what for what, is_lacking in needs.items() if is_lacking]

    if lacking := lacks(method):
        fitting = [other for other, candidate in METHODS.items() if not lacks(candidate)]
        raise ValueError(
            f"method={name!r} takes no {' and no '.join(lacking)}; leave that out, or choose "
            f"from: {', '.join(fitting)}."
        )
    return method


def make_setup(
    problem: Problem,
    grid: Grid,
    tau: float,
    laplacian: str | None,
    start: str | None,
    backend: str,
    workers: int | None,
) -> Setup:
    """The weak form at wave speed 1, with the defaults filled in. ``tau`` is in the form's time."""
    if laplacian is None:
        laplacian = "compact"
    if start is None:
        start = "bounded" if problem.form == "oscillatory" else "compact"
    tuning = Tuning.current()
    return Setup(
        grid=grid.at_unit_speed(problem.speed),
        tau=tau / problem.time_scale,
        potential=problem._potential(),
        forcing=None if problem.forcing is None else Forcing(problem, grid),
        eps_to_p=problem.eps**problem.p,
        laplacian=choice("laplacian", laplacian, LAPLACIANS),
        start=choice("start", start, STARTS),
        phi_laplacian=_phi_laplacian(problem, grid) if start != "compact" else None,
        backend=choice("backend", backend, BACKENDS),
        workers=threads(workers, grid, tuning),
        tuning=tuning,
    )


def _phi_laplacian(problem: Problem, grid: Grid) -> Array | None:
    if problem.phi_laplacian is None:
        return None
    return problem.speed**2 * sample("phi_laplacian", problem.phi_laplacian, grid)


def require_usable_potential(
    problem: Problem, potential: Potential, phi: Array, grid: Grid
) -> None:
    """Refuse data outside the domain of the user's potential, and a V′ that is not V's."""
    if problem.potential is None:
        return
    with np.errstate(all="ignore"):
        inside = np.isfinite(potential.value(phi)) & np.isfinite(potential.derivative(phi))
    if not inside.all():
        index = np.argmin(inside)
        raise ValueError(
            f"phi is {phi.flat[index]:g} at ({place_of(index, grid)}), where the potential or its "
            "derivative is not finite; give data within the potential's domain."
        )
    if not isinstance(problem.potential, str):
        require_matching_derivative(potential, phi)
