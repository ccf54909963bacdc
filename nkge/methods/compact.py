"""What the paper's two schemes share: the linear solve of a step, and its fast paths.

A step finds the change a = uⁿ⁺¹ − 2uⁿ + uⁿ⁻¹ of the increment. With S = −Δ_h, and g for the scheme's
nonlinear force plus the forcing, (2.3) and (2.4) both read

    (d + S/2) a = −(S + m²) uⁿ + g,      d = 1/τ² + m²/2.

One linear solve then gives a, and nothing in it cancels as τ → 0:

    q = (g − m²uⁿ)/d,      w = uⁿ + q/2,      a = q − S/(d + S/2) · w.

The last term is called the response to w. The code calls d the ``diagonal``.

The solve is done by FFT, or on a fast path by the recurrences of `nkge.kernels.recurrences`. "The 1D
kernel" is `nkge.kernels.line.LineKernel`, which takes whole steps in compiled code.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from nkge.energy import potential_energies
from nkge.grid import Array, inverse_transform, transform
from nkge.methods.base import Setup
from nkge.methods.difference import DifferenceScheme
from nkge.slabs import WHOLE, cut, share
from nkge.tuning import SMALLEST_LINE

if TYPE_CHECKING:
    from nkge.kernels.line import LineKernel
    from nkge.kernels.pointwise import LocalTerms
    from nkge.kernels.recurrences import ColumnSolver

# The error of the recurrences, in roundings, is about τ/h in 2D and 3D, and τ divided by the domain's
# length in 1D. Where that number would exceed this limit, the solve uses an FFT instead.
MOST_LOST_ROUNDINGS = 100
# The 1D kernel's overhead in each step takes as long as the work on this many grid points.
LINE_STEP_OVERHEAD = 64
# The cost of a step is counted in steps with a cubic force. A polynomial force adds 1 to the cost for
# each COEFFICIENTS_PER_STEP of its coefficients. With any other formula the cost is FORMULA_STEP_COST.
COEFFICIENTS_PER_STEP = 8
FORMULA_STEP_COST = 4
# A table of the forcing holds at most this many times `Tuning.batch_values` values.
BATCHES_PER_FORCING_TABLE = 4


class CompactScheme(DifferenceScheme):
    """The base of the semi-implicit and the implicit scheme.

    ``line`` is the 1D kernel. ``columns`` solves along the first axis of a periodic 2D or 3D grid.
    Each is None where that fast path does not apply.
    """

    takes_potential = True
    boundaries = ("periodic", "neumann", "dirichlet")
    #: Whether a step is an iteration.
    iterates: ClassVar[bool] = False
    #: The work in one chunk of the 1D kernel, counted as grid points times steps.
    line_chunk_work: ClassVar[int]

    def __init__(self, setup: Setup, phi: Array, gamma: Array) -> None:
        super().__init__(setup, phi, gamma)
        self.diagonal = 1 / setup.tau**2 + setup.potential.mass_squared / 2
        self.terms = self.local_terms()
        self.line: LineKernel | None = None
        self.columns: ColumnSolver | None = None
        if setup.backend == "fft" or not self.fast_paths:
            return
        tau_over_h = setup.tau / setup.grid.h[0]
        if phi.ndim == 1:
            if phi.size >= SMALLEST_LINE and tau_over_h / phi.size <= MOST_LOST_ROUNDINGS:
                self._prepare_line_kernel()
        elif setup.grid.is_periodic and tau_over_h <= MOST_LOST_ROUNDINGS:
            from nkge.kernels import recurrences

            self.columns = recurrences.ColumnSolver(
                setup.grid, setup.laplacian, self.diagonal, setup.tuning
            )

    @abstractmethod
    def local_terms(self) -> "LocalTerms":
        """The polynomial part of q. Any other force is added like a forcing."""

    @abstractmethod
    def advance_by_transforms(self, step: int, count: int) -> None:
        """`advance` without the 1D kernel."""

    def _prepare_line_kernel(self) -> None:
        from nkge.kernels.line import LineKernel

        setup = self.setup
        if self.iterates and not setup.potential.is_polynomial:
            return  # The kernel has no quadrature for the discrete gradient.
        routine = setup.potential.routine()
        if routine is None:
            return
        size = setup.grid.size
        self.line = LineKernel(
            setup.grid.axes[0],
            setup.laplacian,
            self.diagonal,
            self.terms,
            routine,
            self.iterates,
            setup.tuning,
        )
        self.backend = "compiled"
        if setup.grid.is_periodic:
            self.batch_size = setup.tuning.batch_values // size
        if setup.forcing is not None:
            if setup.forcing.steady is None:
                table_rows = BATCHES_PER_FORCING_TABLE * setup.tuning.batch_values // size
                self.chunk_steps = min(self.chunk_steps, max(1, table_rows))
                return
            self.line.set_steady_forcing(setup.forcing.steady / self.diagonal)
        step_cost = 1 + len(setup.potential.force_coefficients) // COEFFICIENTS_PER_STEP
        if not setup.potential.is_polynomial:
            step_cost = FORMULA_STEP_COST
        steps = self.line_chunk_work // ((size + LINE_STEP_OVERHEAD) * step_cost)
        self.chunk_steps = self.line.window_steps * max(1, steps // self.line.window_steps)

    @cached_property
    def response_symbol(self) -> Array:
        """The symbol of −S/(d + S/2)."""
        symbol = self.setup.grid.symbol(self.setup.laplacian)
        return -symbol / (self.diagonal + symbol / 2)

    def add_force(self, force: Array, q: Array, w: Array) -> None:
        """Add a term of g to q and to w."""
        share_of_q = force / self.diagonal
        q += share_of_q
        w += share_of_q / 2

    def solve_linear(
        self, make_w: Callable[[slice], Array], use_response: Callable[[slice, Array], Any]
    ) -> list[Any]:
        """Find the response to w, slab by slab. Return what ``use_response`` gives for each slab.

        Both functions take the slab's rows. Each pass over a slab thus ends while it is in cache.
        """
        columns = self.columns
        if columns is None:
            response = self.setup.grid.apply_symbol(self.response_symbol, make_w(WHOLE))
            return [use_response(WHOLE, response)]
        shape = self.setup.grid.shape
        slabs = cut(shape, self.setup.tuning)

        def forward(rows: slice) -> None:
            columns.spectrum[rows] = transform(make_w(rows), first_axis=1, workers=1)

        def backward(rows: slice) -> Any:
            response = inverse_transform(columns.spectrum[rows], shape, first_axis=1, workers=1)
            return use_response(rows, response)

        share(forward, slabs, self.setup.workers)
        share(columns.solve, columns.panels, self.setup.workers)
        return share(backward, slabs, self.setup.workers)

    def advance(self, step: int, count: int) -> None:
        if self.line is None:
            self.advance_by_transforms(step, count)
            return
        u = self.state["u"]
        increment = self.state["increment"]
        end = step + count
        while step < end:
            forcing, count = self._forcing_table(step, end - step)
            while count:
                taken, iterations = self.line.advance(u, increment, count, forcing)
                self._count(iterations)
                if taken < count:  # The next step needs Newton's method, or it fails either way.
                    self.advance_by_transforms(step + taken, 1)
                    taken += 1
                step += taken
                count -= taken
                forcing = forcing[taken:]

    def advance_recording(self, step: int, output_steps: Array) -> tuple[Array, Array]:
        assert self.line is not None
        u = self.state["u"]
        increment = self.state["increment"]
        steps_ahead = output_steps - step
        forcing, count = self._forcing_table(step, int(steps_ahead.max(initial=0)))
        # The state must end at the last output time that is reached, but the kernel may step past
        # that time and then fail. So the kernel works on copies.
        _, iterations, outputs = self.line.sweep(
            u.copy(), increment.copy(), count, forcing, steps_ahead
        )
        self._count(iterations)
        if len(outputs.steps) == 0:
            return outputs.u, np.empty(0)
        u[:] = outputs.u[-1]
        increment[:] = outputs.increment[-1]
        return outputs.u, self._line_energies(outputs.u, outputs.increment)

    def energy(self) -> float:
        if self.line is None or not self.setup.grid.is_periodic:
            return super().energy()
        return self._line_energies(self.state["u"][None], self.state["increment"][None])[0]

    def _count(self, iterations: int) -> None:
        if self.iterates:
            self.counters["iterations"] += iterations

    def _forcing_table(self, step: int, count: int) -> tuple[Array, int]:
        """f/d at up to ``count`` levels after ``step``, and how many steps that allows."""
        setup = self.setup
        if setup.forcing is None or setup.forcing.steady is not None or count == 0:
            return np.empty((0, len(self.state["u"]))), count
        table = setup.forcing.table(np.arange(step + 1, step + count + 1) * setup.tau)
        table /= self.diagonal
        return table, len(table)

    def _line_energies(self, u: Array, increment: Array) -> Array:
        """`two_level_energy` for rows of periodic 1D fields, with no transform."""
        from nkge.kernels.recurrences import wave_energies

        setup = self.setup
        wave = wave_energies(u, increment, setup.tau, setup.grid.h[0], setup.laplacian)
        now = potential_energies(u, setup.grid, setup.potential)
        later = potential_energies(u + increment, setup.grid, setup.potential)
        return wave + (now + later) / 2
