"""The observed orders, and the error of the case's own mesh, from two refinement sequences.

One sequence refines h, and the other τ. A "distance" is the norm of the difference between two
successive solutions of a sequence. The "floor" is the distance below which a sequence shows only
noise. Throughout, ``size`` is the norm of the solution. An "outside solver" is someone else's
solver, whose orders are not known beforehand.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nkge_verify.measure import orders
from nkge_verify.oracles.grid import Array
from nkge_verify.study import reference
from nkge_verify.study.meshes import Mesh
from nkge_verify.study.plan import Plan
from nkge_verify.study.store import Store
from nkge_verify.study.trajectories import Trajectory
from nkge_verify.subjects.declaration import HIGHEST_ORDER

# An observed order is accepted if it is within this share of the declared one. Such a difference
# changes an error estimate by less than a third.
ORDER_SHARE = 0.1
# Convergence counts as spectral if the observed order is above HIGHEST_ORDER. It also does if the
# order has grown by the factor SPECTRAL_GROWTH along the sequence, and ends above SPECTRAL_FROM.
SPECTRAL_GROWTH = 1.3
SPECTRAL_FROM = 4
# The order to extrapolate with, if an outside solver shows none above round-off.
DEFAULT_ORDER = 2
# Two estimates of the order, which must agree, take three distances.
FEWEST_DISTANCES = 3
# With walls, the sequence in h is repeated with τ halved, at most MOST_HALVINGS times. We stop
# earlier once a halving changes the last distance by less than the share UNCHANGED.
MOST_HALVINGS = 4
UNCHANGED = 0.05
# The error in one direction is negligible if it is at most this share of the error in the other
# direction. The factor of safety then covers it.
NEGLIGIBLE = 1e-3
# The data counts as unresolved if the error from what all meshes miss of it is above this share of
# the error that refinement shows.
UNRESOLVED = 0.1
# But an error below this share of the solution's norm is round-off, and never counts as unresolved.
UNRESOLVED_FLOOR = 1e-11
# The reference's own error may be this share of the error or tolerance that it is to measure.
REFERENCE_SHARE = 0.01
# An outside solver may stop its own iterations at this error, relative to the solution's norm.
OWN_TOLERANCE = 1e-6
# Distances are kept between this and its inverse, so that each has a logarithm.
HUGE = 1e300
# A distance that falls by less than this factor has stopped falling.
STALLED = 1.2
# A plain three-level recurrence sums its rounding errors twice, so they grow faster than the random
# walk that `reference.round_off` assumes. For an outside solver with more steps than this, we
# multiply that estimate by steps / RECURRENCE_STEPS.
RECURRENCE_STEPS = 64


@dataclass
class Convergence:
    """What a refinement sequence in one direction, h or τ, shows.

    Distances and errors are the largest over the output times.
    """

    meshes: list[Mesh]
    trajectories: list[Trajectory]
    combination: Array  # Row i combines the trajectories into the solution on mesh i.
    steps: list[float]  # The h or τ of each mesh
    distances: list[float]  # From each solution to the next
    observed: float = math.nan  # The observed order
    state: str = orders.PRE_ASYMPTOTIC
    settled: bool = False  # Whether the sequence's extrapolated limit can be trusted
    order: float | None = None  # The order to extrapolate with; None means spectral.
    errors: list[float] = field(default_factory=list)  # From each solution to the limit

    @property
    def error_weights(self) -> Array:
        """Row i combines the trajectories into solution i minus the sequence's limit."""
        each = self.combination
        if self.order is None:
            return each - each[-1]
        return each - orders.richardson(self.steps[-2:], list(each[-2:]), self.order)


@dataclass
class Accuracy:
    """How accurate the case's own mesh is, for one ε."""

    plan: Plan
    space: Convergence
    time: Convergence
    history: Array  # The error of the case's own mesh at each output time
    size: float  # The norm of the solution
    missed: dict[str, float]  # The error from each part of the data that no mesh resolves
    warnings: set[str]
    # The distance from the reference plus the reference's uncertainty. It stays 0 unless
    # `compare_with_reference` replaces the sequences' estimate by this measurement.
    measured: float = 0.0
    conflict: str = ""  # Why the sequences and the reference cannot both be right

    @property
    def unseen(self) -> float:
        """The error that refinement cannot show, since no mesh resolves its source."""
        return sum(self.missed.values())

    @property
    def seen(self) -> float:
        """The error that refinement shows: the sum of the errors in space and in time.

        We add their norms, because errors that cancel on this mesh need not cancel on another.
        """
        return self.space.errors[0] + self.time.errors[0]

    @property
    def resolved(self) -> bool:
        return self.unseen <= max(UNRESOLVED * self.seen, UNRESOLVED_FLOOR * self.size)

    @property
    def asymptotic(self) -> bool:
        return self.space.settled and self.time.settled and not self.conflict

    @property
    def error(self) -> float:
        """The best estimate, with no factor of safety."""
        return float(self.history.max()) + self.unseen

    @property
    def index(self) -> float:
        """The grid convergence index (GCI): the error estimate with Roache's factor of safety."""
        safe = orders.convergence_index(max(self.seen, self.measured), self.asymptotic)
        return safe + self.unseen


def analyse(plan: Plan, store: Store) -> Accuracy:
    """Solve on the plan's meshes, and estimate the error of the first."""
    grid = plan.base.points
    at_walls = any(plan.domain.walls)
    store.compute(_trajectories(plan, plan.time if at_walls else plan.space + plan.time))
    time = _sequence(plan, store, plan.time, list(map(plan.tau, plan.time)))
    size = float(store.norms(time.trajectories[-1:], [1], grid).max())
    _assess(plan, time, size, in_space=False)
    if at_walls:
        space = _space_at_walls(plan, store, time, size)
    else:
        space = _sequence(plan, store, plan.space, list(map(plan.h, plan.space)))
        _assess(plan, space, size, in_space=True)

    for sequence, other in [(space, time), (time, space)]:
        if not sequence.settled and max(sequence.distances) <= NEGLIGIBLE * other.distances[0]:
            sequence.observed = math.nan
            sequence.state = "negligible"
            sequence.settled = True
        errors = store.norms(sequence.trajectories, sequence.error_weights, grid).max(axis=1)
        # Where the distances are round-off, they say nothing of an error below the floor.
        sequence.errors = [
            max(float(errors[0]), _floor(plan, sequence, size)),
            *errors[1:].tolist(),
        ]

    missed = plan.resolution.parts(plan.finest, grid)
    # Each sequence is fine in one direction only, so both miss what is narrow in x and in t.
    missed["the forcing in space and time at once"] = min(
        plan.resolution.in_space("forcing", grid, grid),
        plan.resolution.in_time(plan.space[0].steps),
    )
    both = space.trajectories + time.trajectories
    history = store.norms(both, [*space.error_weights[0], *time.error_weights[0]], grid)[0]
    accuracy = Accuracy(plan, space, time, history, size, missed, store.warnings(both))
    if not accuracy.resolved:  # The observed orders then belong to a smoothed version of the data.
        for sequence in (space, time):
            sequence.state = "unresolved"
            sequence.settled = False
    return accuracy


def _space_at_walls(plan: Plan, store: Store, time: Convergence, size: float) -> Convergence:
    """The sequence in h, in the limit τ → 0.

    At a wall the error in time is not smooth in x, so at a fixed τ it would hide the order in h.
    Each solution is therefore extrapolated to τ → 0 from two values of τ. Both values are halved
    until the sequence settles, or its distances are negligible, or halving no longer changes its
    last distance.
    """
    steps = list(map(plan.h, plan.space))
    # An outside scheme may be explicit, and need the finest τ on the finest grid.
    coarse = plan.time[-1 if plan.outside else -2].steps
    before = math.inf
    for _ in range(MOST_HALVINGS + 1):
        partners = [mesh.with_steps(coarse) for mesh in plan.space]
        meshes = [mesh.scaled(time=2) for mesh in partners]
        space = _sequence(plan, store, meshes, steps, partners, time.order or DEFAULT_ORDER)
        _assess(plan, space, size, in_space=True)
        last = space.distances[-1]
        negligible = max(space.distances) <= NEGLIGIBLE * time.distances[0]
        if space.settled or negligible or math.isclose(last, before, rel_tol=UNCHANGED):
            break
        before = last
        coarse *= 2
    return space


def _assess(plan: Plan, sequence: Convergence, size: float, in_space: bool) -> None:
    """Judge the sequence by nkge's declared order, or by the one that an outside solver shows."""
    floor = _floor(plan, sequence, size)
    if plan.outside:
        order = _likely_order(sequence, floor, may_be_spectral=in_space)
    else:
        space_order, time_order = plan.orders
        order = space_order if in_space else time_order
    _judge(sequence, order, floor)


def _trajectories(plan: Plan, meshes: Sequence[Mesh]) -> list[Trajectory]:
    return [plan.trajectory(mesh, plan.output_times, plan.base.points) for mesh in meshes]


def _sequence(
    plan: Plan,
    store: Store,
    meshes: list[Mesh],
    steps: list[float],
    partners: Sequence[Mesh] = (),
    time_order: float = DEFAULT_ORDER,
) -> Convergence:
    """Solve on the meshes, and measure the distances between successive solutions.

    ``partners``, if given, are the same grids with another τ. Each mesh's solution is then
    extrapolated to τ → 0 with its partner's.
    """
    trajectories = _trajectories(plan, [*meshes, *partners])
    combination = np.eye(len(trajectories))
    if partners:
        taus = [plan.tau(meshes[0]), plan.tau(partners[0])]
        combination = orders.richardson(taus, np.split(combination, 2), time_order)
    distances = store.norms(trajectories, np.diff(combination, axis=0), plan.base.points)
    return Convergence(meshes, trajectories, combination, steps, distances.max(axis=1).tolist())


def _floor(plan: Plan, sequence: Convergence, size: float) -> float:
    """The distance below which the sequence shows only round-off, or the solver's own tolerance."""
    steps = sequence.meshes[-1].steps
    floor = reference.round_off(plan, plan.base.points, steps, size)
    if not plan.outside:
        return floor
    floor *= max(1, steps / RECURRENCE_STEPS)
    return max(floor, _own_noise(sequence.distances, size))


def _own_noise(distances: list[float], size: float) -> float:
    """The noise from an adaptive or iterative solver's own tolerance, or 0 if none shows.

    Distances that stop falling are taken for such noise, provided that they are small.
    """
    for place, (coarse, fine) in enumerate(itertools.pairwise(distances)):
        if fine > coarse / STALLED:
            noise = max(distances[place:])
            return noise if noise <= OWN_TOLERANCE * size else 0.0
    return 0.0


def _usable(sequence: Convergence, floor: float) -> int:
    """How many of the first distances lie above the floor."""
    return len(list(itertools.takewhile(lambda distance: distance > floor, sequence.distances)))


def _slopes(sequence: Convergence, floor: float) -> Array:
    """Rough orders between successive distances, with round-off counted as the floor."""
    distances = sequence.distances[: _usable(sequence, floor) + 1]
    finite = np.clip(distances, floor + 1 / HUGE, HUGE)
    return orders.observed_orders(sequence.steps[: len(finite)], finite)


def _likely_order(sequence: Convergence, floor: float, may_be_spectral: bool) -> int | None:
    """The whole order that the finest meshes above round-off suggest; None is spectral."""
    slopes = _slopes(sequence, floor)[: max(_usable(sequence, floor) - 1, 1)]
    if may_be_spectral and (not slopes.size or slopes[-1] > HIGHEST_ORDER + 0.5):
        return None
    return int(np.clip(round(slopes[-1]), 1, HIGHEST_ORDER)) if slopes.size else DEFAULT_ORDER


def _judge(sequence: Convergence, order: int | None, floor: float) -> None:
    """Set the sequence's state, by whether its distances fall at this order."""
    sequence.order = order
    usable = _usable(sequence, floor)
    pairs = itertools.pairwise(sequence.distances)
    falling = all(fine <= max(coarse / 2, floor) for coarse, fine in pairs)
    fell_to_floor = falling and usable < len(sequence.distances)
    if max(sequence.distances) <= floor:
        sequence.state = "negligible"
        sequence.settled = True
    elif order is None:
        # On rough data a spectral method has a fixed, low order. On smooth data the order grows.
        slopes = _slopes(sequence, floor)
        # The last observed order must exceed this for the convergence to count as spectral.
        needed = (
            min(max(SPECTRAL_GROWTH * slopes[0], SPECTRAL_FROM), HIGHEST_ORDER)
            if slopes.size
            else 0
        )
        if fell_to_floor or (falling and slopes[-1] > needed):
            sequence.state = "spectral"
            sequence.settled = True
    else:
        count = max(usable, FEWEST_DISTANCES)
        band = ORDER_SHARE * order
        seen = orders.estimate(
            sequence.steps[: count + 1], sequence.distances[:count], floor, settled=band
        )
        sequence.observed = seen.value
        # If the distances reach round-off too soon to show an order, the finest solution already
        # equals the limit.
        converged = fell_to_floor and usable < FEWEST_DISTANCES
        sequence.settled = seen.within(order, band) or converged
        if sequence.settled or seen.state != orders.ASYMPTOTIC:
            sequence.state = seen.state


def compare_with_reference(accuracy: Accuracy, store: Store, tolerance: float | None) -> None:
    """Compare with the reference solution, and record the outcome in ``accuracy``.

    Refinement shows only that a solver tends to some limit. The reference comes from another
    method, and so shows whether that limit is the true solution.
    """
    plan = accuracy.plan
    space = accuracy.space
    time = accuracy.time
    grid = plan.base.points
    target = REFERENCE_SHARE * (tolerance or accuracy.seen)
    if plan.outside:
        target = min(target, REFERENCE_SHARE * max(accuracy.seen, OWN_TOLERANCE * accuracy.size))
    best = reference.find(plan, store, plan.output_times, grid, target)

    # ``own`` and ``limit`` are weights on the trajectories of both sequences. ``own`` picks the
    # solution on the case's own mesh, which is the first of the sequence in time.
    own = np.zeros(len(space.trajectories) + len(time.trajectories))
    own[len(space.trajectories)] = 1
    limit = own - np.concatenate([space.error_weights[0], time.error_weights[0]])
    trajectories = [*space.trajectories, *time.trajectories, best.trajectory]
    history, gaps = store.norms(trajectories, [[*own, -1], [*limit, -1]], grid)
    error = float(history.max())  # From the case's own solution to the reference
    gap = float(gaps.max())  # From the sequences' limit to the reference

    if plan.outside:
        limit_uncertainty = space.distances[-1] + time.distances[-1] + OWN_TOLERANCE * accuracy.size
        if accuracy.asymptotic and gap > limit_uncertainty + best.uncertainty:
            accuracy.conflict = (
                f"the solver converges, but to a limit that is {gap:.2e} from the true solution. "
                "Run `nkge-verify check` on it."
            )
    elif error > accuracy.index + best.uncertainty:
        truth = "the exact solution" if plan.reference == "exact" else "the reference"
        accuracy.conflict = (
            f"{truth} is {error:.2e} from the case's own solution, where refinement allows "
            f"{accuracy.index:.2e}. Start from a finer mesh."
        )
    if plan.outside or plan.reference == "exact" or accuracy.conflict:
        accuracy.history = history
        accuracy.measured = error + best.uncertainty
