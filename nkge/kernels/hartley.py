"""The splitting as one compiled loop, with Hartley transforms. `hartley_plan` explains the layout."""

import math
from typing import NamedTuple

import numpy as np

from nkge.grid import Array
from nkge.kernels import compiled, inlined
from nkge.kernels.forces import Routine, call_routine
from nkge.kernels.hartley_plan import COLUMNS, COPY, LINES, Factors, Plan, Task, spare_rows
from nkge.kernels.pointwise import Arrays, flow
from nkge.kernels.polynomials import Coefficients, polynomial
from nkge.kernels.simd import LANES, aligned_zeros, broadcast, load, store


class Stages(NamedTuple):
    """The stages of one step. A stage is a kick and a flow, as `nkge.methods.splitting` defines them."""

    kicks: Array  # The weight of each kick, times τ and divided by `Plan.scale`
    flows: Array  # The length of each flow, as an index into the tables
    table_rows: Array  # For each line of the coefficients, its row in the tables
    line_width: int  # Vectors in a line, and in a row of the tables
    cosines: Array  # cos ωt, with a table for each length t
    sincs: Array  # sin(ωt)/ω likewise
    omega2: Array  # ω²


def to_modes(field: Array, plan: Plan) -> Array:
    """The coefficients of a field, followed by the spare space that a transform needs."""
    rows = math.prod(plan.padded_shape) // LANES
    work = aligned_zeros(rows + 2 * spare_rows(plan.padded_shape))
    work[:rows].reshape(plan.padded_shape)[plan.grid_order] = field
    transform(work, plan.factors)
    work /= plan.scale
    return work


def to_field(work: Array, plan: Plan) -> Array:
    """The inverse of `to_modes`. It overwrites ``work``."""
    rows = math.prod(plan.padded_shape) // LANES
    transform(work, plan.factors)
    return work[:rows].reshape(plan.padded_shape)[plan.grid_order]


@inlined
def _multiply_group(
    work: Array,
    factors: Factors,
    group: int,
    task: Task,
    source: int,
    target: int,
    last_axis: bool,
) -> None:
    """Make LANES vectors of results. The eight sums are written out, to keep them in registers.

    On the last axis each vector is this group of one line: a term adds a value of that line times
    the vector of weights. On the others each is one result of the group, for LANES columns: a term
    adds a weight times the vector of values.
    """
    weights = factors.term_weights
    numbers = work if last_axis else weights
    gap = LANES * task.source_stride if last_axis else 1
    a = b = c = d = e = f = g = h = broadcast(0.0)
    for term in range(factors.group_starts[group], factors.group_starts[group + 1]):
        place = factors.term_places[np.uintp(term)]  # Unsigned, to skip Numba's test for < 0
        if last_axis:
            vector = load(weights, term)
            first = LANES * source + place
        else:
            vector = load(work, source + place * task.source_stride)
            first = LANES * term
        a = a + numbers.flat[first] * vector
        b = b + numbers.flat[first + gap] * vector
        c = c + numbers.flat[first + 2 * gap] * vector
        d = d + numbers.flat[first + 3 * gap] * vector
        e = e + numbers.flat[first + 4 * gap] * vector
        f = f + numbers.flat[first + 5 * gap] * vector
        g = g + numbers.flat[first + 6 * gap] * vector
        h = h + numbers.flat[first + 7 * gap] * vector
    results = a, b, c, d, e, f, g, h
    for row in range(LANES):
        store(work, target + row * task.target_stride, results[row])


@compiled
def transform(work: Array, factors: Factors) -> None:
    """The Hartley transform along every axis, in place and unscaled."""
    for index in range(len(factors.tasks)):
        row = factors.tasks[index]
        task = Task(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])
        last_axis = task.kind == LINES
        for i in range(task.group_count):
            group = task.first_group + i
            if task.kind == COPY:
                for j in range(task.width):
                    vector = load(work, task.source + i * task.source_stride + j)
                    store(work, task.target + i * task.target_stride + j, vector)
            elif task.kind == COLUMNS:
                for j in range(task.width):
                    target = task.target + LANES * i * task.target_stride + j
                    _multiply_group(work, factors, group, task, task.source + j, target, last_axis)
            elif task.kind == LINES:
                _multiply_group(work, factors, group, task, task.source, task.target + i, last_axis)
            else:
                total = broadcast(0.0)
                for term in range(factors.group_starts[group], factors.group_starts[group + 1]):
                    value = work.flat[LANES * task.source + factors.term_places[np.uintp(term)]]
                    total = total + value * load(factors.term_weights, term)
                store(work, task.target + i, total)


@inlined
def _kick_and_flow(arrays: Arrays, stages: Stages, stage: int) -> None:
    u, velocity, work = arrays
    within_step = stage % len(stages.flows)
    kick = stages.kicks[within_step]
    # The last kick of the step before is taken here too. The method is symmetric, so the two are equal.
    if within_step == 0 and stage > 0:
        kick *= 2
    table = stages.flows[within_step] * len(stages.omega2)
    for line in range(len(stages.table_rows)):
        for i in range(stages.line_width):
            j = line * stages.line_width + i
            k = stages.table_rows[line] * stages.line_width + i
            cos = load(stages.cosines, table + k)
            sinc = load(stages.sincs, table + k)
            kicked = load(velocity, j) + kick * load(work, j)
            moved, new_velocity = flow(load(u, j), kicked, cos, sinc, load(stages.omega2, k))
            store(u, j, moved)
            store(work, j, moved)
            store(velocity, j, new_velocity)


@compiled
def take_stages(
    arrays: Arrays,
    factors: Factors,
    stages: Stages,
    force: Coefficients,
    routine: Routine,
    count: int,
) -> int:
    """Take the coefficients of u and u_t through ``count`` stages.

    The third of ``arrays`` starts as a copy of u, and ends as the force for the kick that is still
    due. The force is ``routine``, or else the polynomial ``force``. Return how many evaluations of
    the force were finite, which is ``count + 1`` unless the run blew up.
    """
    work = arrays[2]
    rows = len(stages.table_rows) * stages.line_width
    # Each stage transforms to the field and back. With one call for both, this compiles sooner.
    for half_stage in range(2 * count + 2):
        transform(work, factors)
        stage = half_stage // 2
        on_the_grid = half_stage % 2 == 0
        if on_the_grid and routine.address != 0:
            call_routine(routine.address, work, LANES * rows, routine.parameters)
        elif on_the_grid:
            for j in range(rows):
                store(work, j, polynomial(load(work, j), force))
        elif not math.isfinite(work[0, 0]):  # Each coefficient depends on every value.
            return stage
        elif stage < count:
            _kick_and_flow(arrays, stages, stage)
    return count + 1
