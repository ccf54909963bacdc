"""What a trial should give, and how closely: as closely as rounding allows for that very call."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from nkge_verify.checks.draws.trial import Outcome, Trial, Watch, observe
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.oracles import reference as model
from nkge_verify.oracles.grid import Array

# What a few dozen steps of a well-conditioned call can gather, as a share of the largest value.
FLOOR = 16 * IDENTITY
# The model is run again with a random rounding in each array of each step. A solver commits a few
# dozen in that place, of one sign at worst, and three runs can understate a scatter tenfold.
SHAKES, SCATTERS = 3, 400
# Where rounding can move a result by more than this share, it could hide a slip too.
TELLING = 1e-6


class Expectation:
    """``outcome`` is the model's, or else what an earlier version of nkge gave."""

    def __init__(self, trial: Trial, before: Outcome | None = None) -> None:
        self.trial = trial
        self.outcome = before or self.modelled

    @cached_property
    def modelled(self) -> Outcome:
        return self._run(self.trial)

    @staticmethod
    def _run(trial: Trial) -> Outcome:
        with np.errstate(all="ignore"):
            outcome = observe(trial, model, as_model=True)
        if outcome.error not in ("", "SolverError", "Undecided"):
            raise RuntimeError(
                f"the model raised {outcome.error}: {outcome.message}\n{trial.script}"
            )
        return outcome

    @cached_property
    def shaken(self) -> list[Outcome]:
        outcomes = []
        for seed in range(SHAKES):
            with model.random_roundings(seed):
                outcomes.append(self._run(self.trial))
        return outcomes

    @property
    def robust(self) -> bool:
        """Does the call end in the same way, and at the same time, however it is rounded?"""
        outcomes = [self.modelled, *self.shaken]
        ends = {(each.error, f"{each.values.get('error.time', 0):.11g}") for each in outcomes}
        return len(ends) == 1 and self.modelled.error != "Undecided"

    def allowance(self, watch: Watch, error: Array) -> Array:
        """The error allowed at each place; NaN where rounding could hide a slip.

        The scatter costs three more runs, so it is measured only if ``error`` needs it.
        """
        truth = np.asarray(self.outcome.values[watch.expression])
        axes = tuple(range(watch.by_level, truth.ndim))
        size = np.abs(truth).max(axes, initial=0.0, where=np.isfinite(truth), keepdims=True)
        if (error <= FLOOR * size).all():
            return FLOOR * size
        if not self.robust:
            return math.nan * size
        centre = self.modelled.values.get(watch.expression)
        if centre is None or np.shape(centre) != truth.shape:  # The earlier version was wrong.
            return FLOOR * size
        moved = [distance(each.values[watch.expression], centre) for each in self.shaken]
        allowed = FLOOR * size + SCATTERS * np.max(moved, axis=0).max(axes, keepdims=True)
        return np.where(allowed <= TELLING * size, allowed, math.nan)


def distance(value: Any, truth: Any) -> Array:
    """|value − truth|: 0 for equal infinities, and infinite for NaN."""
    with np.errstate(all="ignore"):
        gap = np.where(value == truth, 0.0, np.abs(value - truth))
    return np.where(np.isnan(gap), math.inf, gap)


def is_real(value: Any) -> bool:
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind in "fc")
