"""The best solution that a study has.

That is the case's exact solution, if it gives one. Otherwise it is the sixth-order spectral splitting
or, with walls, Chebyshev collocation, refined until it settles.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from nkge_verify.core.tolerances import MACHINE_EPSILON
from nkge_verify.oracles import chebyshev
from nkge_verify.study.meshes import NODES, Mesh, OutputTimes, Points
from nkge_verify.study.plan import Plan
from nkge_verify.study.resolution import GROWTH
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
# Collocation stops widening at this many multiplications for one stage of all steps: about a minute.
MOST_COLLOCATION_WORK = 5e9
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
    """Rounding adds up like a random walk, and each difference quotient divides it by its step."""
    norm = plan.norm
    sharpest = 1 / min(plan.domain.spacing(grid))
    if norm.kind == "hs":  # Its highest wavenumber is π/h.
        gain = (1 + math.pi * sharpest) ** max(norm.order, 0)
    else:
        gain = (1 + norm.speed * sharpest) ** norm.order
    if norm.needs_velocity:
        gain += norm.time_scale * steps / plan.t_end
    return float(ROUNDINGS_PER_STEP * MACHINE_EPSILON * math.sqrt(steps) * gain * size)


def reach(plan: Plan, grid: Points) -> Mesh:
    """The finest mesh that a reference takes for the sake of the data."""
    most = plan.finest.at_least(plan.domain.mesh(grid, 1)).scaled(MOST_POINTS, MOST_POINTS)
    while plan.reference == "chebyshev" and max(most.points) > FIRST_POINTS:
        # Each step multiplies every line of the grid by a full matrix.
        work = _stable_steps(plan, most.points) * math.prod(most.points) * sum(most.points)
        if work <= MOST_COLLOCATION_WORK:
            break
        most = most.scaled(space=1 / GROWTH)
    return most


def _stable_steps(plan: Plan, points: Points) -> int:
    """The fewest steps that the reference may take on this grid. The splitting has no such limit."""
    if plan.reference != "chebyshev":
        return 1
    problem = plan.case.problem
    duration = plan.t_end / problem.time_scale
    domain = plan.domain
    return chebyshev.stable_steps(domain.box, points, domain.boundaries, problem.speed, duration)


def _exact(plan: Plan, store: Store, output_times: OutputTimes, grid: Points) -> Reference:
    """Its uncertainty is the round-off of the solves that it measures."""
    trajectory = Trajectory(plan.case, "exact", plan.base, output_times, grid, plan.norm)
    size = float(store.norms([trajectory], [1], grid).max())
    return Reference(trajectory, round_off(plan, grid, plan.finest.steps, size))


def find(
    plan: Plan, store: Store, output_times: OutputTimes, grid: Points, target: float
) -> Reference:
    """A solution whose error on ``grid`` is at most ``target``, or as near to that as can be had.

    Its uncertainty is its distance from solutions coarser in h and in τ, plus what it misses of the
    data. Each round refines the direction whose distance is too large.
    """
    if plan.reference == "exact":
        return _exact(plan, store, output_times, grid)
    most = reach(plan, grid)
    data = plan.resolution
    target = max(target, 2 * data.missed(most, grid))
    allowance = target / 4  # For each of: space, time, and the data in each
    steps = math.ceil(plan.t_end / plan.case.problem.time_scale / FIRST_STEP)
    first = plan.domain.mesh((FIRST_POINTS,) * len(grid), max(steps, 2))
    # The finest of a round's three meshes must resolve the data. Their distances show the rest.
    resolving = data.resolving(first.scaled(WIDER, 2 * SAMPLES), most, allowance, grid)
    mesh = resolving.scaled(1 / WIDER, 1 / (2 * SAMPLES))
    most_steps = max(MOST_STEPS * first.steps, 2 * mesh.steps)
    if plan.case.problem.potential is not None or plan.case.problem.speed != 1:
        # FIRST_STEP suits only the paper's frequencies.
        most_steps = max(most_steps, most.steps)
    best = None
    failure = SolveFailed()
    for _ in range(MOST_ROUNDS):
        wider = tuple(scipy.fft.next_fast_len(math.ceil(WIDER * m), real=True) for m in mesh.points)
        stable = _stable_steps(plan, wider)
        mesh = mesh.with_steps(max(mesh.steps, stable))
        most_steps = max(most_steps, 4 * stable)
        # Times that take far more steps to hit are interpolated, and the distances show that error.
        if output_times.denominator <= NODES * mesh.steps:
            mesh = output_times.fit(mesh)
        finest = mesh.with_points(wider).scaled(time=2)
        trajectories = [
            Trajectory(plan.case, plan.reference, each, output_times, each.points, plan.norm)
            for each in (mesh, mesh.with_points(wider), finest)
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
        # Collocation's error in time changes with the grid, so it shows in the distance in space too.
        explained = 2 * time if plan.reference == "chebyshev" else time / DOMINANT
        points = wider if may_widen and space > max(allowance, explained) else mesh.points
        enough_in_time = allowance if may_widen else max(allowance, space)
        steps = mesh.steps
        if time >= enough_in_time and steps < most_steps:
            # Powers of two, so that a solve can serve in two rounds.
            steps *= 2 if time <= enough_in_time * 2**ORDER else 4
        if points == mesh.points and steps == mesh.steps:
            break
        mesh = plan.domain.mesh(points, steps)
    if best is None:
        raise SolveFailed(f"the reference solution failed {failure}")
    return best
