"""Schemes that are hard to judge: of high order, multistep, or with a tolerance of their own."""

import functools
import math

import examining  # noqa: F401 (it puts the gallery on the path)
import numpy as np
import runge_kutta
import splitting
from fourier import apply, march, nonlinear, symbol
from scipy.integrate import DOP853, RK45
from scipy.linalg import circulant, expm
from scipy.sparse.linalg import cg


def tableau(method):
    stages = method.n_stages
    return [list(method.A[i, :i]) for i in range(1, stages)] + [list(method.B)]


# Tsitouras (2011), Table 1
TSIT5 = [
    [0.161],
    [-0.008480655492356989, 0.335480655492357],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774],
]  # fmt: skip
TABLEAUS = {
    "euler": [[1]],
    "rk3": [[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]],
    "rk4": runge_kutta.RK4,
    "rk45": tableau(RK45),
    "tsit5": TSIT5,
    "dop853": tableau(DOP853),
}


def explicit(name, space=None):
    return functools.partial(runge_kutta.explicit, order=space, rows=TABLEAUS[name])


def composition(weights):
    """Strang steps of these sizes, in a row."""
    kicks = [(a + b) / 2 for a, b in zip([0, *weights], [*weights, 0], strict=True)]
    return functools.partial(splitting.compose, kicks=kicks, flows=weights)


def triple_jump(order):
    weights = [1.0]
    for reached in range(2, order, 2):
        w = 1 / (2 - 2 ** (1 / (reached + 1)))
        weights = [share * each for share in (w, 1 - 2 * w, w) for each in weights]
    return composition(weights)


def adams(order, space=None, exponential=False):
    """Adams-Bashforth, started by DOP853's formula; if ``exponential``, with the linear part exact."""
    nodes = -np.arange(order)
    # Row j holds the derivatives at 0 of the polynomial that is 1 at node j.
    taylor = np.linalg.inv(
        nodes[:, None] ** np.arange(order) / [math.factorial(k) for k in range(order)]
    ).T

    def solve(case):
        omega, tau = np.sqrt(symbol(case, space)), case.tau
        # In w = û + i·û_t/ω the linear part is w_t = −iωw.
        exact = -1j * omega * exponential
        values, where = np.unique(exact * tau, return_inverse=True)
        blocks = np.eye(order + 1, k=1) + values[:, None, None] * np.diag([1] + [0] * order)
        phis = expm(blocks)[:, 0][where.reshape(omega.shape)]
        weights = tau * np.moveaxis(phis[..., 1:] @ taylor.T, -1, 0)

        def rate(w):
            force = np.fft.fftn(nonlinear(case, np.fft.ifftn(w).real))
            return -1j * force / omega - (1j * omega + exact) * w

        def starting_step(w):
            slopes, stage = [], w
            for row in TABLEAUS["dop853"]:
                slopes.append(rate(stage) + exact * stage)
                stage = w + tau * sum(a * k for a, k in zip(row, slopes, strict=True))
            return stage

        def step(u, _, w, past):
            past = [rate(w), *past][:order]
            usual = phis[..., 0] * w + sum(map(np.multiply, weights, past))
            w = starting_step(w) if len(past) < order else usual
            return np.fft.ifftn(w).real, _, w, past

        return march(case, step, np.fft.fftn(case.phi) + 1j * np.fft.fftn(case.gamma) / omega, [])

    return solve


def stormer(order, space=None):
    """The explicit Störmer method, started by DOP853's formula."""
    nodes, powers = -np.arange(order), np.arange(order)
    moments = (1 + (-1.0) ** powers) / (powers + 1) / (powers + 2)
    weights = np.linalg.solve(nodes ** powers[:, None], moments)

    def solve(case):
        linear, save = symbol(case, space), case.save
        case.save = range(order)
        levels = list(explicit("dop853", space)(case))
        forces = [-apply(linear, u) - nonlinear(case, u) for u in levels]
        while len(levels) <= save[-1]:
            push = sum(w * force for w, force in zip(weights, forces[::-1], strict=True))
            levels.append(u := 2 * levels[-1] - levels[-2] + case.tau**2 * push)
            forces = [*forces[1:], -apply(linear, u) - nonlinear(case, u)]
        return [levels[n] for n in save]

    return solve


def gauss(stages, tolerance):
    """Gauss-Legendre collocation, of order 2·stages, by fixed-point iteration."""
    roots, weights = np.polynomial.legendre.leggauss(stages)
    nodes, powers = (roots + 1) / 2, np.arange(1, stages + 1)
    matrix = nodes[:, None] ** powers / powers @ np.linalg.inv(nodes[:, None] ** (powers - 1))

    def solve(case):
        linear, tau = symbol(case), case.tau

        def step(u, v):
            free = u + tau * nodes[:, None] * v
            stage = free
            for _ in range(60):
                force = -np.fft.ifft(linear * np.fft.fft(stage)).real - nonlinear(case, stage)
                stage, last = free + tau**2 * matrix @ matrix @ force, stage
                if np.abs(stage - last).max() < tolerance:
                    kick = tau * weights / 2
                    return u + tau * v + tau * kick @ matrix @ force, v + kick @ force
            raise ArithmeticError("no convergence")

        return march(case, step)

    return solve


def verlet(space=2, start=0, dtype=float, spoil=lambda u, case: u):
    """``start`` is the order of the first step's Laplacian, if not the scheme's; None is spectral."""

    def solve(case):
        linear, tau = symbol(case, space), case.tau
        first = linear if start == 0 else symbol(case, start)

        def step(u, _, velocity):
            u = spoil((u + tau * velocity).astype(dtype), case)
            return u, _, velocity - tau * (apply(linear, u) + nonlinear(case, u))

        return march(
            case, step, case.gamma - tau / 2 * (apply(first, case.phi) + nonlinear(case, case.phi))
        )

    return solve


def quadratic_elements(case):
    """Leapfrog on Galerkin elements of degree 2, whose ends and midpoints are the grid."""
    ((a, b),), size, tau = case.domain, len(case.phi), case.tau
    width = 2 * (b - a) / size
    mass, stiffness = np.zeros((2, size, size))
    for first in range(0, size, 2):
        nodes = np.ix_(*[(first + np.arange(3)) % size] * 2)
        mass[nodes] += np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) * width / 30
        stiffness[nodes] += np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / (3 * width)
    linear = np.linalg.solve(mass, stiffness) + np.eye(size)

    def step(u, v):
        v = v - tau / 2 * (linear @ u + nonlinear(case, u))
        u = u + tau * v
        return u, v - tau / 2 * (linear @ u + nonlinear(case, u))

    return march(case, step)


def with_mixed_term(scheme, space, start, power=1):
    """Adds τ^power times the gap between two Laplacians to γ, as a start with the other one does."""

    def solve(case):
        gap = apply(symbol(case, space) - symbol(case, start), case.phi)
        case.gamma = case.gamma + case.tau**power / 2 * gap
        return scheme(case)

    return solve


def backward_euler(case):
    tau = case.tau
    inverse = 1 / (1 + tau**2 * symbol(case, 2))

    def step(u, v):
        new = apply(inverse, u + tau * v - tau**2 * nonlinear(case, u))
        return new, (new - u) / tau

    return march(case, step)


def conjugate_gradients(case):
    """A three-level scheme whose linear solves stop at 1e-10, which 1/τ² then multiplies."""
    tau, linear = case.tau, circulant(np.fft.ifft(symbol(case, 2)).real)
    matrix = np.eye(len(linear)) + tau**2 / 2 * linear

    def step(old, now):
        known = 2 * now - tau**2 * nonlinear(case, now) - matrix @ old
        return now, cg(matrix, known, x0=now, rtol=1e-10)[0]

    force = linear @ case.phi + nonlinear(case, case.phi)
    case.gamma = case.phi + tau * case.gamma - tau**2 / 2 * force  # The state is two levels.
    return march(case, step)


def papers_first_step(case):
    """The semi-implicit scheme from (2.7), by the γ with which Remark 2.1 takes that step."""
    import numpy_solver

    compact = np.ones(case.phi.shape)
    for index, m, (a, b) in zip(np.indices(compact.shape), compact.shape, case.domain, strict=True):
        sine2 = np.sin(np.pi * index / m) ** 2
        compact += 4 * sine2 / (1 - sine2 / 3) * (m / (b - a)) ** 2
    case.gamma = case.gamma + case.tau / 2 * apply(compact - symbol(case), case.phi)
    return numpy_solver.semi_implicit(case)
