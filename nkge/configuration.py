"""Check the options of `solve` against the method, and state the problem as a method sees it."""

import numpy as np

from nkge.axes import DirichletAxis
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
from nkge.walls.source import ForcingWithWalls
from nkge.walls.values import WallValues

BACKENDS = ("auto", "fft")


def choose_method(
    name: str,
    problem: Problem,
    grid: Grid,
    laplacian: str | None,
    start: str | None,
    velocity: bool,
) -> type[Method]:
    """The method of that name, if it declares all that the call needs."""

    def lacks(method: type[Method]) -> list[str]:
        dims = len(grid.axes)
        is_lacking = {
            "laplacian": laplacian is not None and "laplacian" not in method.options,
            "start": start is not None and "start" not in method.options,
            "velocity": velocity and method.velocity is Method.velocity,
            "forcing": problem.forcing is not None and not method.takes_forcing,
            "potential": problem.potential is not None and not method.takes_potential,
            f"domain of {dims} axes": dims not in method.dimensions,
        }
        for axis in grid.axes:
            is_lacking[f"boundary={axis.boundary!r}"] = axis.boundary not in method.boundaries
        lacking = [what for what in is_lacking if is_lacking[what]]
        if method.needs_smooth_reflection and not grid.is_periodic and not lacking:
            return _rough_reflections(problem, grid)
        return lacking

    chosen = METHODS[choice("method", name, METHODS)]
    if lacking := lacks(chosen):
        fitting = [other for other, method in METHODS.items() if not lacks(method)]
        raise ValueError(
            f"method={name!r} takes no {' and no '.join(lacking)}; leave that out, or choose "
            f"from: {', '.join(fitting)}."
        )
    return chosen


def _rough_reflections(problem: Problem, grid: Grid) -> list[str]:
    """What may keep the solution's mirror image in the walls from being smooth."""
    causes = []
    if problem.forcing is not None:
        causes.append("forcing at a boundary with walls")
    if problem._has_wall_values:
        causes.append("boundary_values but 0")
    has_dirichlet_walls = any(isinstance(axis, DirichletAxis) for axis in grid.axes)
    if has_dirichlet_walls and not problem._potential().is_even():
        causes.append("Dirichlet boundary unless the potential is even, as for even p")
    return causes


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
    if start is None:
        start = "bounded" if problem.form == "oscillatory" else "compact"
    choice("start", start, STARTS)
    laplacian = choice("laplacian", "compact" if laplacian is None else laplacian, LAPLACIANS)
    tau = tau / problem.time_scale
    scaled_grid = grid.at_unit_speed(problem.speed)
    potential = problem._potential()
    phi_laplacian = None
    if start != "compact" and problem.phi_laplacian is not None:
        given = sample("phi_laplacian", problem.phi_laplacian, grid)
        phi_laplacian = problem.speed**2 * given[grid.unknowns]

    users_forcing = None if problem.forcing is None else Forcing(problem, grid)
    forcing: Forcing | ForcingWithWalls | None = users_forcing
    wall_values = None
    if not grid.is_periodic:
        values = WallValues(problem, grid, tau)
        with np.errstate(all="ignore"):
            has_force_at_zero = bool(values.axes) and potential.derivative(np.zeros(1))[0] != 0
            # With no forcing, zero wall values and V′(0) = 0, the walls add no source: the mirror
            # images that the sine and cosine transforms imply are all that is needed.
            if users_forcing is not None or problem._has_wall_values or has_force_at_zero:
                forcing = ForcingWithWalls(users_forcing, values, scaled_grid, potential, laplacian)
                # The first step adds the forcing, with its wall terms, to Δφ. The user's Δφ is
                # already complete at the walls, so those terms are taken out beforehand.
                if phi_laplacian is not None:
                    phi_laplacian -= forcing.of_walls_alone()
        if values.axes:
            wall_values = values

    tuning = Tuning.current()
    return Setup(
        grid=scaled_grid,
        tau=tau,
        potential=potential,
        forcing=forcing,
        wall_values=wall_values,
        eps_to_p=problem.eps**problem.p,
        phi_laplacian=phi_laplacian,
        laplacian=laplacian,
        start=start,
        backend=choice("backend", backend, BACKENDS),
        workers=threads(workers, grid, tuning),
        tuning=tuning,
    )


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
        on_unknowns = np.zeros(grid.shape, dtype=bool)
        on_unknowns[grid.unknowns] = True
        name = "phi" if on_unknowns.flat[index] else "boundary_values"
        raise ValueError(
            f"{name} is {phi.flat[index]:g} at ({place_of(index, grid)}), where the potential or its "
            "derivative is not finite; give data within the potential's domain."
        )
    if not isinstance(problem.potential, str):
        require_matching_derivative(potential, phi)
