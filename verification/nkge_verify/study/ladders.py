"""Observed orders, and the error of the case's own mesh."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from nkge_verify.measure import orders
from nkge_verify.oracles.grid import Array
from nkge_verify.study import reference
from nkge_verify.study.cells import Cells
from nkge_verify.study.meshes import Mesh
from nkge_verify.study.plan import Plan
from nkge_verify.study.runs import Run

# An observed order within this share of the declared one changes an error estimate by under a third.
ORDER_SHARE = 0.1
HIGHEST_ORDER = 8
# Beside the other direction, an error of this share disappears in the factor of safety.
NEGLIGIBLE = 1e-3
# The data is not resolved if all levels miss this share of the error that they show.
UNRESOLVED = 0.1
# The reference is held to this share of what it measures.
REFERENCE_SHARE = 0.01
# An outside solver may stop its own iterations here, relative to the solution.
OWN_TOLERANCE = 1e-6


@dataclass
class Ladder:
    """Refinement in one direction. Distances and errors are the largest over the kept times."""

    runs: list[Run]
    steps: list[float]
    distances: list[float]
    observed: float = math.nan
    state: str = "pre-asymptotic"
    settled: bool = False
    order: float | None = None  # The one to extrapolate with; None is spectral.
    errors: list[float] = field(default_factory=list)

    @property
    def meshes(self) -> list[Mesh]:
        return [run.mesh for run in self.runs]

    @property
    def offsets(self) -> Array:
        """Row i holds the weights of level i less the limit that the ladder points to."""
        levels = np.eye(len(self.runs))
        if self.order is None:
            return levels - levels[-1]
        return levels - orders.richardson(self.steps[-2:], list(levels[-2:]), self.order)


@dataclass
class Finding:
    plan: Plan
    space: Ladder
    time: Ladder
    history: Array  # The error of the case's own mesh at each kept time
    size: float  # The norm of the solution
    missed: dict[str, float]  # What no level sees of the data
    warnings: set[str]
    measured: float = 0.0  # The same error by the reference, with its uncertainty, if one was run
    conflict: str = ""  # Why the ladders and the reference cannot both be right

    @property
    def unseen(self) -> float:
        return sum(self.missed.values())

    @property
    def seen(self) -> float:
        """The two parts are added, since they need not cancel on another mesh."""
        return self.space.errors[0] + self.time.errors[0]

    @property
    def resolved(self) -> bool:
        return self.unseen <= max(UNRESOLVED * self.seen, 1e-11 * self.size)

    @property
    def asymptotic(self) -> bool:
        return self.space.settled and self.time.settled and not self.conflict

    @property
    def error(self) -> float:
        return float(self.history.max()) + self.unseen

    @property
    def index(self) -> float:
        safe = orders.convergence_index(max(self.seen, self.measured), self.asymptotic)
        return safe + self.unseen


def analyse(plan: Plan, cells: Cells) -> Finding:
    grid, data = plan.base.points, plan.resolution
    cells.compute([plan.run(mesh, plan.kept, grid) for mesh in plan.space + plan.time])
    space = _ladder(plan, cells, plan.space, list(map(plan.h, plan.space)))
    time = _ladder(plan, cells, plan.time, list(map(plan.tau, plan.time)))
    size = float(cells.norms(time.runs[-1:], [1], grid).max())
    for ladder, other, declared in zip((space, time), (time, space), plan.orders, strict=True):
        floor = reference.round_off(plan, grid, ladder.runs[-1].mesh.steps, size)
        if plan.outside:  # The plain three-level recurrence sums its rounding twice.
            floor *= max(1, ladder.runs[-1].mesh.steps / 64)
            floor = max(floor, _own_noise(ladder.distances, size))
            _judge(ladder, _likely_order(ladder, floor, may_be_spectral=ladder is space), floor)
        else:
            _judge(ladder, declared, floor)
        if not ladder.settled and max(ladder.distances) <= NEGLIGIBLE * other.distances[0]:
            ladder.observed, ladder.state, ladder.settled = math.nan, "negligible", True
        errors = cells.norms(ladder.runs, ladder.offsets, grid).max(axis=1)
        # Where the distances are rounding, they say nothing of an error below the floor.
        ladder.errors = [max(float(errors[0]), floor), *errors[1:].tolist()]

    runs = space.runs + time.runs
    missed = data.parts(plan.finest, grid)
    # Each ladder is fine in one direction only, so both miss what is narrow in x and in t.
    missed["the forcing in space and time at once"] = min(
        data.in_space("forcing", grid, grid), data.in_time(plan.space[0].steps)
    )
    history = cells.norms(runs, [*space.offsets[0], *time.offsets[0]], grid)[0]
    finding = Finding(plan, space, time, history, size, missed, cells.warnings(runs))
    if not finding.resolved:  # Whatever order the levels show is that of other data.
        for ladder in (space, time):
            ladder.state, ladder.settled = "unresolved", False
    return finding


def _ladder(plan: Plan, cells: Cells, meshes: list[Mesh], steps: list[float]) -> Ladder:
    runs = [plan.run(mesh, plan.kept, plan.base.points) for mesh in meshes]
    differences = np.diff(np.eye(len(runs)), axis=0)
    distances = cells.norms(runs, differences, plan.base.points).max(axis=1)
    return Ladder(runs, steps, distances.tolist())


def _own_noise(distances: list[float], size: float) -> float:
    """Small distances that stop falling are an adaptive or iterative solver's own tolerance."""
    for level in range(len(distances) - 1):
        if distances[level + 1] > distances[level] / 1.2:
            return noise if (noise := max(distances[level:])) <= OWN_TOLERANCE * size else 0.0
    return 0.0


def _usable(ladder: Ladder, floor: float) -> list[float]:
    return list(itertools.takewhile(lambda distance: distance > floor, ladder.distances))


def _slopes(ladder: Ladder, floor: float) -> Array:
    """Rough orders between successive distances, with rounding counted as the floor."""
    distances = np.clip(ladder.distances[: len(_usable(ladder, floor)) + 1], floor + 1e-300, 1e300)
    return np.diff(np.log(distances)) / np.diff(np.log(ladder.steps[: len(distances)]))


def _likely_order(ladder: Ladder, floor: float, may_be_spectral: bool) -> int | None:
    """The whole number that the finest levels above rounding suggest."""
    slopes = _slopes(ladder, floor)[: max(len(_usable(ladder, floor)) - 1, 1)]
    if may_be_spectral and (not slopes.size or slopes[-1] > HIGHEST_ORDER + 0.5):
        return None
    return int(np.clip(round(slopes[-1]), 1, HIGHEST_ORDER)) if slopes.size else 2


def _judge(ladder: Ladder, order: int | None, floor: float) -> None:
    ladder.order, usable = order, _usable(ladder, floor)
    falling = all(b <= max(a / 2, floor) for a, b in itertools.pairwise(ladder.distances))
    floored = falling and len(usable) < len(ladder.distances)
    if max(ladder.distances) <= floor:
        ladder.state, ladder.settled = "negligible", True
    elif order is None:
        # On rough data a spectral method has a fixed, low order. On smooth data the order grows.
        slopes = _slopes(ladder, floor)
        if floored or (falling and slopes[-1] > min(max(1.3 * slopes[0], 4), HIGHEST_ORDER)):
            ladder.state, ladder.settled = "spectral", True
    else:
        count, band = max(len(usable), 3), ORDER_SHARE * order
        seen = orders.estimate(
            ladder.steps[: count + 1], ladder.distances[:count], floor, settled=band
        )
        ladder.observed = seen.value
        # Too few levels may lie above rounding to show an order, but then the last is the limit.
        ladder.settled = seen.within(order, band) or (floored and len(usable) < 3)
        if ladder.settled or seen.state != orders.ASYMPTOTIC:
            ladder.state = seen.state


def compare_with_reference(finding: Finding, cells: Cells, tolerance: float | None) -> None:
    """Ladders show what a solver tends to. Another method shows whether that is the solution."""
    plan, space, time = finding.plan, finding.space, finding.time
    grid, claimed = plan.base.points, finding.index
    target = REFERENCE_SHARE * (tolerance or finding.seen)
    if plan.outside:
        target = min(target, REFERENCE_SHARE * max(finding.seen, OWN_TOLERANCE * finding.size))
    best = reference.find(plan, cells, plan.kept, grid, target)
    own = np.zeros(len(space.runs) + len(time.runs))
    own[len(space.runs)] = 1
    limit = own - np.concatenate([space.offsets[0], time.offsets[0]])
    runs = [*space.runs, *time.runs, best.run]
    history, gaps = cells.norms(runs, [[*own, -1], [*limit, -1]], grid)
    error, gap = float(history.max()), float(gaps.max())
    if plan.outside:
        doubt = space.distances[-1] + time.distances[-1] + OWN_TOLERANCE * finding.size
        if finding.asymptotic and gap > doubt + best.uncertainty:
            finding.conflict = (
                f"the solver converges, but to a limit that is {gap:.2e} from the true solution. "
                "Run `nkge-verify check` on it."
            )
    elif error > claimed + best.uncertainty:
        finding.conflict = (
            f"the reference is {error:.2e} from the case's own solution, where the ladders allow "
            f"{claimed:.2e}. Start from a finer mesh."
        )
    if plan.outside or finding.conflict:
        finding.history, finding.measured = history, error + best.uncertainty
