"""Observed orders, error estimates and a recommended mesh, from solves alone."""

import contextlib
import itertools
import math
import warnings
from dataclasses import dataclass

import numpy as np

import nkge
from nkge_verify.checks.tolerances import EPS
from nkge_verify.measure import orders
from nkge_verify.oracles.grid import Array, error_norm, resample
from nkge_verify.study.cells import Cells, Failed, Mesh

# An observed order within this share of the declared one changes an error estimate by under a third.
ORDER_SHARE = 0.1
MOST_WORK = 10**13  # Point-steps in one run: some hours in 1D, and days in 3D.
FEWEST_POINTS, FEWEST_STEPS = 8, 4
ATTEMPTS = 4
CONFIRMING_RATIO = 1.5


class Plan:
    """Two ladders from the case's own mesh: h refined at its τ, and τ refined at its h."""

    def __init__(self, case: nkge.Case, levels: int) -> None:
        _validate(case)
        self.case, self.t_end = case, case.options["t_end"]
        self.box = [(a, b) for a, b in np.reshape(case.problem.domain, (-1, 2))]
        method = nkge.METHODS[case.options.get("method", "semi-implicit")]
        self.time_order = method.time_order
        self.space_order = 2 if case.options.get("laplacian") == "central" else method.space_order
        ratio = case.study.get("ratio", 2.0 if len(self.box) == 1 else 1.5)
        if not (isinstance(ratio, float) and 1.25 <= ratio <= 4):
            raise ValueError(f"ratio={ratio} is out of range; give 1.25 to 4.")
        points = np.broadcast_to(case.options["points"], len(self.box))
        self.base = Mesh(
            tuple(map(int, points)), math.ceil(self.t_end / case.options["tau"] * (1 - 1e-13))
        )
        self.space, self.time = [self.base], [self.base]
        for _ in range(levels - 1):
            self.space.append(scaled(self.space[-1], ratio, 1))
            self.time.append(scaled(self.time[-1], 1, ratio))
        self.meshes = self.space + self.time[1:]
        if (work := max(mesh.work for mesh in self.meshes)) > MOST_WORK:
            raise ValueError(
                f"The finest run has {work:.2g} point-steps and the limit is {MOST_WORK:.0e}. "
                "Start from a coarser mesh, or use fewer levels."
            )


def _validate(case: nkge.Case) -> None:
    """Let the solver refuse bad settings now, on one step, before any worker is started."""
    t_end, tau = case.options["t_end"], case.options["tau"]
    for name, value in (("t_end", t_end), ("tau", tau)):
        if not (isinstance(value, float) and value > 0):
            raise ValueError(f"{name}={value} is out of range; give a positive number.")
    if t_end / tau > MOST_WORK:
        raise ValueError(
            f"tau={tau:g} takes more steps than the limit of {MOST_WORK:.0e}; raise it."
        )
    one_step = {"t_end": min(t_end, tau), "tau": min(t_end, tau), "t_eval": None}
    with warnings.catch_warnings(), contextlib.suppress(nkge.SolverError):
        warnings.simplefilter("ignore")
        nkge.solve(case.problem, **(case.options | one_step))


def scaled(mesh: Mesh, space: float, time: float) -> Mesh:
    return Mesh(tuple(math.ceil(m * space) for m in mesh.points), math.ceil(mesh.steps * time))


@dataclass
class Ladder:
    """Refinement in one direction. ``offsets`` are the levels less the limit they point to."""

    meshes: list[Mesh]
    steps: list[float]
    distances: list[float]
    offsets: list[Array]
    errors: list[float]
    order: float
    state: str

    @property
    def settled(self) -> bool:
        return self.state in (orders.ASYMPTOTIC, "spectral", "negligible")


@dataclass
class Advice:
    mesh: Mesh
    error: float
    tolerance: float
    note: str = ""

    @property
    def index(self) -> float:
        return orders.convergence_index(self.error, True)

    @property
    def met(self) -> bool:
        return self.index <= self.tolerance


@dataclass
class Finding:
    plan: Plan
    space: Ladder
    time: Ladder
    error: float  # of the case's own mesh
    advice: Advice | None = None

    @property
    def asymptotic(self) -> bool:
        return self.space.settled and self.time.settled

    @property
    def index(self) -> float:
        """The two parts are added, since they need not cancel on another mesh."""
        return orders.convergence_index(self.space.errors[0] + self.time.errors[0], self.asymptotic)


def _ladder(
    plan: Plan, cells: Cells, meshes: list[Mesh], steps: list[float], order: int | None
) -> Ladder:
    fields = [resample(cells.field(plan.case, mesh), plan.base.points) for mesh in meshes]
    distances = [error_norm(a - b, plan.box) for a, b in itertools.pairwise(fields)]
    limit = orders.richardson(steps[-2:], fields[-2:], order) if order else fields[-1]
    # Rounding adds up like a random walk, and the norm's difference quotient divides it by h.
    sharpest = max(m / (b - a) for m, (a, b) in zip(plan.base.points, plan.box, strict=True))
    floor = 8 * EPS * math.sqrt(meshes[-1].steps) * (1 + sharpest) * error_norm(limit, plan.box)
    usable = len(list(itertools.takewhile(lambda distance: distance > floor, distances)))
    if usable == 0 and max(distances) <= floor:
        seen = orders.Order(math.nan, "negligible")
    elif order is None:
        falling = all(b < max(a / 2, floor) for a, b in itertools.pairwise(distances))
        seen = orders.Order(math.nan, "spectral" if falling else "pre-asymptotic")
    else:
        count = max(usable, 3)
        seen = orders.estimate(
            steps[: count + 1], distances[:count], floor, settled=ORDER_SHARE * order
        )
        if seen.state == orders.ASYMPTOTIC and not seen.within(order, ORDER_SHARE * order):
            seen = orders.Order(seen.value, "pre-asymptotic")
    offsets = [u - limit for u in fields]
    errors = [error_norm(offset, plan.box) for offset in offsets]
    return Ladder(meshes, steps, distances, offsets, errors, seen.value, seen.state)


def analyse(plan: Plan, cells: Cells) -> Finding:
    length = plan.box[0][1] - plan.box[0][0]
    space = _ladder(
        plan, cells, plan.space, [length / m.points[0] for m in plan.space], plan.space_order
    )
    time = _ladder(
        plan, cells, plan.time, [plan.t_end / m.steps for m in plan.time], plan.time_order
    )
    return Finding(plan, space, time, error_norm(space.offsets[0] + time.offsets[0], plan.box))


def _cheapest(finding: Finding, budget: float) -> Mesh:
    """Minimise the work h^(−d)/τ subject to C₁h^q + C₂τ^r = budget.

    This is the paper's bound, with the constants (which hold its 1/ε^p) read off the ladders.
    """
    plan, space, time = finding.plan, finding.space, finding.time
    q, r = plan.space_order, plan.time_order
    share = len(plan.box) / q / (len(plan.box) / q + 1 / r) if q else 0.1
    slower = (time.errors[-2] / ((1 - share) * budget)) ** (1 / r)
    steps = max(FEWEST_STEPS, math.ceil(time.meshes[-2].steps * slower))
    if q:
        points = scaled(
            space.meshes[-2], (space.errors[-2] / (share * budget)) ** (1 / q), 1
        ).points
    else:
        points = next(
            m for m, e in zip(space.meshes, space.errors, strict=True) if e <= share * budget
        ).points
    return Mesh(tuple(max(m, FEWEST_POINTS) for m in points), steps)


def recommend(findings: list[Finding], tolerance: float, cells: Cells) -> None:
    """Give each finding a mesh whose convergence index, measured by a finer run, meets ``tolerance``."""
    pending = [
        (finding, _cheapest(finding, 0.95 * tolerance / orders.SAFETY)) for finding in findings
    ]
    for _ in range(ATTEMPTS):
        trials = []
        for finding, mesh in pending:
            plan = finding.plan
            # h and τ shrink so that both errors fall by the same factor.
            gain = CONFIRMING_RATIO ** (plan.space_order or plan.time_order)
            finer = scaled(mesh, CONFIRMING_RATIO, gain ** (1 / plan.time_order))
            if finer.work > MOST_WORK:
                finding.advice = Advice(
                    mesh, math.nan, tolerance, f"past the limit of {MOST_WORK:.0e} point-steps"
                )
            else:
                trials.append((finding, mesh, finer, gain))
        cells.compute([(trial[0].plan.case, mesh) for trial in trials for mesh in trial[1:3]])
        pending = []
        for finding, mesh, finer, gain in trials:
            plan = finding.plan
            try:
                coarse, fine = (cells.field(plan.case, each) for each in (mesh, finer))
                error = error_norm(coarse - resample(fine, mesh.points), plan.box) / (1 - 1 / gain)
                finding.advice = Advice(mesh, error, tolerance)
            except Failed as failure:
                finding.advice = Advice(mesh, math.nan, tolerance, str(failure))
            if not finding.advice.met:
                excess = (
                    gain
                    if math.isnan(finding.advice.error)
                    else 1.1 * finding.advice.index / tolerance
                )
                space = excess ** (1 / (plan.space_order or plan.time_order))
                pending.append((finding, scaled(mesh, space, excess ** (1 / plan.time_order))))
