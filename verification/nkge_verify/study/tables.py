"""Errors at t_end over ε and h, and over ε and τ, as the paper's Tables 1 and 2 lay them out.

A cell's "uncertainty" is the estimated error of the number in the cell. It comes from the errors of
the reference and of any extrapolation in τ.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.measure import orders
from nkge_verify.study import reference
from nkge_verify.study.meshes import END, Mesh, Points, steps_for
from nkge_verify.study.plan import Plan, checked_step, is_whole, refuse_if_too_long
from nkge_verify.study.store import SolveFailed, Store
from nkge_verify.study.trajectories import Trajectory
from nkge_verify.subjects.declaration import HIGHEST_ORDER

KINDS = ("space", "time")
# The numbers of columns that a table may have.
COLUMNS = range(2, 13)
# The ratio is the factor by which h or τ shrinks from one column to the next.
DEFAULT_RATIO = 2.0
LEAST_RATIO = 1.1
GREATEST_RATIO = 16
# A cell is printed with three digits. To keep them right, the reference and the extrapolation may
# each err by this share of the cell's value.
HELD = 5e-4
# A cell is marked as doubtful if its uncertainty is above this share of it.
DOUBTFUL = 0.01
# If the uncertainty reaches this share of the cell's value, only an upper bound is shown.
BOUND_ONLY = 0.5
#: The states of a cell whose error is a measurement.
SHOWN = ("measured", "doubtful")
# The relative error asked of the first reference, which serves to find how small the cells are.
FIRST_TARGET = 1e-6
# A solve with more steps than this takes seconds even on the smallest grid. Its result is then
# extrapolated from solves with longer steps.
MOST_DIRECT_STEPS = 10**7
# An extrapolation tries at most HALVINGS values of τ, each half the one before, and combines the
# last NODES solutions.
HALVINGS = 10
NODES = 4


@dataclass(frozen=True)
class Sum:
    """A weighted sum of trajectories, which stands for a solution to within ``uncertainty``."""

    trajectories: list[Trajectory]
    weights: list[float]
    uncertainty: float = 0.0

    def distance(self, other: "Sum", store: Store, grid: Points) -> float:
        weights = [*self.weights, *(-weight for weight in other.weights)]
        return float(store.norms(self.trajectories + other.trajectories, weights, grid).max())


@dataclass(frozen=True)
class Cell:
    """One error in a table."""

    error: float = math.nan
    uncertainty: float = math.nan
    failure: str = ""

    @property
    def state(self) -> str:
        if self.failure or not math.isfinite(self.error):
            return "failed"
        if self.uncertainty >= BOUND_ONLY * self.error:
            return "bound"
        return "doubtful" if self.uncertainty > DOUBTFUL * self.error else "measured"


class Row:
    """The row for one ε in the "space" or the "time" table.

    From one column to the next, the space table divides h by the ratio, and the time table divides
    τ. The step that a table does not refine is fixed if the case gives it. Otherwise the error from
    that step is removed: the space table shows the error of the limit τ → 0, and the time table
    measures against the limit τ → 0 on the same grid.
    """

    def __init__(self, kind: str, plan: Plan) -> None:
        self.kind = kind
        self.plan = plan
        given = {
            key.removeprefix(f"{kind}_"): value
            for key, value in plan.case.study.items()
            if key.startswith(f"{kind}_")
        }
        columns = given.get("levels", plan.mesh_count)
        if not (is_whole(columns) and round(columns) in COLUMNS):
            raise ValueError(
                f"{kind}_levels={columns} is out of range; give {COLUMNS[0]} to {COLUMNS[-1]}."
            )
        tau = checked_step(f"{kind}_tau", given.get("tau", plan.tau(plan.base)), plan.t_end)
        points = plan.points(f"{kind}_points", given.get("points", list(plan.base.points)))
        first = plan.domain.mesh(points, steps_for(plan.t_end, tau))
        #: Whether the case fixes the step that the columns do not refine.
        self.fixed = ("tau" if kind == "space" else "points") in given
        self.ratio = given.get("ratio", DEFAULT_RATIO)
        if not (isinstance(self.ratio, float) and LEAST_RATIO <= self.ratio <= GREATEST_RATIO):
            raise ValueError(
                f"{kind}_ratio={self.ratio} is out of range; give {LEAST_RATIO} to {GREATEST_RATIO}."
            )
        self.meshes = [first.scaled(**{kind: self.ratio**each}) for each in range(round(columns))]
        #: The h or τ of each column. The counts are whole, so their ratios may differ a little.
        self.steps = list(map(plan.h if kind == "space" else plan.tau, self.meshes))
        if len(set(self.steps)) < len(self.steps):
            raise ValueError(
                f"{kind}_ratio={self.ratio:g} gives two columns the same mesh; raise it, or start "
                "from a finer mesh."
            )
        refuse_if_too_long(*self.meshes)
        self.cells: list[Cell] = []

    def compute(self, store: Store) -> None:
        plan = self.plan
        if self._is_direct():
            store.compute([plan.trajectory(mesh, END) for mesh in self.meshes])
        try:
            if self._against == "own limit":
                self.cells = self._against_own_limit(store)
            else:
                self.cells = self._against_reference(store)
        except SolveFailed as failure:
            self.cells = [Cell(failure=str(failure))] * len(self.meshes)

    @property
    def _against(self) -> str:
        """What the errors are measured against, as tables.csv names it."""
        if self.kind == "time" and not self.fixed:
            return "own limit"
        return "exact" if self.plan.reference == "exact" else "reference"

    def _is_direct(self) -> bool:
        """Whether each cell is one solve, with no extrapolation in τ."""
        if self.kind == "time" or (self.fixed and self.plan.outside):
            return True
        return self.fixed and self.meshes[0].steps <= MOST_DIRECT_STEPS

    def _against_reference(self, store: Store) -> list[Cell]:
        """Refine the reference until it can measure the row's smallest cell."""
        grid = self.meshes[-1].points
        rough = reference.find(self.plan, store, END, grid, target=math.inf)
        target = FIRST_TARGET * float(store.norms([rough.trajectory], [1], grid).max())
        while True:
            best = reference.find(self.plan, store, END, grid, target)
            truth = Sum([best.trajectory], [1], best.uncertainty)
            cells = [self._cell(mesh, truth, store) for mesh in self.meshes]
            needed = HELD * min((e.error for e in cells if not e.failure), default=math.inf)
            if best.uncertainty <= needed or best.uncertainty > target:
                return cells
            target = min(needed, best.uncertainty) / 2

    def _against_own_limit(self, store: Store) -> list[Cell]:
        finest = Sum([self.plan.trajectory(self.meshes[-1], END)], [1])
        limit = _extrapolate(self.plan, store, self.meshes[-2], to=math.inf, compared_with=finest)
        return [self._cell(mesh, limit, store) for mesh in self.meshes]

    def _cell(self, mesh: Mesh, truth: Sum, store: Store) -> Cell:
        plan = self.plan
        try:
            if self._is_direct():
                solution = Sum([plan.trajectory(mesh, END)], [1])
            else:
                # The case's own τ/h is known to be stable, and an outside scheme may be explicit.
                finer = mesh.times_finer(plan.base) if plan.outside else 1
                first = mesh.with_steps(plan.base.scaled(time=finer).steps)
                solution = _extrapolate(
                    plan, store, first, mesh.steps if self.fixed else math.inf, compared_with=truth
                )
            error = solution.distance(truth, store, mesh.points)
        except SolveFailed as failure:
            return Cell(failure=str(failure))
        return Cell(error, truth.uncertainty + solution.uncertainty)

    def records(self) -> list[dict[str, Any]]:
        """The row's lines of tables.csv."""
        plan = self.plan
        records = []
        errors = [cell.error if cell.state in SHOWN else math.nan for cell in self.cells]
        observed = [math.nan, *orders.observed_orders(self.steps, errors)]
        for column, (mesh, cell) in enumerate(zip(self.meshes, self.cells, strict=True)):
            limit = self.kind == "space" and not self.fixed
            records.append(
                {
                    "table": self.kind,
                    "eps": plan.eps,
                    "column": column,
                    "points": str(mesh),
                    "h": plan.h(mesh),
                    "tau": 0.0 if limit else plan.tau(mesh),
                    "t_end": plan.t_end,
                    "error": cell.error,
                    "order": observed[column],
                    "uncertainty": cell.uncertainty,
                    "state": cell.state,
                    "against": self._against,
                    "extrapolated": not self._is_direct(),
                    "ratio": self.ratio,
                    "norm": plan.norm.name,
                }
            )
        return records


def _extrapolate(plan: Plan, store: Store, mesh: Mesh, to: float, compared_with: Sum) -> Sum:
    """Extrapolate to the solution with ``to`` time steps on the grid of ``mesh``.

    ``to`` is infinite for the limit τ → 0. We halve τ repeatedly, and extrapolate after each solve.
    The uncertainty is the change between two successive extrapolations. We stop once that change is
    a small share of the distance to ``compared_with``, or has reached round-off.
    """
    grid = mesh.points
    trajectories: list[Trajectory] = []
    changes: list[float] = []
    best = None
    before = None
    for halving in range(HALVINGS):
        trajectory = plan.trajectory(mesh.scaled(time=2**halving), END)
        if 2 * trajectory.mesh.steps >= to:
            return Sum([plan.trajectory(mesh.with_steps(int(to)), END)], [1])
        try:
            solution_norm = float(store.norms([trajectory], [1], grid).max())
        except SolveFailed:
            if trajectories or halving >= 2:  # A first step may be too long to be stable.
                raise
            continue
        trajectories = [*trajectories[1 - NODES :], trajectory]
        order = _whole_order(store, trajectories) if plan.outside else plan.orders[1]
        nodes = trajectories if order else trajectories[-1:]
        steps = [1 / each.mesh.steps for each in nodes]
        weights = orders.richardson(steps, list(np.eye(len(nodes))), order or 1, to=1 / to)
        now = Sum(nodes, weights.tolist())
        if before is not None:
            floor = reference.round_off(plan, grid, trajectory.mesh.steps, solution_norm)
            change = max(now.distance(before, store, grid), floor)
            changes.append(change)
            if best is None or change < best.uncertainty:
                best = Sum(now.trajectories, now.weights, change)
            enough = max(HELD * now.distance(compared_with, store, grid), compared_with.uncertainty)
            stalled = (
                len(changes) > 2 and reference.ROUNDING * solution_norm > change > changes[-2] / 2
            )
            if change <= max(enough, floor) or stalled:
                break
        before = now
    assert best is not None
    return best


def _whole_order(store: Store, trajectories: list[Trajectory]) -> int | None:
    """The order in time that the last three trajectories show, rounded; None if they show none."""
    if len(trajectories) < 3:
        return None
    differences = [[1, -1, 0], [0, 1, -1]]
    distances = store.norms(trajectories[-3:], differences, trajectories[0].onto).max(axis=1)
    relative_steps = [4, 2, 1]  # Each trajectory has half the τ of the one before.
    (observed,) = orders.observed_orders(relative_steps, distances)
    order = np.rint(observed)
    return int(order) if 1 <= order <= HIGHEST_ORDER else None
