"""A case's problem, converted to the weak form.

"Weak form" does not mean a variational form here. It is the scaling of the equation in which the
nonlinearity is weak, with the coefficient ε^p. A case may use another scaling, its "own form",
whose field and time are the weak form's multiplied by ``field_scale`` and ``time_scale``. Outside
solvers and oracles (independent solutions; see "Terms" in README.md) know only the weak form.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

import nkge
from nkge_verify.oracles.grid import Array
from nkge_verify.study.domain import Domain
from nkge_verify.subjects.equation import Potential, SpaceTimeFunction, constant


def extensions(problem: nkge.Problem) -> list[str]:
    """The keys in which the problem differs from the paper's."""
    differs = {
        "potential": problem.potential is not None,
        "nonlinearity": problem.coefficient != problem.eps**problem.p,
        "speed": problem.speed != 1,
        "forcing": problem.forcing is not None,
        "boundary": any(Domain.of(problem).walls),
    }
    return [key for key in differs if differs[key]]


def initial_data(problem: nkge.Problem, axes: Sequence[Array]) -> list[Array]:
    """φ and γ on the product of the axes."""
    fields = []
    for data in (problem.phi, problem.gamma):
        if callable(data):
            values = data(*np.meshgrid(*axes, indexing="ij"))
        elif np.ndim(data):
            values = Domain.of(problem).interpolate(np.asarray(data), axes)
        else:
            values = data
        fields.append(np.broadcast_to(np.asarray(values, float), [len(x) for x in axes]))
    if not np.isfinite(fields).all():
        raise ValueError("the data is not finite on this grid")
    return fields


def potential(problem: nkge.Problem) -> Potential:
    if isinstance(problem.potential, str):
        return _from_formula(problem.potential, problem.eps, problem.p)
    return Potential.power(problem.p, problem.coefficient)


@functools.cache
def _from_formula(formula: str, eps: float, p: int) -> Potential:
    from nkge_verify.oracles.potentials import SymbolicPotential  # It loads SymPy.

    symbolic = SymbolicPotential.parse(formula, eps, p)
    return Potential(symbolic.function(0), symbolic.function(1), symbolic.formula)


def forcing(problem: nkge.Problem) -> SpaceTimeFunction | None:
    return None if problem.forcing is None else _rescaled(problem.forcing, problem)


def boundary_values(problem: nkge.Problem) -> SpaceTimeFunction:
    if callable(problem.boundary_values):
        return _rescaled(problem.boundary_values, problem)
    return constant(problem.boundary_values / problem.field_scale)


def in_own_form(problem: nkge.Problem, u: Array, u_t: Array | None) -> Array:
    """The weak form's time levels in the case's variables: u alone, or else pairs (u, u_t)."""
    if u_t is None:
        return problem.field_scale * u
    return problem.field_scale * np.stack([u, u_t / problem.time_scale], axis=1)


def _rescaled(function: Callable[..., ArrayLike], problem: nkge.Problem) -> SpaceTimeFunction:
    """Convert a function from the field and time of the case's own form to those of the weak form."""
    field_scale = problem.field_scale
    time_scale = problem.time_scale

    def weak(*x_and_t: Array) -> Array:
        *x, t = x_and_t
        values = np.asarray(function(*x, time_scale * t)) / field_scale
        return values + np.zeros(np.broadcast(*x_and_t).shape)

    return weak
