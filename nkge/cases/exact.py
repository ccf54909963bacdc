"""A case's ``exact`` solution: the data and the forcing that follow from it, and its residual."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from nkge.errors import CaseFileWarning, warn
from nkge.formulas import symbolic
from nkge.formulas.expressions import Expression
from nkge.grid import Array
from nkge.periodicity import is_visible
from nkge.problem import Problem, as_boundaries, as_box

# The solution is tested at so many random points of the box and of the run's time.
SAMPLES = 4096
# A residual below this share of the equation's largest term is rounding, even after cancellation.
ROUNDING = 1e-9

_to_numpy = functools.lru_cache(maxsize=64)(symbolic.to_numpy)


@dataclass(frozen=True)
class Derived:
    """A formula that SymPy derived. Like an `Expression`, it can be called and pickled."""

    text: str  # What identifies it in a solution file
    formula: sympy.Expr
    variables: tuple[sympy.Symbol, ...]

    def __call__(self, *values: Any) -> Array:
        return _to_numpy(self.formula, self.variables)(*values)


class ExactSolution:
    """``u`` and ``u_t`` are in the variables of the problem's form, as ``exact`` is."""

    def __init__(self, exact: Expression, arguments: dict[str, Any]) -> None:
        """``arguments`` are those of `Problem` that the case gives."""
        self.exact = exact
        self.arguments = arguments
        # The problem without its data gives the equation, and refuses any bad argument.
        no_data: dict[str, Any] = {"phi": 0, "gamma": 0, "forcing": None}
        self.equation = Problem(**arguments | no_data)
        self.box = as_box(self.equation.domain)
        self.boundaries = as_boundaries(self.equation.boundary, len(self.box))
        self.variables = tuple(map(symbolic.symbol, exact.variables))
        *self.space, self.t = self.variables
        self.formula = symbolic.to_sympy(exact)
        if self.formula.has(sympy.floor, sympy.ceiling):
            raise exact.refusal("floor, ceil and mod have no derivative. Give a smooth solution")
        self.u = self._derived("u", self.formula)
        self.u_t = self._derived("u_t", self.formula.diff(self.t))

    def problem(self) -> Problem:
        """The case's problem, with the data that it leaves out taken from the solution."""
        arguments = self._initial_data() | self.arguments
        if "dirichlet" in self.boundaries:
            arguments.setdefault("boundary_values", self.exact)
        if isinstance(arguments.get("forcing"), str):
            arguments["forcing"] = self._derived("forcing", sum(self._terms()))
        return Problem(**arguments)

    def require_that_it_solves(self, problem: Problem, t_end: float) -> None:
        """Refuse a solution of another equation or other data, and warn of one that misses a boundary."""
        ranges = [*self.box, (0, t_end)]
        random = np.random.default_rng(0)
        points = [random.uniform(low, high, SAMPLES) for low, high in ranges]
        if not np.isfinite(self.u(*points)).all():
            raise self.exact.refusal(
                "it is not finite all over the domain, up to t_end. Correct it"
            )

        terms = [self._derived("term", term)(*points) for term in self._terms()]
        if problem.forcing is not None:
            terms.append(-np.broadcast_to(problem.forcing(*points), SAMPLES))
        self._require_zero_sum(
            terms,
            "it does not solve the equation",
            'Correct it, or set forcing = "manufactured"',
        )
        for name, own in self._initial_data().items():
            given = getattr(problem, name)
            if callable(given):
                values = np.broadcast_to(given(*points[:-1]), SAMPLES)
                self._require_zero_sum(
                    [own(*points[:-1]), -values],
                    f"it does not start from {name}",
                    f"Correct one of them, or leave {name} out",
                    least_scale=np.abs(self.u(*points)).max(),
                )
        for axis in range(len(self.box)):
            self._warn_if_boundary_is_missed(problem, axis, points)

    def _derived(
        self, name: str, formula: sympy.Expr, variables: Sequence[sympy.Symbol] | None = None
    ) -> Derived:
        return Derived(f"{name} of {self.exact.text}", formula, tuple(variables or self.variables))

    def _initial_data(self) -> dict[str, Any]:
        """The paper's φ and γ, which are the weak form's."""
        weak = self.formula / symbolic.number(self.equation.field_scale)
        velocity = symbolic.number(self.equation.time_scale) * weak.diff(self.t)
        return {
            "phi": self._derived("phi", weak.subs(self.t, 0), self.space),
            "gamma": self._derived("gamma", velocity.subs(self.t, 0), self.space),
        }

    def _terms(self) -> list[sympy.Expr]:
        """The terms on the left of the form's own equation."""
        equation = self.equation
        u = symbolic.symbol("u")
        if isinstance(equation.potential, str):
            constants = {"eps": equation.eps, "p": equation.p}
            value = symbolic.to_sympy(Expression("potential", equation.potential, ["u"], constants))
            derivative = value.diff(u)
        else:
            derivative = u + symbolic.number(equation.coefficient) * u ** (equation.p + 1)
        scale = symbolic.number(equation.field_scale)
        return [
            symbolic.number(equation.time_scale) ** 2 * self.formula.diff(self.t, 2),
            *(
                -(symbolic.number(equation.speed) ** 2) * self.formula.diff(x, 2)
                for x in self.space
            ),
            scale * derivative.subs(u, self.formula / scale),
        ]

    def _require_zero_sum(
        self, terms: list[Array], fault: str, remedy: str, least_scale: float = 1e-300
    ) -> None:
        """Refuse the solution unless the terms cancel at each sample point, up to rounding.

        Rounding is relative to the largest term, or to ``least_scale`` if that is larger.
        """
        # Far out in a solution's tails, a derivative's formula can overflow. Such points are left out.
        finite = np.isfinite(terms).all(axis=0)
        if not finite.any():
            raise self.exact.refusal(f"{fault}: its derivatives are not finite. {remedy}")
        values = np.array(terms)[:, finite]
        residual = np.abs(values.sum(axis=0)).max()
        largest = np.abs(values).max()
        if residual > ROUNDING * max(largest, least_scale):
            raise self.exact.refusal(
                f"{fault}: the residual reaches {residual:.3g}, beside terms of size {largest:.3g}. "
                f"{remedy}"
            )

    def _warn_if_boundary_is_missed(self, problem: Problem, axis: int, points: list[Array]) -> None:
        a, b = self.box[axis]
        boundary = self.boundaries[axis]

        def at_ends(function: Callable[..., Any]) -> Array:
            ends = np.array([[a], [b]])
            values = function(*points[:axis], ends, *points[axis + 1 :])
            return np.broadcast_to(values, (2, SAMPLES))

        if boundary == "periodic":
            mismatch = np.diff(at_ends(self.u), axis=0)
        elif boundary == "neumann":
            mismatch = (b - a) * at_ends(
                self._derived("slope", self.formula.diff(self.space[axis]))
            )
        else:
            g = problem.boundary_values
            mismatch = at_ends(self.u) - (at_ends(g) if callable(g) else g)
        largest = np.abs(mismatch).max()
        if is_visible(largest, self.u(*points)):
            warn(
                f"exact misses the {boundary} boundary in {'xyz'[axis]} by {largest:.3g} before "
                "t_end, so errors against it will not go to zero. Change the domain or boundary.",
                CaseFileWarning,
            )
