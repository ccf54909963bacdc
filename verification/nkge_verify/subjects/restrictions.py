"""Find the `--only` that fits a solver which fails on some problems and answers others.

The solver is given tiny problems. First one is sought that it answers. Then each key of `--only`
is varied alone, to see which of its values the solver takes.
"""

import contextlib
import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.oracles import exact
from nkge_verify.oracles.grid import mesh
from nkge_verify.subjects.contract import HUNG, Call, Solver, SolverFault
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.support import HIGHEST_POWER, MOST_DIMS, Support

#: Points on an axis for each kind of M. Wide stencils fit, and a dense 3D solver is still quick.
POINTS = {"power-of-two": 16, "even": 14, "odd": 15}
# The values that solvers tend to have built in, the likeliest first.
COMMON_EPS = (1.0, 0.5, 0.25, 0.1)
COMMON_LENGTHS = (2 * math.pi, 1.0, 2.0, math.pi, 10.0)
#: A solver that takes this ε is assumed to take any.
UNCOMMON_EPS = 0.37
#: Stands for the checks' own box, whose axes have unequal lengths and do not start at 0.
ANY_LENGTH = None
AMPLITUDE = 0.1
TAU_OVER_H = 0.1
#: The search for a first answer ends after this many problems.
MOST_TRIES = 60


class Probe(NamedTuple):
    """A tiny problem, with one value for each key of `--only`."""

    p: int
    eps: float
    dims: int
    length: float | None
    M: str

    def call(self) -> Call:
        box = exact.box(self.dims) if self.length is None else [(0.0, self.length)] * self.dims
        points = POINTS[self.M]
        a, b = box[0]
        x = mesh(box, (points,) * self.dims)[0]
        wave = AMPLITUDE * np.cos(2 * np.pi * (x - a) / (b - a))
        phi = np.broadcast_to(wave, (points,) * self.dims)
        tau = TAU_OVER_H * min(1.0, (b - a) / points)
        return Call(phi, phi, box, self.eps, self.p, tau, save=[0, 4, 8])


def fitting_support(solver: Solver, declared: Declaration) -> Support | None:
    """What the solver supports, if that is less than was declared and `--only` can say it."""
    answered: dict[Probe, bool] = {}

    def answers(probe: Probe) -> bool:
        if probe not in answered:
            try:
                solver(probe.call())
                answered[probe] = True
            except SolverFault as fault:
                # Give up the search: it only yields a hint, which is not worth further time-outs.
                if fault.named_cause == HUNG:
                    raise
                answered[probe] = False
        return answered[probe]

    candidates = _candidates(declared.support)
    with contextlib.suppress(SolverFault):
        first = next(filter(answers, _likeliest_first(candidates)[:MOST_TRIES]), None)
        if first is None:
            return None
        # Larger boxes are costly, so they are tried only if the checks have used them.
        candidates["dims"] = [n for n in candidates["dims"] if n <= max(declared.dims, first.dims)]
        taken = {
            key: [value for value in values if answers(first._replace(**{key: value}))]
            for key, values in candidates.items()
        }
        fitting = _narrowed(declared, taken)
        if fitting != declared.support:
            return fitting
    return None


def _candidates(support: Support) -> dict[str, list[Any]]:
    """For each key of `Probe`, the values to try, the likeliest to be taken first."""
    counts = ["power-of-two", "even"] if "even" in support.parities else []
    if support.doubles:
        counts = ["power-of-two"]
    if "odd" in support.parities:
        counts.append("odd")
    powers = support.p or range(1, HIGHEST_POWER + 1)
    return {
        "p": sorted(powers, key=lambda p: p != support.power),
        "eps": list(support.eps or [*COMMON_EPS, UNCOMMON_EPS]),
        "dims": list(support.dims or range(1, MOST_DIMS + 1)),
        "length": list(support.length) if support.length else [*COMMON_LENGTHS, ANY_LENGTH],
        "M": counts,
    }


def _likeliest_first(candidates: dict[str, list[Any]]) -> list[Probe]:
    """Return every combination, sorted by how many keys differ from their likeliest value, and then
    by how far down their lists the values are.
    """

    def unlikeliness(probe: Probe) -> tuple[int, int]:
        ranks = [candidates[key].index(value) for key, value in probe._asdict().items()]
        return sum(rank > 0 for rank in ranks), sum(ranks)

    combinations = itertools.product(*(candidates[key] for key in Probe._fields))
    return sorted(itertools.starmap(Probe, combinations), key=unlikeliness)


def _narrowed(declared: Declaration, taken: dict[str, list[Any]]) -> Support:
    """Restrict each key for which the solver failed on a value that the checks use."""
    support = declared.support
    narrower: dict[str, Any] = {}
    if not set(support.powers) <= set(taken["p"]):
        narrower["p"] = [p for p in support.powers if p in taken["p"]] or sorted(taken["p"])
    if not set(support.dims or range(1, declared.dims + 1)) <= set(taken["dims"]):
        narrower["dims"] = taken["dims"]
    # One ε and one length are enough, since the checks' problems are scaled to fit them.
    if not set(support.eps or [UNCOMMON_EPS]) <= set(taken["eps"]):
        narrower["eps"] = taken["eps"][:1]
    lengths_used = set(support.length) if support.length else {ANY_LENGTH}
    if not lengths_used <= set(taken["length"]):
        narrower["length"] = taken["length"][:1]
    if taken["M"] != _candidates(support)["M"]:
        narrower["M"] = ["even"] if "even" in taken["M"] else taken["M"][:1]
    return replace(support, **{key: tuple(values) for key, values in narrower.items()})
