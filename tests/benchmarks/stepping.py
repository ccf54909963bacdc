"""Problems whose steps are timed, and a run that goes on for as long as a race lasts."""

import math

import numpy as np
from timing import Side

import nkge
from nkge.integration import Integration

EPS = 1 / 4
SMALL_TAU = 2e-5  # The smallest step of the paper's tables
TAU = 1e-3
ENDLESS_STEPS = 1e9


def periodic(dims, **equation):
    """The paper's data (4.1), along the diagonal of the box."""
    return nkge.Problem(
        lambda *x: 3 / (2 + np.cos(sum(x))),
        lambda *x: np.sin(x[0]),
        [(0, 2 * np.pi)] * dims,
        EPS,
        **equation,
    )


def walled(dims, walls):
    """``walls`` is "neumann", "dirichlet", or "moving" for Dirichlet values that depend on time."""
    box = [(0, np.pi)] * dims
    if walls == "moving":

        def values(*x_and_t):
            return np.cos(sum(x_and_t[:-1])) * np.cos(x_and_t[-1])

        return nkge.Problem(
            lambda *x: values(*x, 0), 0, box, EPS, boundary="dirichlet", boundary_values=values
        )

    mode = np.cos if walls == "neumann" else np.sin

    def phi(*x):
        return 3 * math.prod(mode(each) for each in x) / (2 + np.cos(x[0]))

    return nkge.Problem(phi, 0, box, EPS, boundary=walls)


def grid_name(size, dims):
    return {1: f"M = {size:,}", 2: f"{size}²", 3: f"{size}³"}[dims]


def steps_of(title, problem, size, method="semi-implicit", tau=TAU, workers=1):
    """A side whose call takes the next chunk of steps of one long run. Its unit is a step."""
    t_end = ENDLESS_STEPS * tau
    run = Integration(problem, t_end, size, tau, method, t_eval=[t_end], workers=workers)
    run.advance()  # This compiles.
    return Side(title, run.advance, units=run.step)
