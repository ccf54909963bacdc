"""The cheapest mesh for a tolerance, confirmed against the reference."""

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np

from nkge_verify.measure import orders
from nkge_verify.study import reference
from nkge_verify.study.cells import Cells, Failed
from nkge_verify.study.ladders import REFERENCE_SHARE, Finding, Ladder
from nkge_verify.study.meshes import MOST_WORK, Kept, Mesh, fewest_hitting, miss
from nkge_verify.study.resolution import NAMES

FEWEST_POINTS, FEWEST_STEPS = 8, 4
ATTEMPTS = 6
# Aim this far below the tolerance, which leaves room for the reference's own error.
AIM = 0.92
# An error far above the tolerance is saturated, and says little about how far to refine.
LARGEST_EXCESS = 100
FINER = 1.5
# Ladders that miss part of the data cannot tell the cost. A search then stops at a second's
# point-steps, or at this multiple of the ladders' own.
BLIND_WORK, BLIND_FACTOR = 10**8, 30
# To hit the kept times, take steps that cost under a second, or a few times those needed.
HITTING_STEPS, HITTING_WORK, HITTING_FACTOR = 20_000, 2 * 10**7, 4
# Times that no step hits are missed by too little to matter for a solution of this frequency.
FREQUENCY = 4


@dataclass
class Advice:
    mesh: Mesh
    tolerance: float
    error: float = math.nan  # Its distance from the reference, plus the reference's uncertainty
    index: float = math.nan
    asymptotic: bool = False
    note: str = ""
    warnings: set[str] = field(default_factory=set)

    @property
    def met(self) -> bool:
        return self.asymptotic and self.index <= self.tolerance


def recommend(finding: Finding, tolerance: float, cells: Cells) -> Advice:
    plan, safety = finding.plan, orders.convergence_index(1, finding.asymptotic)
    budget = AIM * tolerance / safety
    mesh = _hitting(finding, _cheapest(finding, budget), tolerance)
    if finding.conflict:
        return Advice(mesh, tolerance, note=finding.conflict)
    advice, doubted = Advice(mesh, tolerance), False
    for attempt in range(1, ATTEMPTS + 1):
        if mesh.work > MOST_WORK:
            return Advice(
                mesh, tolerance, note=f"it is past the limit of {MOST_WORK:.0e} point-steps."
            )
        if not finding.resolved and mesh.work > max(BLIND_WORK, BLIND_FACTOR * plan.finest.work):
            note = (
                f"the data is not resolved, and the tolerance may take {mesh} points and "
                f"{mesh.steps} steps or more. Start from a finer mesh, or raise the tolerance."
            )
            return Advice(mesh, tolerance, note=note)
        most = reference.reach(plan, mesh.points)
        if (missed := plan.resolution.missed(most, mesh.points)) > budget / 2:
            note = (
                f"the data is not resolved. Even {most} points and {most.steps} steps may miss "
                f"{missed:.2g} of it. Start from a finer mesh, or smooth the data."
            )
            return Advice(mesh, tolerance, note=note)
        kept = Kept.nearest(plan.shares, mesh.steps)
        try:
            best = reference.find(plan, cells, kept, mesh.points, REFERENCE_SHARE * tolerance)
        except Failed as failure:
            return Advice(mesh, tolerance, note=str(failure))
        if best.uncertainty > budget / 2:
            note = (
                f"the reference is itself uncertain by {best.uncertainty:.2e}, as rough data, "
                "rounding or a chaotic solution can make it. Raise the tolerance."
            )
            return Advice(mesh, tolerance, note=note)

        advice = Advice(mesh, tolerance)
        try:
            _measure(advice, finding, best, cells)
        except Failed as failure:
            advice.note = str(failure)
        if advice.met or attempt == ATTEMPTS:
            break
        if advice.index <= tolerance:
            if doubted:
                break
            doubted = True
        mesh = _hitting(finding, _refined(finding, advice, best, cells), tolerance)
    return advice


def _measure(advice: Advice, finding: Finding, best: reference.Reference, cells: Cells) -> None:
    plan, mesh, kept = finding.plan, advice.mesh, best.run.kept
    run = plan.run(mesh, kept)
    distance = cells.distance(run, best.run, mesh.points)
    advice.error, advice.warnings = distance + best.uncertainty, cells.warnings([run])
    advice.index = orders.convergence_index(advice.error, finding.asymptotic)
    advice.asymptotic = finding.asymptotic
    if advice.index > advice.tolerance:
        advice.note = f"{ATTEMPTS} meshes in turn missed the tolerance. Start from a finer one."
    elif not finding.asymptotic:
        # The case's own mesh is outside the asymptotic range, so this one must show that it is in.
        order = finding.space.order or finding.time.order or 1
        finer = kept.fit(_scaled(finding, mesh, FINER**order))
        rest = cells.distance(plan.run(finer, kept, mesh.points), best.run, mesh.points)
        rest += sum(plan.resolution.in_space(name, finer.points, mesh.points) for name in NAMES)
        gain = FINER ** (0.75 * min(order, 4))
        advice.asymptotic = rest <= max(distance / gain, 2 * REFERENCE_SHARE * advice.tolerance)
        if not advice.asymptotic:
            advice.note = (
                "its error is within the tolerance, but does not fall at the method's order, so it "
                "is outside the asymptotic range. Rough data has this effect."
            )


def _cheapest(finding: Finding, budget: float) -> Mesh:
    """Minimise the work h^(−d)/τ subject to C₁h^q + C₂τ^r = budget.

    This is the paper's bound, with the constants (which hold its 1/ε^p) read off the ladders.
    """
    axes, space, time = len(finding.plan.box), finding.space, finding.time
    q, r = space.order, time.order or 1
    share = axes / q / (axes / q + 1 / r) if q else 0.1
    mesh, gain = _level_for(time, (1 - share) * budget)
    steps = max(FEWEST_STEPS, mesh.scaled(time=gain ** (1 / r)).steps)
    if q:
        mesh, gain = _level_for(space, share * budget)
        mesh = mesh.scaled(space=gain ** (1 / q))
    else:
        pairs = zip(space.meshes, space.distances, strict=False)
        mesh = next((m for m, distance in pairs if distance <= share * budget), space.meshes[-1])
    return Mesh(tuple(max(m, FEWEST_POINTS) for m in mesh.points), steps)


def _level_for(ladder: Ladder, budget: float) -> tuple[Mesh, float]:
    """A level to scale from, and its error over the budget."""
    if not ladder.settled:  # Its finest levels may be the worst, as when they amplify a kink.
        for mesh, distance in zip(ladder.meshes, ladder.distances, strict=False):
            if distance <= budget:
                return mesh, distance / budget
    return ladder.meshes[-2], min(ladder.errors[-2] / budget, 1e30)


def _scaled(finding: Finding, mesh: Mesh, gain: float) -> Mesh:
    """Shrink h and τ so that both errors fall by ``gain``; a spectral h by a fixed factor."""
    space = gain ** (1 / finding.space.order) if finding.space.order else FINER
    time = gain ** (1 / (finding.time.order or 1))
    # An outside scheme may be explicit, so its τ/h must not grow.
    return mesh.scaled(space, max(time, space) if finding.plan.outside else time)


def _refined(finding: Finding, advice: Advice, best: reference.Reference, cells: Cells) -> Mesh:
    """The next mesh to try. A run with half the step tells which of h and τ was at fault."""
    plan, mesh, kept = finding.plan, advice.mesh, best.run.kept
    if advice.index <= advice.tolerance:
        return _scaled(finding, mesh, gain=4)
    q, r = finding.space.order, finding.time.order or 1
    limit = orders.richardson([2, 1], list(np.eye(3)[:2]), r)
    runs = [plan.run(mesh, kept), plan.run(mesh.scaled(time=2), kept), best.run]
    in_space = in_time = math.inf
    if advice.error <= 2 * finding.size + advice.tolerance:  # No stable run is further off.
        with contextlib.suppress(Failed):
            weights = [limit - [0, 0, 1], limit - [1, 0, 0]]
            in_space, in_time = cells.norms(runs, weights, mesh.points).max(axis=1)
    if math.isinf(in_space + in_time):
        # An outside scheme may be explicit, and the case's own τ/h is known to be stable.
        finer = max(np.divide(mesh.points, plan.base.points)) if plan.outside else 0
        return Mesh(mesh.points, max(2 * mesh.steps, plan.base.scaled(time=finer).steps))

    budget = advice.tolerance * (AIM * advice.error / advice.index) - best.uncertainty
    # The ladders' constants do not hold for a mesh that steps over a feature of the data.
    seeing = plan.resolution.resolving(mesh, plan.finest, budget, mesh.points)
    if seeing.steps > mesh.steps:
        return seeing
    # Each part gets half of the budget, and what the other leaves of its half.
    space, time = (
        float(np.clip(1.1 * own / (budget - min(other, budget / 2)), 1, LARGEST_EXCESS))
        for own, other in ((in_space, in_time), (in_time, in_space))
    )
    space = space ** (1 / q) if q else FINER if space > 1 else 1
    time = max(time ** (1 / r), space if plan.outside else 1)
    return mesh.scaled(space, time).at_least(seeing)


def _hitting(finding: Finding, mesh: Mesh, tolerance: float) -> Mesh:
    """Add steps until they hit the kept times, or come as near as they affordably can."""
    plan, shares = finding.plan, finding.plan.shares
    cheap = min(HITTING_STEPS, HITTING_WORK // math.prod(mesh.points))
    most = max(cheap, HITTING_FACTOR * max(mesh.steps, len(shares)), plan.base.steps)
    if granule := fewest_hitting(shares, most):
        return Mesh(mesh.points, -(-mesh.steps // granule) * granule)
    least = max(mesh.steps, len(shares))
    travel = FREQUENCY * finding.size * plan.t_end / plan.case.problem.time_scale
    counts = np.arange(least, min(most, least + HITTING_STEPS) + 1)
    for share in shares:
        gaps = np.abs(share - np.rint(share * counts) / counts)
        if not (counts := counts[gaps * travel <= (1 - AIM) * tolerance]).size:
            nearby = range(least, 2 * least)[: 1 + min(HITTING_STEPS, HITTING_WORK // len(shares))]
            return Mesh(mesh.points, min(nearby, key=lambda steps: miss(shares, steps)))
    return Mesh(mesh.points, int(counts[0]))
