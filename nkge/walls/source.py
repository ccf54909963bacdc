"""The forcing and the walls' terms together, as one forcing on the unknowns.

With it, a scheme at walls is the same as on a periodic grid, but for its transform.
"""

import numpy as np

from nkge.axes import Array, NeumannAxis
from nkge.forcing import Forcing
from nkge.grid import Grid
from nkge.potentials.base import Potential
from nkge.walls import closure
from nkge.walls.values import WallValues


class ForcingWithWalls:
    """The forcing plus the walls' terms, whose formulas are in `closure`.

    It has the interface of a `Forcing`, but can be evaluated only at the time levels nτ.

    ``steady`` is its value if that is the same at every level, and otherwise None.
    """

    def __init__(
        self,
        forcing: Forcing | None,
        values: WallValues,
        grid: Grid,
        potential: Potential,
        laplacian: str,
    ) -> None:
        """``grid`` is at unit speed."""
        self.forcing = forcing
        self.values = values
        self.grid = grid
        self.potential = potential
        self.is_compact = laplacian == "compact"
        self.responses = {
            i: closure.row_response(axis, laplacian)
            for i, axis in enumerate(grid.axes)
            if i in values.axes or (isinstance(axis, NeumannAxis) and forcing and self.is_compact)
        }
        self.steady: Array | None = None
        if forcing is None and values.is_steady:
            self.steady = self(0.0)

    def __call__(self, t: float) -> Array:
        return self.table(np.array([t]))[0] if self.steady is None else self.steady

    def table(self, times: Array) -> Array:
        """A row for each of these successive levels, up to the first at which data is not finite."""
        first = round(times[0] / self.values.tau)
        f = (
            np.zeros((len(times), *self.grid.shape))
            if self.forcing is None
            else self.forcing.table(times)
        )
        # Each row needs g at three levels, for g_tt: its own, the one before and the one after. Level 0
        # has no level before it, so it uses levels 0, 1 and 2.
        earliest = max(first - 1, 0)
        g = {i: self.values.table(i, earliest, len(f) + 2) for i in self.values.axes}
        finite = np.ones(len(f) + 2, dtype=bool)
        for faces in g.values():
            finite &= np.isfinite(faces).reshape(len(faces), -1).all(axis=1)
        if not finite.all():
            sound_levels = int(finite.argmin())
            if sound_levels < 3:  # Not even the first row has its three levels.
                self.values.at(earliest + sound_levels)  # This raises the error.
            f = f[: sound_levels - 2]

        table = f[(slice(None), *self.grid.unknowns)].copy()
        for i, response in self.responses.items():
            f_lines = closure.lines_along(f, self.grid, i)
            if i in g:
                rows = self._dirichlet_rows(i, g[i][: len(f) + 2], closure.ends(f_lines), first)
            else:
                rows = closure.inward_differences(f_lines) / 6
            rows = rows[(slice(None), *self.grid.face(i).unknowns)]
            lines = closure.lines_along(table, self.grid, i)
            lines[..., : len(response)] += rows[..., :1] * response
            lines[..., -len(response) :] += rows[..., 1:] * response[::-1]
        return table

    def _dirichlet_rows(self, axis: int, g: Array, f: Array, first: int) -> Array:
        """The terms of one axis's walls. ``g`` has two levels more than ``f``."""
        if first == 0:  # The first step takes the Laplacian at level 0 itself.
            now = mean = g[:1]
        else:  # The schemes take the mean of the Laplacians at the levels before and after.
            now = g[1:-1]
            mean = (g[:-2] + g[2:]) / 2
        rows = mean / self.grid.h[axis] ** 2
        if self.is_compact:
            g_tt = np.diff(g, 2, axis=0) / self.values.tau**2
            along = closure.laplacian_along_wall(mean, self.grid.face(axis))
            rows -= (g_tt + self.potential.derivative(now) - f - along) / 12
        return rows

    def of_walls_alone(self) -> Array:
        """What the walls add to the Laplacian at time 0."""
        if self.forcing is None:
            return self(0.0)
        return self(0.0) - self.forcing(0.0)[self.grid.unknowns]
