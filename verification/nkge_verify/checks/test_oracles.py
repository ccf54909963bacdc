"""Checks of the oracles, the sources of true answers against which other checks judge a solver."""

from types import SimpleNamespace

import mpmath
import numpy as np

from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.oracles import exact, ode
from nkge_verify.oracles.grid import mismatch

# mpmath's counterparts of the functions in `exact.DOUBLE`.
PRECISE = SimpleNamespace(
    cos=mpmath.cos,
    sin=mpmath.sin,
    cosh=mpmath.cosh,
    tanh=mpmath.tanh,
    jacobi=lambda z, m: [mpmath.ellipfun(kind, z, m=m).real for kind in ("sn", "cn", "dn")],
)
# The soliton's tail at its boundary, 2√2·exp(−31), is the largest departure from periodicity.
BOUNDARY_JUMP = 1e-12


@claim("oracles")
@cases(wave=exact.WAVES, dims=[1, 2, 3], keep=lambda c: c.dims == 1 or c.wave.startswith("cn"))
def test_exact_solutions_satisfy_the_equation(wave: str, dims: int, record: Recorder) -> None:
    truth = exact.WAVES[wave](dims)
    # An arbitrary point (x, ..., t). Time is the last variable, whose index is `dims`.
    point = [*[0.4, -0.9, 1.7][:dims], 0.6]

    def u(*where: mpmath.mpf) -> mpmath.mpf:
        return truth.at(where[:-1], where[-1], PRECISE)[0]

    def derivative(variable: int, order: int) -> mpmath.mpf:
        return mpmath.diff(u, point, [order * (i == variable) for i in range(dims + 1)])

    value = u(*point)
    residual = derivative(dims, 2) - sum(derivative(axis, 2) for axis in range(dims))
    residual += value + truth.coefficient * value ** (truth.p + 1)
    record.round_off("residual", abs(residual), IDENTITY)
    precise = [float(value), float(derivative(dims, 1))]
    record.round_off(
        "error of u and u_t in doubles",
        mismatch(truth.at(point[:-1], point[-1]), precise),
        IDENTITY,
    )
    corner = [a for a, _ in truth.box]
    ends = [[*corner[:axis], b, *corner[axis + 1 :]] for axis, (_, b) in enumerate(truth.box)]
    jump = np.max([np.abs(np.subtract(truth.at(end, 0.3), truth.at(corner, 0.3))) for end in ends])
    record.round_off("jump across the boundary", jump, BOUNDARY_JUMP)


@claim("oracles")
def test_ode_oracle_follows_an_exact_wave(record: Recorder) -> None:
    wave = exact.WAVES["cn"](1)
    u, _ = ode.integrate(*wave.on([48]), wave.box, wave.p, wave.coefficient, [1.0])
    # DOP853 takes about a hundred steps, and each may add an error as large as its tolerance.
    record.round_off("error", mismatch(u[0], wave.on([48], 1.0)[0]), 100 * ode.TOLERANCE)
