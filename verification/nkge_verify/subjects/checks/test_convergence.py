"""What holds for any consistent scheme: its orders, and its limit."""

from collections.abc import Callable

from nkge_verify.gate.marks import cases, claim
from nkge_verify.gate.recorder import Recorder
from nkge_verify.measure import probes
from nkge_verify.measure.orders import richardson
from nkge_verify.measure.probes import Call, Solver
from nkge_verify.oracles import data, exact, ode
from nkge_verify.oracles.grid import Array, Box, error_norm, mismatch, resample
from nkge_verify.subjects.checks import DIMS, PARITIES, SETUPS, SUBJECT

# Extrapolation removes both leading terms. The next ones are smaller by (kh)² or ωτ.
REMAINDER = 0.1
# What rounding and an iteration tolerance of 1e-12 can add up to in a few hundred steps.
NOISE = 1e-9
sweep = cases(dims=DIMS, parity=PARITIES, p=SETUPS, keep=lambda c: c.dims == 1 or c.p == 2)

if SUBJECT.space:

    @claim("declared-orders")
    @sweep
    def test_order_in_space(
        dims: int, parity: str, p: int, solver: Solver, record: Recorder
    ) -> None:
        record.order(
            "space order", *probes.space_ladder(solver, dims, parity, p, *SETUPS[p]), SUBJECT.space
        )


@claim("declared-orders")
@sweep
def test_order_in_time(dims: int, parity: str, p: int, solver: Solver, record: Recorder) -> None:
    ladder = probes.time_ladder(solver, dims, parity, p, SETUPS[p][0], SUBJECT.time)
    record.order("time order", *ladder, SUBJECT.time)


def tends_to(
    truth: Array,
    start: Callable[[tuple[int, ...]], tuple[Array, Array]],
    box: Box,
    eps: float,
    p: int,
    solver: Solver,
    record: Recorder,
) -> None:
    """The limit that refining h and τ points to must be the true solution at t = 1/2."""
    shape, steps = truth.shape, 50 if SUBJECT.time <= 4 else 10
    finer = tuple(3 * m // 2 for m in shape)

    def run(points: tuple[int, ...], count: int) -> Array:
        return resample(solver(Call(*start(points), box, eps, p, 0.5 / count, [count]))[0], shape)

    base, in_space, in_time = run(shape, steps), run(finer, steps), run(shape, 2 * steps)
    if SUBJECT.space:
        in_space = richardson([1 / shape[0], 1 / finer[0]], [base, in_space], SUBJECT.space)
    in_time = richardson([2, 1], [base, in_time], SUBJECT.time)
    predicted = error_norm(in_space - base, box) + error_norm(in_time - base, box)
    left = error_norm(in_space + in_time - base - truth, box)
    record.at_most(
        "share of the error that refinement does not remove",
        left / (predicted + NOISE / REMAINDER),
        REMAINDER,
    )
    # Orders of 1 and 2 give errors of about τ = 0.01 and h²/12 = 0.005 here.
    record.at_most("relative error", mismatch(base, truth), 0.05)


@claim("declared-orders")
@cases(
    wave=["cn", "cn2", "duffing"],
    dims=DIMS,
    parity=PARITIES,
    keep=lambda c: c.dims == 1 or c.wave == "cn",
)
def test_limit_is_the_exact_solution(
    wave: str, dims: int, parity: str, solver: Solver, record: Recorder
) -> None:
    truth = exact.WAVES[wave](dims)
    shape = ({1: 40, 2: 24, 3: 18}[dims] + (parity == "odd"),) * dims
    eps = truth.coefficient ** (1 / truth.p)
    tends_to(truth.on(shape, 0.5)[0], truth.on, truth.box, eps, truth.p, solver, record)


@claim("declared-orders")
@cases(p=SETUPS)
def test_limit_is_the_reference_solution(p: int, solver: Solver, record: Recorder) -> None:
    eps, box = SETUPS[p][0], exact.box(1, SETUPS[p][1])
    (truth,), _ = ode.integrate(*data.smooth(box, (48,)), box, p, eps**p, [0.5])
    tends_to(truth, lambda shape: data.smooth(box, shape), box, eps, p, solver, record)
