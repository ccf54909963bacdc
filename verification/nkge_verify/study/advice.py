"""Find the cheapest mesh for a tolerance, and confirm it against the reference solution.

A "budget" is the error that a mesh, or one direction of it, may have. A "gain" is a factor by which
an error is to fall. Work is counted in point-steps: grid points times time steps.
"""

import contextlib
import math
from dataclasses import dataclass, field

import numpy as np

from nkge_verify.measure import orders
from nkge_verify.study import reference
from nkge_verify.study.meshes import MOST_WORK, Mesh, OutputTimes, fewest_hitting, miss, rounded_up
from nkge_verify.study.resolution import NAMES
from nkge_verify.study.sequences import REFERENCE_SHARE, Accuracy, Convergence
from nkge_verify.study.store import SolveFailed, Store

FEWEST_POINTS = 8
FEWEST_STEPS = 4
ATTEMPTS = 6
# Aim at this share of the tolerance, which leaves room for the reference's own error.
AIM = 0.92
# One refinement aims to divide an error by at most this factor. An error that is further above the
# tolerance has saturated, and says little about how far to refine.
LARGEST_EXCESS = 100
# The cap on a predicted gain. It keeps the predicted mesh finite, however large the errors are.
LARGEST_GAIN = 1e30
# A refinement aims at a gain that is this factor larger than the measured error requires.
OVERSHOOT = 1.1
# A spectral method gives only this share of the budget to the error in space, because its accuracy
# in space is cheap.
SPECTRAL_SHARE = 0.1
# To show that a mesh is in the asymptotic range, we also solve on one that is FINER times finer.
# The error must fall at an order of at least ORDER_SHOWN · min(the method's order,
# MOST_ORDER_SHOWN).
FINER = 1.5
ORDER_SHOWN = 0.75
MOST_ORDER_SHOWN = 4
# If the study's meshes miss part of the data, they cannot predict the cost of meeting the
# tolerance. The search then gives up at the larger of UNRESOLVED_WORK point-steps, which take about
# a second, and UNRESOLVED_FACTOR times the work of the study's finest mesh.
UNRESOLVED_WORK = 10**8
UNRESOLVED_FACTOR = 30
# Steps may be added so that time levels hit the output times. We accept any mesh within both of
# these limits on its steps and its point-steps, since it costs under a second.
HITTING_STEPS = 20_000
HITTING_WORK = 2 * 10**7
# We also accept up to this multiple of the steps that the tolerance needs.
HITTING_FACTOR = 4
# The frequency that we assume for the solution. Missing an output time by Δt then causes an error
# of FREQUENCY · Δt times the solution's norm.
FREQUENCY = 4


@dataclass
class Advice:
    """A mesh for a tolerance, and whether it was confirmed."""

    mesh: Mesh
    tolerance: float
    error: float = math.nan  # The distance from the reference, plus the reference's uncertainty
    index: float = math.nan  # The grid convergence index: the error times a factor of safety
    asymptotic: bool = False  # Whether the error falls at the method's order from this mesh on
    note: str = ""  # Why the mesh was not confirmed
    warnings: set[str] = field(default_factory=set)

    @property
    def met(self) -> bool:
        return self.asymptotic and self.index <= self.tolerance


def recommend(accuracy: Accuracy, tolerance: float, store: Store) -> Advice:
    """Predict a mesh, measure its error, and refine it until it meets the tolerance."""
    plan = accuracy.plan
    safety = orders.convergence_index(1, accuracy.asymptotic)  # The index of a unit error
    budget = AIM * tolerance / safety
    mesh = _hitting(accuracy, _cheapest(accuracy, budget), tolerance)
    if accuracy.conflict:
        return Advice(mesh, tolerance, note=accuracy.conflict)
    advice = Advice(mesh, tolerance)
    doubted = False  # Whether a mesh has met the tolerance, but outside the asymptotic range
    for attempt in range(1, ATTEMPTS + 1):
        if mesh.work > MOST_WORK:
            return Advice(
                mesh, tolerance, note=f"it is past the limit of {MOST_WORK:.0e} point-steps."
            )
        if not accuracy.resolved and mesh.work > max(
            UNRESOLVED_WORK, UNRESOLVED_FACTOR * plan.finest.work
        ):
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
        output_times = OutputTimes.nearest(plan.shares, mesh.steps)
        try:
            best = reference.find(
                plan, store, output_times, mesh.points, REFERENCE_SHARE * tolerance
            )
        except SolveFailed as failure:
            return Advice(mesh, tolerance, note=str(failure))
        if best.uncertainty > budget / 2:
            note = (
                f"the reference is itself uncertain by {best.uncertainty:.2e}, as rough data, "
                "rounding or a chaotic solution can make it. Raise the tolerance."
            )
            return Advice(mesh, tolerance, note=note)

        advice = Advice(mesh, tolerance)
        try:
            _measure(advice, accuracy, best, store)
        except SolveFailed as failure:
            advice.note = str(failure)
        if advice.met or attempt == ATTEMPTS:
            break
        if advice.index <= tolerance:
            if doubted:
                break
            doubted = True
        mesh = _hitting(accuracy, _refined(accuracy, advice, best, store), tolerance)
    return advice


def _measure(advice: Advice, accuracy: Accuracy, best: reference.Reference, store: Store) -> None:
    """Solve on the advised mesh, and fill in the advice's figures."""
    plan = accuracy.plan
    mesh = advice.mesh
    output_times = best.trajectory.output_times
    trajectory = plan.trajectory(mesh, output_times)
    distance = store.distance(trajectory, best.trajectory, mesh.points)
    advice.error = distance + best.uncertainty
    advice.warnings = store.warnings([trajectory])
    advice.index = orders.convergence_index(advice.error, accuracy.asymptotic)
    advice.asymptotic = accuracy.asymptotic
    if advice.index > advice.tolerance:
        advice.note = f"{ATTEMPTS} meshes in turn missed the tolerance. Start from a finer one."
    elif not accuracy.asymptotic:
        # The case's own mesh is outside the asymptotic range. The advised mesh must therefore show
        # that it is inside, by a comparison with a still finer mesh.
        order = accuracy.space.order or accuracy.time.order or 1
        finer = output_times.fit(_scaled(accuracy, mesh, FINER**order))
        finer_error = store.distance(
            plan.trajectory(finer, output_times, mesh.points), best.trajectory, mesh.points
        )
        finer_error += sum(
            plan.resolution.in_space(name, finer.points, mesh.points) for name in NAMES
        )
        gain = FINER ** (ORDER_SHOWN * min(order, MOST_ORDER_SHOWN))
        advice.asymptotic = finer_error <= max(
            distance / gain, 2 * REFERENCE_SHARE * advice.tolerance
        )
        if not advice.asymptotic:
            advice.note = (
                "its error is within the tolerance, but does not fall at the method's order, so it "
                "is outside the asymptotic range. Rough data has this effect."
            )


def _cheapest(accuracy: Accuracy, budget: float) -> Mesh:
    """Minimise the work h^(−d)/τ subject to C₁h^q + C₂τ^r = budget.

    Here d is the number of axes, and q and r are the orders in space and in time. The left side is
    the paper's error bound. The constants C₁ and C₂, which include the bound's factor 1/ε^p, are
    read off the refinement sequences.
    """
    axes = len(accuracy.plan.domain.box)
    space = accuracy.space
    time = accuracy.time
    q = space.order
    r = time.order or 1
    # The share of the budget that goes to the error in space, by Lagrange's multipliers.
    share = axes / q / (axes / q + 1 / r) if q else SPECTRAL_SHARE
    mesh, gain = _mesh_for(time, (1 - share) * budget)
    steps = max(FEWEST_STEPS, mesh.scaled(time=gain ** (1 / r)).steps)
    if q:
        mesh, gain = _mesh_for(space, share * budget)
        mesh = mesh.scaled(space=gain ** (1 / q))
    else:
        pairs = zip(space.meshes, space.distances, strict=False)
        mesh = next((m for m, distance in pairs if distance <= share * budget), space.meshes[-1])
    return mesh.with_points(max(m, FEWEST_POINTS) for m in mesh.points).with_steps(steps)


def _mesh_for(sequence: Convergence, budget: float) -> tuple[Mesh, float]:
    """A mesh to scale from, and its error divided by the budget."""
    if not sequence.settled:  # The finest meshes may be the worst, as when they amplify a kink.
        for mesh, distance in zip(sequence.meshes, sequence.distances, strict=False):
            if distance <= budget:
                return mesh, distance / budget
    return sequence.meshes[-2], min(sequence.errors[-2] / budget, LARGEST_GAIN)


def _scaled(accuracy: Accuracy, mesh: Mesh, gain: float) -> Mesh:
    """Shrink h and τ so that the errors in space and in time each fall by the factor ``gain``.

    A spectral method has no order in space, so its h is divided by FINER.
    """
    space = gain ** (1 / accuracy.space.order) if accuracy.space.order else FINER
    time = gain ** (1 / (accuracy.time.order or 1))
    # An outside scheme may be explicit, so its τ/h must not grow.
    return mesh.scaled(space, max(time, space) if accuracy.plan.outside else time)


def _refined(accuracy: Accuracy, advice: Advice, best: reference.Reference, store: Store) -> Mesh:
    """The next mesh to try. A solve with half the step tells which of h and τ was at fault."""
    plan = accuracy.plan
    mesh = advice.mesh
    output_times = best.trajectory.output_times
    if advice.index <= advice.tolerance:
        # The mesh is accurate enough, but not yet asymptotic. Aim at a quarter of its error.
        return _scaled(accuracy, mesh, gain=4)
    q = accuracy.space.order
    r = accuracy.time.order or 1
    # Weights on the three trajectories below that give the limit τ → 0 on this grid.
    limit = orders.richardson([2, 1], list(np.eye(3)[:2]), r)
    trajectories = [
        plan.trajectory(mesh, output_times),
        plan.trajectory(mesh.scaled(time=2), output_times),
        best.trajectory,
    ]
    in_space = in_time = math.inf
    # Two solutions of about the same norm differ by at most twice that norm. A larger error means
    # that the solve was unstable, and it cannot be split into parts.
    if advice.error <= 2 * accuracy.size + advice.tolerance:
        with contextlib.suppress(SolveFailed):
            # The limit minus the reference is the error in space. The limit minus the mesh's own
            # solution is the error in time.
            weights = [limit - [0, 0, 1], limit - [1, 0, 0]]
            in_space, in_time = store.norms(trajectories, weights, mesh.points).max(axis=1)
    if math.isinf(in_space + in_time):
        # An outside scheme may be explicit, and the case's own τ/h is known to be stable.
        finer = mesh.times_finer(plan.base) if plan.outside else 0
        return mesh.with_steps(max(2 * mesh.steps, plan.base.scaled(time=finer).steps))

    budget = advice.tolerance * (AIM * advice.error / advice.index) - best.uncertainty
    # The sequences' constants do not hold for a mesh that steps over a feature of the data.
    resolving = plan.resolution.resolving(mesh, plan.finest, budget, mesh.points)
    if resolving.steps > mesh.steps:
        return resolving
    # These are the gains needed in space and in time. Each direction may use half of the budget,
    # and also whatever the other direction leaves unused of its half.
    space, time = (
        float(np.clip(OVERSHOOT * own / (budget - min(other, budget / 2)), 1, LARGEST_EXCESS))
        for own, other in ((in_space, in_time), (in_time, in_space))
    )
    if q:
        space **= 1 / q
    elif space > 1:
        space = FINER
    time = max(time ** (1 / r), space if plan.outside else 1)
    return mesh.scaled(space, time).at_least(resolving)


def _hitting(accuracy: Accuracy, mesh: Mesh, tolerance: float) -> Mesh:
    """Add steps until they hit the output times, or come as near as they affordably can."""
    plan = accuracy.plan
    shares = plan.shares
    cheap = min(HITTING_STEPS, HITTING_WORK // math.prod(mesh.points))
    most = max(cheap, HITTING_FACTOR * max(mesh.steps, len(shares)), plan.base.steps)
    if denominator := fewest_hitting(shares, most):
        return mesh.with_steps(rounded_up(mesh.steps, denominator))
    least = max(mesh.steps, len(shares))
    # No affordable count hits them all. Take the first that misses each by too little to matter.
    # ``travel`` is how far the solution can move in the whole time.
    travel = FREQUENCY * accuracy.size * plan.t_end / plan.case.problem.time_scale
    counts = np.arange(least, min(most, least + HITTING_STEPS) + 1)
    for share in shares:
        gaps = np.abs(share - np.rint(share * counts) / counts)
        counts = counts[gaps * travel <= (1 - AIM) * tolerance]
        if not counts.size:  # Then take the count that misses least.
            nearby = range(least, 2 * least)[: 1 + min(HITTING_STEPS, HITTING_WORK // len(shares))]
            return mesh.with_steps(min(nearby, key=lambda steps: miss(shares, steps)))
    return mesh.with_steps(int(counts[0]))
