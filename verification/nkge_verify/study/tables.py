"""Errors at t_end over ε and h, and over ε and τ, as the paper's Tables 1 and 2 lay them out."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.measure import orders
from nkge_verify.study import reference
from nkge_verify.study.cells import Cells, Failed
from nkge_verify.study.ladders import HIGHEST_ORDER
from nkge_verify.study.meshes import END, Mesh, Points, steps_for
from nkge_verify.study.plan import Plan, checked_step, is_whole, refuse_if_too_long
from nkge_verify.study.runs import Run

KINDS = ("space", "time")
COLUMNS = range(2, 13)
# The reference and the extrapolation are each held to this share of a cell, which has three digits.
HELD = 5e-4
# A cell is marked if its uncertainty is above the first share of it; above the second, it is a bound.
DOUBTFUL, BOUND_ONLY = 0.01, 0.5
# The first reference, which only finds the size of the cells, has this relative error.
FIRST_TARGET = 1e-6
# A step is approached by extrapolation if it takes more than this many: seconds on any grid.
MOST_DIRECT_STEPS = 10**7
HALVINGS, NODES = 10, 4


@dataclass(frozen=True)
class Sum:
    """A weighted sum of runs, which stands for a solution to within ``uncertainty``."""

    runs: list[Run]
    weights: list[float]
    uncertainty: float = 0.0

    def distance(self, other: "Sum", cells: Cells, grid: Points) -> float:
        weights = [*self.weights, *(-weight for weight in other.weights)]
        return float(cells.norms(self.runs + other.runs, weights, grid).max())


@dataclass(frozen=True)
class Entry:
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
    """One ε of one table. Each column halves h or τ.

    The other step is fixed if the case gives it. If not, its error is taken out exactly: the space
    table is that of the limit τ → 0, and the time table measures against that limit.
    """

    def __init__(self, kind: str, plan: Plan) -> None:
        self.kind, self.plan = kind, plan
        given = {
            key.removeprefix(f"{kind}_"): value
            for key, value in plan.case.study.items()
            if key.startswith(f"{kind}_")
        }
        columns = given.get("levels", plan.levels)
        if not (is_whole(columns) and round(columns) in COLUMNS):
            raise ValueError(
                f"{kind}_levels={columns} is out of range; give {COLUMNS[0]} to {COLUMNS[-1]}."
            )
        tau = checked_step(f"{kind}_tau", given.get("tau", plan.tau(plan.base)), plan.t_end)
        points = plan.points(f"{kind}_points", given.get("points", list(plan.base.points)))
        first, other = Mesh(points, steps_for(plan.t_end, tau)), {"space": "tau", "time": "points"}
        self.fixed = other[kind] in given
        self.meshes = [first.scaled(**{kind: 2**column}) for column in range(round(columns))]
        refuse_if_too_long(*self.meshes)
        self.entries: list[Entry] = []

    def compute(self, cells: Cells) -> None:
        plan = self.plan
        if self._is_direct():
            cells.compute([plan.run(mesh, END) for mesh in self.meshes])
        try:
            if self.kind == "time" and not self.fixed:
                self.entries = self._against_own_limit(cells)
            else:
                self.entries = self._against_reference(cells)
        except Failed as failure:
            self.entries = [Entry(failure=str(failure))] * len(self.meshes)

    def _is_direct(self) -> bool:
        if self.kind == "time" or (self.fixed and self.plan.outside):
            return True
        return self.fixed and self.meshes[0].steps <= MOST_DIRECT_STEPS

    def _against_reference(self, cells: Cells) -> list[Entry]:
        grid = self.meshes[-1].points
        rough = reference.find(self.plan, cells, END, grid, target=math.inf)
        target = FIRST_TARGET * float(cells.norms([rough.run], [1], grid).max())
        while True:
            best = reference.find(self.plan, cells, END, grid, target)
            truth = Sum([best.run], [1], best.uncertainty)
            entries = [self._entry(mesh, truth, cells) for mesh in self.meshes]
            needed = HELD * min((e.error for e in entries if not e.failure), default=math.inf)
            if best.uncertainty <= needed or best.uncertainty > target:
                return entries
            target = min(needed, best.uncertainty) / 2

    def _against_own_limit(self, cells: Cells) -> list[Entry]:
        finest = Sum([self.plan.run(self.meshes[-1], END)], [1])
        limit = _extrapolate(self.plan, cells, self.meshes[-2], to=math.inf, compared_with=finest)
        return [self._entry(mesh, limit, cells) for mesh in self.meshes]

    def _entry(self, mesh: Mesh, truth: Sum, cells: Cells) -> Entry:
        plan = self.plan
        try:
            if self._is_direct():
                solution = Sum([plan.run(mesh, END)], [1])
            else:
                # The case's own τ/h is known to be stable, and an outside scheme may be explicit.
                finer = max(np.divide(mesh.points, plan.base.points)) if plan.outside else 1
                first = Mesh(mesh.points, plan.base.scaled(time=finer).steps)
                solution = _extrapolate(
                    plan, cells, first, mesh.steps if self.fixed else math.inf, compared_with=truth
                )
            error = solution.distance(truth, cells, mesh.points)
        except Failed as failure:
            return Entry(failure=str(failure))
        return Entry(error, truth.uncertainty + solution.uncertainty)

    def records(self) -> list[dict[str, Any]]:
        plan, records, before = self.plan, [], math.nan
        for column, (mesh, entry) in enumerate(zip(self.meshes, self.entries, strict=True)):
            error = entry.error if entry.state in ("measured", "doubtful") else math.nan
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
                    "error": entry.error,
                    "order": math.log2(before / error),
                    "uncertainty": entry.uncertainty,
                    "state": entry.state,
                    "against": "own limit"
                    if self.kind == "time" and not self.fixed
                    else "reference",
                    "extrapolated": not self._is_direct(),
                }
            )
            before = error
        return records


def _extrapolate(plan: Plan, cells: Cells, mesh: Mesh, to: float, compared_with: Sum) -> Sum:
    """The solution on the grid of ``mesh`` after ``to`` steps, from runs with τ halved in turn.

    Its uncertainty is the last change, which is held to a share of the distance that it will measure.
    """
    grid, runs = mesh.points, list[Run]()
    best, before, changes = None, None, list[float]()
    for halving in range(HALVINGS):
        run = plan.run(mesh.scaled(time=2**halving), END)
        if 2 * run.mesh.steps >= to:
            return Sum([plan.run(Mesh(grid, int(to)), END)], [1])
        try:
            size = float(cells.norms([run], [1], grid).max())
        except Failed:
            if runs or halving >= 2:  # A first step may be too long to be stable.
                raise
            continue
        runs = [*runs[1 - NODES :], run]
        order = _observed_order(cells, runs) if plan.outside else plan.orders[1]
        nodes = runs if order else runs[-1:]
        steps = [1 / each.mesh.steps for each in nodes]
        weights = orders.richardson(steps, list(np.eye(len(nodes))), order or 1, to=1 / to)
        now = Sum(nodes, weights.tolist())
        if before is not None:
            floor = reference.round_off(plan, grid, run.mesh.steps, size)
            changes.append(change := max(now.distance(before, cells, grid), floor))
            if best is None or change < best.uncertainty:
                best = Sum(now.runs, now.weights, change)
            enough = max(HELD * now.distance(compared_with, cells, grid), compared_with.uncertainty)
            stalled = len(changes) > 2 and reference.ROUNDING * size > change > changes[-2] / 2
            if change <= max(enough, floor) or stalled:
                break
        before = now
    assert best is not None
    return best


def _observed_order(cells: Cells, runs: list[Run]) -> int | None:
    if len(runs) >= 3:
        coarse, fine = cells.norms(runs[-3:], [[1, -1, 0], [0, 1, -1]], runs[0].onto).max(axis=1)
        with contextlib.suppress(ArithmeticError, ValueError):
            order = round(math.log2(float(coarse) / float(fine)))
            return order if 1 <= order <= HIGHEST_ORDER else None
    return None
