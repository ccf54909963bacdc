"""The best solution that a study has: the sixth-order spectral splitting, refined until it settles."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from nkge_verify.core.tolerances import MACHINE_EPSILON
from nkge_verify.study.cells import Cells, Failed
from nkge_verify.study.meshes import NODES, Kept, Mesh, Points
from nkge_verify.study.plan import Plan
from nkge_verify.study.runs import Run

FIRST_POINTS, FIRST_STEP = 12, 0.5  # The step is in the weak form's time.
ORDER = 6
# A step evaluates the forcing twelve times, with no gap as long as a quarter of the step.
SAMPLES = 4
ROUNDS = 12
# Rough data never settles. The reference stops at this multiple of the study's own finest grid,
# and at this multiple of its own first step count.
MOST_POINTS, MOST_STEPS = 2, 256
# A distance below this share of the solution, which refinement does not halve, is rounding.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Reference:
    run: Run
    uncertainty: float  # A bound on its own error


def round_off(plan: Plan, grid: Points, steps: int, size: float) -> float:
    """Rounding adds up like a random walk, and the norm's difference quotient divides it by h."""
    sharpest = max(m / (b - a) for m, (a, b) in zip(grid, plan.box, strict=True))
    return float(8 * MACHINE_EPSILON * math.sqrt(steps) * (1 + sharpest) * size)


def reach(plan: Plan, grid: Points) -> Mesh:
    """The finest mesh that a reference takes for the sake of the data."""
    return plan.finest.at_least(Mesh(grid, 1)).scaled(MOST_POINTS, MOST_POINTS)


def find(plan: Plan, cells: Cells, kept: Kept, grid: Points, target: float) -> Reference:
    """A solution whose error on ``grid`` is at most ``target``, or as near to that as can be had.

    Its uncertainty is its distance from runs coarser in h and in τ, plus what it misses of the data.
    """
    most, data = reach(plan, grid), plan.resolution
    target = max(target, 2 * data.missed(most, grid))
    steps = math.ceil(plan.t_end / plan.case.problem.time_scale / FIRST_STEP)
    first = Mesh((FIRST_POINTS,) * len(grid), max(steps, 2))
    # The last of the three runs below must see the data. Their distances show the rest.
    seeing = data.resolving(first.scaled(1.5, 2 * SAMPLES), most, target / 4, grid)
    mesh = seeing.scaled(1 / 1.5, 1 / (2 * SAMPLES))
    most_steps = max(MOST_STEPS * first.steps, 2 * mesh.steps)
    best, failure = None, Failed()
    for _ in range(ROUNDS):
        # Times that take far more steps to hit are interpolated, and the distances show that error.
        if kept.granule <= NODES * mesh.steps:
            mesh = kept.fit(mesh)
        wider = tuple(scipy.fft.next_fast_len(math.ceil(1.5 * m), real=True) for m in mesh.points)
        meshes = mesh, Mesh(wider, mesh.steps), Mesh(wider, 2 * mesh.steps)
        runs = [Run(plan.case, "splitting", each, kept, each.points) for each in meshes]
        try:
            weights = [[1, -1, 0], [0, 1, -1], [0, 0, 1]]
            space, time, size = map(float, cells.norms(runs, weights, grid).max(axis=1))
        except Failed as error:
            failure, space, time = error, 0.0, math.inf
        else:
            floor = round_off(plan, grid, meshes[-1].steps, size)
            missed = data.missed(meshes[-1].scaled(time=SAMPLES), grid)
            found = Reference(runs[-1], max(space + time, floor) + missed)
            stalled = best and ROUNDING * size > found.uncertainty > best.uncertainty / 2
            if best is None or found.uncertainty < best.uncertainty:
                best = found
            if found.uncertainty <= target or space + time <= floor or stalled:
                break
        room = all(np.less(wider, most.points))
        enough = target / 4 if room else max(target / 4, space)
        points = wider if room and space > max(target / 4, time / 100) else mesh.points
        steps = mesh.steps
        if time >= enough and steps < most_steps:
            # Powers of two, so that a run can serve twice.
            steps *= 2 if time <= enough * 2**ORDER else 4
        if (points, steps) == (mesh.points, mesh.steps):
            break
        mesh = Mesh(points, steps)
    if best is None:
        raise Failed(f"the reference solution failed {failure}")
    return best
