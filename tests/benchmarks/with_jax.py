"""A task in JAX, in doubles, with an FFT Laplacian. The whole run is one XLA program."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import DOP853

from nkge.methods.splitting import FLOW_LENGTHS, FLOWS, KICKS

jax.config.update("jax_enable_x64", True)

# The matrix and the weights of each Runge-Kutta method, by its order.
TABLEAUX = {
    4: (np.diag([1 / 2, 1 / 2, 1], -1), np.array([1, 2, 2, 1]) / 6),
    8: (DOP853.A, DOP853.B),
}


def _compiled(integrate, task, size):
    """A function of the number of steps, which needs no new compilation for another number."""
    arrays = [jnp.asarray(each) for each in (*task.data(size), task.symbol(size))]
    program = jax.jit(integrate).lower(*arrays, 1).compile()
    wanted = (slice(task.points(size)),) * task.dims
    return lambda steps: np.asarray(program(*arrays, steps))[wanted]


def _weighted_sum(weights, forces):
    return sum(weight * force for weight, force in zip(weights, forces, strict=False) if weight)


def runge_kutta(task, size, steps, order=8):
    """Fixed steps of Dormand and Prince's order 8, or of the classical order 4."""
    return functools.partial(_runge_kutta(task, size, order), steps)


@functools.lru_cache(maxsize=1)
def _runge_kutta(task, size, order):
    """In Nyström's form, which stores only the forces."""
    matrix, weights = TABLEAUX[order]

    def integrate(phi, gamma, symbol, steps):
        tau = task.t_end / steps

        def step(_, state):
            u, velocity = state
            forces = []
            for node, row in zip(matrix.sum(axis=1), matrix @ matrix, strict=True):
                w = u + tau * node * velocity + tau**2 * _weighted_sum(row, forces)
                linear = jnp.fft.irfftn(symbol * jnp.fft.rfftn(w), w.shape)
                force = linear - task.strength * task.nonlinear(w, jnp.sin)
                # Without the barrier, XLA recomputes each earlier stage inside each later one.
                forces.append(jax.lax.optimization_barrier(force))
            moved = u + tau * velocity + tau**2 * _weighted_sum(weights @ matrix, forces)
            return moved, velocity + tau * _weighted_sum(weights, forces)

        return jax.lax.fori_loop(0, steps, step, (phi, gamma))[0]

    return _compiled(integrate, task, size)


def splitting(task, size, steps):
    """Our own scheme, for the paper's equation: what is left of the lead when the method is the same."""

    def integrate(phi, gamma, symbol, steps):
        tau = task.t_end / steps
        omega = jnp.sqrt(-symbol)
        angles = jnp.stack([length * tau * omega for length in FLOW_LENGTHS])
        cosines = jnp.cos(angles)
        sincs = jnp.sin(angles) / omega
        flows = jnp.asarray(FLOWS)
        kicks = -tau * task.strength * jnp.asarray(KICKS)

        def stage(number, state):
            u, velocity = state
            turn = number % len(FLOWS)
            # One step's last kick and the next one's first are taken together.
            kick = kicks[turn] * jnp.where((turn == 0) & (number > 0), 2, 1)
            velocity += kick * jnp.fft.rfftn(task.nonlinear(jnp.fft.irfftn(u, phi.shape), jnp.sin))
            cos = cosines[flows[turn]]
            sinc = sincs[flows[turn]]
            return cos * u + sinc * velocity, cos * velocity + sinc * symbol * u

        start = jnp.fft.rfftn(phi), jnp.fft.rfftn(gamma)
        u, _ = jax.lax.fori_loop(0, steps * len(FLOWS), stage, start)
        return jnp.fft.irfftn(u, phi.shape)

    return functools.partial(_compiled(integrate, task, size), steps)
