"""The observed orders, and the error of the case's own mesh, from two refinement sequences."""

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

# An observed order within this share of the declared one changes an error estimate by under a third.
ORDER_SHARE = 0.1
# An order above HIGHEST_ORDER counts as spectral. So does one that has grown by this factor along
# the sequence, to above SPECTRAL_FROM.
SPECTRAL_GROWTH = 1.3
SPECTRAL_FROM = 4
# The order to extrapolate with, if an outside solver shows none above round-off.
DEFAULT_ORDER = 2
# Two estimates of the order, which must agree, take three distances.
FEWEST_DISTANCES = 3
# At walls, the τ of the sequence in h is halved at most so often, and no more once that changes the
# last distance by less than this share.
MOST_HALVINGS = 4
UNCHANGED = 0.05
# Beside the other direction, an error of this share disappears in the factor of safety.
NEGLIGIBLE = 1e-3
# The data is not resolved if every mesh misses this share of the error that the meshes show,
UNRESOLVED = 0.1
# unless what they miss is only this share of the solution, which is round-off.
UNRESOLVED_FLOOR = 1e-11
# The reference may have an error of this share of what it measures.
REFERENCE_SHARE = 0.01
# An outside solver may stop its own iterations here, relative to the solution.
OWN_TOLERANCE = 1e-6
# Distances are kept between this and its inverse, so that each has a logarithm.
HUGE = 1e300
# A distance that falls by less than this factor has stopped falling.
STALLED = 1.2
# A plain three-level recurrence sums its round-off twice. Past this many steps, that outgrows the
# random walk of `reference.round_off`, in proportion to the steps.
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
    settled: bool = False  # Whether its limit can be trusted
    order: float | None = None  # The one to extrapolate with; None is spectral.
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
    measured: float = 0.0  # The error by the reference, with its uncertainty, if that decides
    conflict: str = ""  # Why the sequences and the reference cannot both be right

    @property
    def unseen(self) -> float:
        """The error that refinement cannot show, since no mesh resolves its source."""
        return sum(self.missed.values())

    @property
    def seen(self) -> float:
        """The errors in space and in time, added, since they need not cancel on another mesh."""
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
        """The grid convergence index (GCI)."""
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
    if not accuracy.resolved:  # Then the meshes show the order for other, smoother data.
        for sequence in (space, time):
            sequence.state = "unresolved"
            sequence.settled = False
    return accuracy


def _space_at_walls(plan: Plan, store: Store, time: Convergence, size: float) -> Convergence:
    """The sequence in h, in the limit τ → 0.

    At a wall the error in time is not smooth in x, so at a fixed τ it would hide the order in h. The
    limit is extrapolated from two steps. They are halved while that still changes an unsettled result.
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
    """With ``partners``, which have another τ, each mesh's solution is extrapolated to τ → 0."""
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
    """Small distances that stop falling are an adaptive or iterative solver's own tolerance."""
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
        # Too few meshes may lie above round-off to show an order, but then the last is the limit.
        converged = fell_to_floor and usable < FEWEST_DISTANCES
        sequence.settled = seen.within(order, band) or converged
        if sequence.settled or seen.state != orders.ASYMPTOTIC:
            sequence.state = seen.state


def compare_with_reference(accuracy: Accuracy, store: Store, tolerance: float | None) -> None:
    """Refinement shows what a solver tends to. Another method shows whether that is the solution."""
    plan = accuracy.plan
    space = accuracy.space
    time = accuracy.time
    grid = plan.base.points
    target = REFERENCE_SHARE * (tolerance or accuracy.seen)
    if plan.outside:
        target = min(target, REFERENCE_SHARE * max(accuracy.seen, OWN_TOLERANCE * accuracy.size))
    best = reference.find(plan, store, plan.output_times, grid, target)

    # Weights on both sequences. The case's own mesh is the first of the sequence in time.
    own = np.zeros(len(space.trajectories) + len(time.trajectories))
    own[len(space.trajectories)] = 1
    limit = own - np.concatenate([space.error_weights[0], time.error_weights[0]])
    trajectories = [*space.trajectories, *time.trajectories, best.trajectory]
    history, gaps = store.norms(trajectories, [[*own, -1], [*limit, -1]], grid)
    error = float(history.max())  # From the case's own solution to the reference
    gap = float(gaps.max())  # From the sequences' limit to the reference

    if plan.outside:
        doubt = space.distances[-1] + time.distances[-1] + OWN_TOLERANCE * accuracy.size
        if accuracy.asymptotic and gap > doubt + best.uncertainty:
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
