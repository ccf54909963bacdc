"""Every registered method, held to the orders that it declares. No method is named in this file."""

import functools
from collections.abc import Callable

import nkge
from nkge_verify.checks.common import METHODS, PARITIES, POWERS, solver
from nkge_verify.gate.marks import cases, claim
from nkge_verify.gate.recorder import Recorder
from nkge_verify.measure import probes
from nkge_verify.measure.probes import Call
from nkge_verify.oracles import exact, grid
from nkge_verify.oracles.symbolic import Manufactured

EPS = 0.8
BY_DIFFERENCES = [name for name in METHODS if nkge.METHODS[name].space_order]
# Unequal axes: the counts are these multiples of the size.
ASPECT = (1.0, 1.25, 0.75)


@claim("declared-orders")
@cases(
    method=BY_DIFFERENCES,
    dims=[1, 2, 3],
    parity=PARITIES,
    p=POWERS,
    quick=lambda c: (c.p == 2 and c.dims < 3) or (c.p == 3 and c.dims == 1),
    full=lambda c: c.dims > 1 and c.p != 2,
)
def test_order_in_space(method: str, dims: int, parity: str, p: int, record: Recorder) -> None:
    order = nkge.METHODS[method].space_order or 0
    record.order("space order", *probes.space_ladder(solver(method), dims, parity, p, EPS), order)


@claim("declared-orders")
@cases(
    method=METHODS,
    dims=[1, 2, 3],
    parity=PARITIES,
    p=POWERS,
    quick=lambda c: c.dims == 1 and c.p in (2, 3),
    full=lambda c: c.dims > 1 and c.p != 2,
)
def test_order_in_time(method: str, dims: int, parity: str, p: int, record: Recorder) -> None:
    order = nkge.METHODS[method].time_order
    record.order(
        "time order", *probes.time_ladder(solver(method), dims, parity, p, EPS, order), order
    )


def converges(
    record: Recorder,
    method: str,
    error: Callable[[int, float, int], float],
    sizes: tuple[int, ...],
    resolved: int,
    frequency: float = 1.0,
) -> None:
    """Refine h with τ; a spectral method gets ``resolved`` points, and τ alone is refined."""
    space, time = nkge.METHODS[method].space_order, nkge.METHODS[method].time_order
    if space:
        record.order(
            "order of the error in h", *probes.joint_ladder(error, space, time, sizes), space
        )
    else:
        counts = [12, 16, 20]
        taus = [probes.coarsest_step(time) / frequency * counts[0] / count for count in counts]
        errors = [error(resolved, tau, count) for tau, count in zip(taus, counts, strict=True)]
        record.order("order of the error in τ", taus, errors, time)


@claim("declared-orders")
@cases(
    method=METHODS,
    wave=exact.WAVES,
    dims=[1, 2, 3],
    # A spectral method may be exact on a linear mode, and Duffing's oscillator has no space error.
    keep=lambda c: (
        (c.dims == 1 or c.wave == "cn") and (c.wave != "linear" or c.method in BY_DIFFERENCES)
    ),
    quick=lambda c: c.dims == 1,
    seconds=lambda c: 2 * (c.dims == 3),
)
def test_convergence_to_exact_solutions(
    method: str, wave: str, dims: int, record: Recorder
) -> None:
    truth = exact.WAVES[wave](dims)
    run = solver(method, extra={"nonlinearity": truth.coefficient})

    def error(size: int, tau: float, steps: int) -> float:
        shape = [round(size * factor) for factor in ASPECT[:dims]]
        (u,) = run(Call(*truth.on(shape), truth.box, 1.0, truth.p, tau, [steps]))
        return grid.error_norm(u - truth.on(shape, tau * steps)[0], truth.box)

    if wave == "soliton":
        converges(record, method, error, (240, 360, 480), resolved=512)
    elif (
        wave == "duffing"
    ):  # All of its error is in time, where the next term is only one order up.
        converges(record, method, error, (128, 192, 256), 4, truth.omega)
    else:
        sizes = (24, 36, 48) if dims < 3 else (16, 24, 32)
        converges(record, method, error, sizes, 48, truth.omega)


@functools.cache
def manufactured(dims: int, p: int) -> Manufactured:
    return Manufactured(dims, p, EPS**p)


@claim("declared-orders")
@cases(
    method=METHODS,
    dims=[1, 2, 3],
    p=POWERS,
    quick=lambda c: (c.dims, c.p) == (1, 4),
    seconds=lambda c: 1 * (c.dims == 3),
)
def test_convergence_to_manufactured_solutions(
    method: str, dims: int, p: int, record: Recorder
) -> None:
    truth = manufactured(dims, p)
    run = solver(method, extra={"forcing": truth.forcing})

    def error(size: int, tau: float, steps: int) -> float:
        x = grid.mesh(truth.box, [round(size * factor) for factor in ASPECT[:dims]])
        (u,) = run(
            Call(truth.solution(*x, 0.0), truth.velocity(*x, 0.0), truth.box, EPS, p, tau, [steps])
        )
        return grid.error_norm(u - truth.solution(*x, tau * steps), truth.box)

    converges(record, method, error, (16, 24, 32), resolved=8)
