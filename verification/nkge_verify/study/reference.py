"""The best solution that a study has: the sixth-order spectral splitting, refined until it settles."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from nkge_verify.core.tolerances import MACHINE_EPSILON
from nkge_verify.study.meshes import NODES, Mesh, OutputTimes, Points
from nkge_verify.study.plan import Plan
from nkge_verify.study.store import SolveFailed, Store
from nkge_verify.study.trajectories import Trajectory

FIRST_POINTS = 12
FIRST_STEP = 0.5  # In the weak form's time
WIDER = 1.5  # The factor from one grid to the next
ORDER = 6
# A step evaluates the forcing twelve times, with no gap as long as a quarter of the step.
SAMPLES = 4
MOST_ROUNDS = 12
# Rough data never settles. The reference stops at this multiple of the study's own finest grid,
MOST_POINTS = 2
# and at this multiple of its own first step count.
MOST_STEPS = 256
# The error in space is not worth lowering while that in time is this many times larger.
DOMINANT = 100
# The round-off of one step, in machine epsilons.
ROUNDINGS_PER_STEP = 8
# A distance below this share of the solution, which refinement does not halve, is rounding.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Reference:
    """A solution that stands in for the true one."""

    trajectory: Trajectory
    uncertainty: float  # A bound on its own error


def round_off(plan: Plan, grid: Points, steps: int, size: float) -> float:
    """Rounding adds up like a random walk, and the norm's difference quotient divides it by h."""
    sharpest = max(m / (b - a) for m, (a, b) in zip(grid, plan.box, strict=True))
    return float(ROUNDINGS_PER_STEP * MACHINE_EPSILON * math.sqrt(steps) * (1 + sharpest) * size)


def reach(plan: Plan, grid: Points) -> Mesh:
    """The finest mesh that a reference takes for the sake of the data."""
    return plan.finest.at_least(Mesh(grid, 1)).scaled(MOST_POINTS, MOST_POINTS)


def find(
    plan: Plan, store: Store, output_times: OutputTimes, grid: Points, target: float
) -> Reference:
    """A solution whose error on ``grid`` is at most ``target``, or as near to that as can be had.

    Its uncertainty is its distance from solutions coarser in h and in τ, plus what it misses of the
    data. Each round refines the direction whose distance is too large.
    """
    most = reach(plan, grid)
    data = plan.resolution
    target = max(target, 2 * data.missed(most, grid))
    allowance = target / 4  # For each of: space, time, and the data in each
    steps = math.ceil(plan.t_end / plan.case.problem.time_scale / FIRST_STEP)
    first = Mesh((FIRST_POINTS,) * len(grid), max(steps, 2))
    # The finest of a round's three meshes must resolve the data. Their distances show the rest.
    resolving = data.resolving(first.scaled(WIDER, 2 * SAMPLES), most, allowance, grid)
    mesh = resolving.scaled(1 / WIDER, 1 / (2 * SAMPLES))
    most_steps = max(MOST_STEPS * first.steps, 2 * mesh.steps)
    best = None
    failure = SolveFailed()
    for _ in range(MOST_ROUNDS):
        # Times that take far more steps to hit are interpolated, and the distances show that error.
        if output_times.denominator <= NODES * mesh.steps:
            mesh = output_times.fit(mesh)
        wider = tuple(scipy.fft.next_fast_len(math.ceil(WIDER * m), real=True) for m in mesh.points)
        finest = Mesh(wider, 2 * mesh.steps)
        trajectories = [
            Trajectory(plan.case, "splitting", each, output_times, each.points)
            for each in (mesh, Mesh(wider, mesh.steps), finest)
        ]
        try:
            weights = [[1, -1, 0], [0, 1, -1], [0, 0, 1]]
            space, time, size = map(float, store.norms(trajectories, weights, grid).max(axis=1))
        except SolveFailed as error:  # Most likely the step is too long, so refine that.
            failure = error
            space = 0.0
            time = math.inf
        else:
            floor = round_off(plan, grid, finest.steps, size)
            missed = data.missed(finest.scaled(time=SAMPLES), grid)
            found = Reference(trajectories[-1], max(space + time, floor) + missed)
            stalled = best and ROUNDING * size > found.uncertainty > best.uncertainty / 2
            if best is None or found.uncertainty < best.uncertainty:
                best = found
            if found.uncertainty <= target or space + time <= floor or stalled:
                break

        may_widen = all(np.less(wider, most.points))
        points = wider if may_widen and space > max(allowance, time / DOMINANT) else mesh.points
        enough_in_time = allowance if may_widen else max(allowance, space)
        steps = mesh.steps
        if time >= enough_in_time and steps < most_steps:
            # Powers of two, so that a solve can serve in two rounds.
            steps *= 2 if time <= enough_in_time * 2**ORDER else 4
        if Mesh(points, steps) == mesh:
            break
        mesh = Mesh(points, steps)
    if best is None:
        raise SolveFailed(f"the reference solution failed {failure}")
    return best
