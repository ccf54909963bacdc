"""The exact linear flow and the nonlinear kick in turn: spectral, of orders 1, 2 and 4 in time."""

from typing import Any

import numpy as np
from fourier import apply, march, nonlinear, symbol


def compose(case: Any, kicks: list[float], flows: list[float]) -> np.ndarray:
    """Kicks and flows alternate, each for its share of τ. There may be one more kick than flows."""
    omega = np.sqrt(symbol(case))
    turns = [
        (np.cos(share * case.tau * omega), np.sin(share * case.tau * omega)) for share in flows
    ]

    def step(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for kick, (cos, sin) in zip(kicks, turns, strict=False):
            v = v - kick * case.tau * nonlinear(case, u)
            u, v = apply(cos, u) + apply(sin / omega, v), apply(cos, v) - apply(sin * omega, u)
        return u, v - sum(kicks[len(flows) :]) * case.tau * nonlinear(case, u)

    return march(case, step)


def lie(case: Any) -> np.ndarray:
    return compose(case, kicks=[1], flows=[1])


def strang(case: Any) -> np.ndarray:
    return compose(case, kicks=[1 / 2, 1 / 2], flows=[1])


def yoshida(case: Any) -> np.ndarray:
    w = 1 / (2 - 2 ** (1 / 3))
    return compose(case, kicks=[w / 2, (1 - w) / 2, (1 - w) / 2, w / 2], flows=[w, 1 - 2 * w, w])
