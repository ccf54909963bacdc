"""A sixth-order splitting, with spectral space."""

import math
from typing import TYPE_CHECKING

import numpy as np

from nkge.errors import StepFailure
from nkge.grid import Array
from nkge.methods.base import FEWEST_CHUNK_STEPS, Setup
from nkge.methods.spectral import SpectralMethod, sin_over

if TYPE_CHECKING:
    from nkge.kernels.hartley_plan import Plan

# The method is symmetric, and its weights sum to 1. These are the first five of each kind.
_FIRST_KICKS = [
    0.0414649985182624,
    0.198128671918067,
    -0.0400061921041533,
    0.0752539843015807,
    -0.0115113874206879,
]
_FIRST_FLOWS = [
    0.123229775946271,
    0.290553797799558,
    -0.127049212625417,
    -0.246331761062075,
    0.357208872795928,
]
_MIDDLE_KICK = 1 / 2 - sum(_FIRST_KICKS)
KICKS = np.array([*_FIRST_KICKS, _MIDDLE_KICK, _MIDDLE_KICK, *_FIRST_KICKS[::-1]])
FLOW_LENGTHS = np.array([*_FIRST_FLOWS, 1 - 2 * sum(_FIRST_FLOWS)])
FLOWS = np.array([0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0])  # Each flow's index in FLOW_LENGTHS
ELAPSED = np.cumsum(FLOW_LENGTHS[FLOWS])  # The share of the step that is done after each flow

# The compiled loop's work in one chunk. The unit is the cost of one coefficient of the force at one grid
# point. The transforms cost TRANSFORM_COST at each point, and each step adds COMPILED_STEP_OVERHEAD.
COMPILED_CHUNK_WORK = 2**24
COMPILED_STEP_OVERHEAD = 1000
TRANSFORM_COST = 22


class Splitting(SpectralMethod):
    """Twelve kicks by the source, with the exact linear flow between them:

        kick:  v̂ ← v̂ + b_i·τ·ĝ,
        flow:  û ← cos(ωs)·û + sin(ωs)/ω·v̂,   v̂ ← cos(ωs)·v̂ − ω·sin(ωs)·û,   s = a_i·τ,

    where v = u_t. The weights a_i and b_i are those of the Runge-Kutta-Nyström method SRKN₁₁ᵇ of
    S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313-330.
    """

    name = "splitting"
    time_order = 6
    takes_potential = True
    boundaries = ("periodic", "neumann", "dirichlet")
    fast_paths = True
    work_arrays = 22

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        self.chunk_steps = max(1, self.chunk_steps // len(FLOWS))
        self.hartley_plan: Plan | None = None
        if self.fast_paths and setup.backend == "auto":
            self._prepare_compiled_loop()

        modes = self.hartley_plan.modes if self.hartley_plan else None
        omega, self.table_rows, columns = self.frequencies(modes)
        times = setup.tau * FLOW_LENGTHS[:, None, None]
        self.cosines = np.cos(omega * times).take(columns, axis=2)
        self.sincs = sin_over(omega, times).take(columns, axis=2)
        self.omega2 = (omega**2).take(columns, axis=1)

    def _prepare_compiled_loop(self) -> None:
        """Choose the compiled loop if it knows the equation, and is quicker on this grid."""
        from nkge.kernels import hartley_plan
        from nkge.kernels.polynomials import coefficients_of

        setup = self.setup
        grid = setup.grid
        if setup.forcing is not None or grid.size >= setup.tuning.threaded_points:
            return
        if not hartley_plan.beats_fft(grid):
            return
        routine = setup.potential.routine()
        if routine is None:
            return
        self.backend = "compiled"
        self.hartley_plan = hartley_plan.plan(grid)
        self.routine = routine
        self.force_coefficients = coefficients_of(setup.potential.force_coefficients)
        point_cost = TRANSFORM_COST + len(setup.potential.force_coefficients)
        step_cost = grid.size * point_cost + COMPILED_STEP_OVERHEAD
        self.chunk_steps = max(FEWEST_CHUNK_STEPS, COMPILED_CHUNK_WORK // step_cost)

    def advance(self, step: int, count: int) -> None:
        if self.hartley_plan is not None:
            self._advance_compiled(self.hartley_plan, step, count)
            return
        from nkge.kernels.pointwise import splitting_stage

        tau = self.setup.tau
        u = self.state["u"]
        velocity = self.state["velocity"]
        work = self.source(step, step * tau)
        kick = KICKS[0]
        for level in range(step, step + count):
            for flow, elapsed, next_kick in zip(FLOWS, ELAPSED, KICKS[1:], strict=True):
                tables = self.cosines[flow], self.sincs[flow], self.omega2
                spectra = work, u, velocity
                self.on_modes(splitting_stage, self.table_rows, spectra, tables, kick * tau)
                work = self.source_from(work, level + 1, (level + elapsed) * tau)
                kick = next_kick
            kick += KICKS[0]  # One step's last kick and the next one's first are taken together.
        work *= KICKS[-1] * tau
        velocity += work

    def _advance_compiled(self, plan: "Plan", step: int, count: int) -> None:
        from nkge.kernels import hartley
        from nkge.kernels.simd import LANES, aligned_zeros

        grid = self.setup.grid
        stages = hartley.Stages(
            # The loop's transform is unscaled, so the kicks carry the division by `plan.scale`.
            kicks=KICKS * (self.setup.tau / plan.scale),
            flows=FLOWS,
            table_rows=self.table_rows,
            line_width=self.omega2.shape[1] // LANES,
            cosines=self.cosines.reshape(-1, LANES),
            sincs=self.sincs.reshape(-1, LANES),
            omega2=self.omega2.reshape(-1, LANES),
        )
        u = hartley.to_modes(grid.inverse_transform(self.state["u"]), plan)
        velocity = hartley.to_modes(grid.inverse_transform(self.state["velocity"]), plan)
        work = aligned_zeros(len(u))
        work[...] = u

        stage_count = count * len(FLOWS)
        finite_stages = hartley.take_stages(
            (u, velocity, work),
            plan.factors,
            stages,
            self.force_coefficients,
            self.routine,
            stage_count,
        )
        if finite_stages <= stage_count:
            raise StepFailure(step + math.ceil(finite_stages / len(FLOWS)))
        work *= stages.kicks[-1]
        velocity += work

        # Each array is freed as soon as it can be, which keeps the peak memory down.
        del work
        u = hartley.to_field(u, plan)
        velocity = hartley.to_field(velocity, plan)
        self.state["u"][...] = grid.transform(u)
        self.state["velocity"][...] = grid.transform(velocity)
