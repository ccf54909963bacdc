"""The reference: the most accurate solution that a study has, against which it measures errors.

The reference is the case's exact solution, if the case gives one. Otherwise it is computed by the
sixth-order spectral splitting or, with walls, by Chebyshev collocation, and refined until it is
accurate enough or stops improving. "The data" means φ, γ, the forcing and the boundary values;
`resolution` estimates the error from the features of the data that a mesh misses.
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

# The first mesh has at least this many points along each axis.
FIRST_POINTS = 12
# The longest time step of the first mesh, in the time of the weak form (see `weak_form`).
FIRST_STEP = 0.5
WIDER = 1.5  # The factor from one grid to the next
# The reference's order in time: halving τ divides its error in time by 2**ORDER.
ORDER = 6
# A step evaluates the forcing twelve times, with no gap as long as a quarter of the step. It
# therefore sees as much of the forcing as this many equally spaced samples would.
SAMPLES = 4
MOST_ROUNDS = 12
# On rough data the reference never stops improving, so its refinement needs limits. Its grid stops
# at about this multiple of the points of the study's finest grid.
MOST_POINTS = 2
# Its number of steps stops at this multiple of the number on its own first mesh.
MOST_STEPS = 256
# Collocation stops widening at this many multiplications for one stage of all steps: about a minute.
MOST_COLLOCATION_WORK = 5e9
# The grid is not refined while the error in time is this many times larger than the error in space.
DOMINANT = 100
# The round-off of one step, in machine epsilons.
ROUNDINGS_PER_STEP = 8
# If a distance is below this share of the solution's norm, and refinement does not halve it, we
# take it for round-off.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Reference:
    """A solution that stands in for the true one."""

    trajectory: Trajectory
    uncertainty: float  # A bound on the reference's own error, in the study's norm


def round_off(plan: Plan, grid: Points, steps: int, size: float) -> float:
    """Estimate the round-off in a solution of norm ``size`` after ``steps`` steps on ``grid``.

    The rounding errors of the steps add up like a random walk, which gives the factor √steps. A
    norm that takes derivatives amplifies them, because each difference quotient divides them by h
    or by τ.
    """
    norm = plan.norm
    inverse_h = 1 / min(plan.domain.spacing(grid))
    if norm.kind == "hs":  # The grid's highest wavenumber is π/h.
        amplification = (1 + math.pi * inverse_h) ** max(norm.order, 0)
    else:
        amplification = (1 + norm.speed * inverse_h) ** norm.order
    if norm.needs_velocity:
        amplification += norm.time_scale * steps / plan.t_end
    return float(ROUNDINGS_PER_STEP * MACHINE_EPSILON * math.sqrt(steps) * amplification * size)


def reach(plan: Plan, grid: Points) -> Mesh:
    """The finest mesh to which the reference may be refined in order to resolve the data."""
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
    """The exact solution as a reference.

    The formula has no error of its own, so the uncertainty is the round-off of the solves that are
    compared with it.
    """
    trajectory = Trajectory(plan.case, "exact", plan.base, output_times, grid, plan.norm)
    solution_norm = float(store.norms([trajectory], [1], grid).max())
    return Reference(trajectory, round_off(plan, grid, plan.finest.steps, solution_norm))


def find(
    plan: Plan, store: Store, output_times: OutputTimes, grid: Points, target: float
) -> Reference:
    """A solution whose error on ``grid`` is at most ``target``, or as near to that as can be had.

    Each round solves on three meshes: a first one, one with more points, and one that also has half
    the step. The distance between the first two solutions estimates the error in space, and the
    distance between the last two estimates the error in time. The uncertainty is the sum of these
    distances (or the round-off, if that is larger), plus the error from what the finest mesh misses
    of the data. The next round refines each direction whose distance is too large.
    """
    if plan.reference == "exact":
        return _exact(plan, store, output_times, grid)
    most = reach(plan, grid)
    resolution = plan.resolution
    target = max(target, 2 * resolution.missed(most, grid))
    # Four errors share the target equally: the discretisation errors in space and in time, and the
    # errors from the data that is missed in space and in time.
    allowance = target / 4
    steps = math.ceil(plan.t_end / plan.case.problem.time_scale / FIRST_STEP)
    first = plan.domain.mesh((FIRST_POINTS,) * len(grid), max(steps, 2))
    # The finest of a round's three meshes must resolve the data. The distances between the three
    # solutions show all other errors.
    resolving = resolution.resolving(first.scaled(WIDER, 2 * SAMPLES), most, allowance, grid)
    mesh = resolving.scaled(1 / WIDER, 1 / (2 * SAMPLES))
    most_steps = max(MOST_STEPS * first.steps, 2 * mesh.steps)
    if plan.case.problem.potential is not None or plan.case.problem.speed != 1:
        # FIRST_STEP suits the frequencies of the paper's equation. Another potential or speed
        # may oscillate much faster, so allow as many steps as `reach` does.
        most_steps = max(most_steps, most.steps)
    best = None
    failure = SolveFailed()
    for _ in range(MOST_ROUNDS):
        wider = tuple(scipy.fft.next_fast_len(math.ceil(WIDER * m), real=True) for m in mesh.points)
        stable = _stable_steps(plan, wider)
        mesh = mesh.with_steps(max(mesh.steps, stable))
        most_steps = max(most_steps, 4 * stable)
        # Add steps so that they hit the output times, unless that takes far more steps. In that
        # case the solution is interpolated in time, and the distances include the interpolation's
        # error.
        if output_times.denominator <= NODES * mesh.steps:
            mesh = output_times.fit(mesh)
        finest = mesh.with_points(wider).scaled(time=2)
        trajectories = [
            Trajectory(plan.case, plan.reference, each, output_times, each.points, plan.norm)
            for each in (mesh, mesh.with_points(wider), finest)
        ]
        try:
            # The rows give first minus second solution, second minus third, and the third itself.
            weights = [[1, -1, 0], [0, 1, -1], [0, 0, 1]]
            space_distance, time_distance, solution_norm = map(
                float, store.norms(trajectories, weights, grid).max(axis=1)
            )
        except SolveFailed as error:  # Most likely the step is too long, so refine that.
            failure = error
            space_distance = 0.0
            time_distance = math.inf
        else:
            floor = round_off(plan, grid, finest.steps, solution_norm)
            missed = resolution.missed(finest.scaled(time=SAMPLES), grid)
            found = Reference(trajectories[-1], max(space_distance + time_distance, floor) + missed)
            stalled = best and ROUNDING * solution_norm > found.uncertainty > best.uncertainty / 2
            if best is None or found.uncertainty < best.uncertainty:
                best = found
            if found.uncertainty <= target or space_distance + time_distance <= floor or stalled:
                break

        may_widen = all(np.less(wider, most.points))
        # This much of the distance in space may be due to the error in time. Collocation's error in
        # time changes with the grid, so it shows in the distance in space too.
        explained = 2 * time_distance if plan.reference == "chebyshev" else time_distance / DOMINANT
        points = wider if may_widen and space_distance > max(allowance, explained) else mesh.points
        enough_in_time = allowance if may_widen else max(allowance, space_distance)
        steps = mesh.steps
        if time_distance >= enough_in_time and steps < most_steps:
            # Double the steps if that should be enough, and otherwise quadruple them. With powers
            # of two, the next round can reuse a solve of this one.
            steps *= 2 if time_distance <= enough_in_time * 2**ORDER else 4
        if points == mesh.points and steps == mesh.steps:
            break
        mesh = plan.domain.mesh(points, steps)
    if best is None:
        raise SolveFailed(f"the reference solution failed {failure}")
    return best
