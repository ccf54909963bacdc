"""The values of u on the Dirichlet walls, in the weak form's variables."""

import numpy as np

from nkge.axes import Array, DirichletAxis
from nkge.errors import SolverError
from nkge.formulas.expressions import Expression
from nkge.grid import Grid
from nkge.problem import Problem
from nkge.sampling import sampler
from nkge.walls.closure import ends, lines_along


class WallValues:
    """g at the time levels of a run. `closure` describes the face arrays that hold it.

    Attributes
    ----------
    axes
        The numbers of the Dirichlet axes.
    is_steady
        Whether g is known not to depend on time.
    """

    def __init__(self, problem: Problem, grid: Grid, tau: float) -> None:
        """``grid`` is the user's, and ``tau`` is the weak form's step."""
        self.grid = grid
        self.tau = tau
        self.time_scale = problem.time_scale
        self.field_scale = problem.field_scale
        self.axes = [i for i, axis in enumerate(grid.axes) if isinstance(axis, DirichletAxis)]
        g = problem.boundary_values
        self.is_steady = not callable(g) or (isinstance(g, Expression) and not g.uses("t"))
        self._samplers = {}
        for i in self.axes:
            coordinates = list(grid.coordinates())
            coordinates[i] = ends(coordinates[i])
            self._samplers[i] = sampler("boundary_values", g, coordinates)
        try:
            self._initial_faces = self._evaluate(0)
        except SolverError as error:
            raise ValueError(str(error)) from None

    def table(self, axis: int, first: int, count: int) -> Array:
        """This axis's faces at ``count`` levels from ``first``. The values are not checked to be finite."""
        shape = list(self.grid.shape)
        shape[axis] = 2
        table = np.empty((count, *shape))
        with np.errstate(all="ignore"):
            for row in range(count):
                table[row] = self._samplers[axis](self.own_time(first + row))
        return lines_along(table / self.field_scale, self.grid, axis)

    def at(self, level: int) -> dict[int, Array]:
        """The faces of each Dirichlet axis at one level."""
        return self._initial_faces if self.is_steady else self._evaluate(level)

    def _evaluate(self, level: int) -> dict[int, Array]:
        faces = {i: self.table(i, level, 1)[0] for i in self.axes}
        if not all(np.isfinite(face).all() for face in faces.values()):
            t = self.own_time(level)
            raise SolverError(f"boundary_values is not finite at t={t:.6g}; correct it.", t)
        return faces

    def own_time(self, level: int) -> float:
        return level * self.tau * self.time_scale

    def field(self, unknowns: Array, level: int) -> Array:
        """The whole field at this level."""
        return self._with_faces(unknowns, self.at(level))

    def increment(self, unknowns: Array, level: int) -> Array:
        """The whole increment from this level to the next."""
        now = self.at(level)
        later = self.at(level + 1)
        return self._with_faces(unknowns, {i: later[i] - now[i] for i in self.axes})

    def velocity(self, unknowns: Array, level: int) -> Array:
        """The whole of u_t at a level after the first, with central differences on the walls."""
        before = self.at(level - 1)
        later = self.at(level + 1)
        faces = {i: (later[i] - before[i]) / (2 * self.tau) for i in self.axes}
        return self._with_faces(unknowns, faces)

    def _with_faces(self, unknowns: Array, faces: dict[int, Array]) -> Array:
        whole = np.empty(self.grid.shape)
        whole[self.grid.unknowns] = unknowns
        for i, face in faces.items():
            ends(lines_along(whole, self.grid, i))[...] = face
        return whole
