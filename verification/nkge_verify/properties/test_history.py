"""A call of nkge leaves no trace: a later call returns what it would return in a new process.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

from typing import Any

import hypothesis
from hypothesis import stateful
from hypothesis import strategies as st

import nkge
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.oracles import reference
from nkge_verify.properties import inputs, scenarios
from nkge_verify.properties.agreement import Inconclusive, Mismatch, assert_passes
from nkge_verify.properties.calls import Call
from nkge_verify.properties.harness import ForAll, settings
from nkge_verify.properties.history import (
    CODE_PATHS,
    EDITS,
    WAYS_TO_SOLVE,
    Change,
    History,
    changes,
)
from nkge_verify.properties.strategies import Method


def takes(method: str, path: str) -> bool:
    """Return whether the method supports the dimension, forcing and potential of this code path."""
    declared = Method.named(method)
    needs = CODE_PATHS[path]
    return (
        len(needs.shape) in declared.dimensions
        and (declared.takes_forcing or not needs.is_forced)
        and (declared.takes_potential or not needs.potential)
    )


@claim("contracts")
@replaces("earlier_calls_leave_no_trace")
@cases(
    method=nkge.METHODS,
    path=CODE_PATHS,
    keep=lambda c: takes(c.method, c.path),
    # The splitting is costly, and shares these paths with the EWI.
    quick=lambda c: c.method != "splitting" or c.path in ("line", "box"),
)
def test_one_earlier_call_leaves_no_trace(method: str, path: str, for_all: ForAll) -> None:
    """Every single change, edit and way to solve, each after one plain call."""

    def holds(step: Change | str) -> float:
        history = History(method, CODE_PATHS[path])
        history.solve()
        if isinstance(step, Change):
            history.change(step)
        elif step in EDITS:
            history.edit(step)
        history.solve(step if isinstance(step, str) and step in WAYS_TO_SOLVE else "solve")
        return history.largest_excess

    steps = [*changes(Method.named(method), CODE_PATHS[path]), *EDITS, *WAYS_TO_SOLVE]
    for_all.listed(steps, holds)


class SweepMachine(stateful.RuleBasedStateMachine):
    """Changes, edits and ways to solve, in any order.

    Whatever state a faulty call leaves behind stays in this process, so Hypothesis could neither
    replay nor shrink the failure. It is therefore appended to ``failures`` instead of being raised,
    and nothing is solved after it.
    """

    def __init__(self, method: str, histories: list[History], failures: list[Mismatch]) -> None:
        super().__init__()
        self.method = method
        self.histories = histories
        self.failures = failures

    @stateful.initialize(data=st.data())
    def begin(self, data: st.DataObject) -> None:
        name = data.draw(st.sampled_from([path for path in CODE_PATHS if takes(self.method, path)]))
        self.history = History(self.method, CODE_PATHS[name])
        self.histories.append(self.history)
        self.changes = changes(Method.named(self.method), CODE_PATHS[name])

    @stateful.rule(data=st.data(), way=st.sampled_from(WAYS_TO_SOLVE))
    def change_and_solve(self, data: st.DataObject, way: str) -> None:
        self.history.change(data.draw(st.sampled_from(self.changes)))
        self.solve(way)

    @stateful.rule(what=st.sampled_from(EDITS), way=st.sampled_from(WAYS_TO_SOLVE))
    def edit_and_solve(self, what: str, way: str) -> None:
        self.history.edit(what)
        self.solve(way)

    def solve(self, way: str) -> None:
        if not self.failures:
            try:
                self.history.solve(way)
            except Mismatch as mismatch:
                self.failures.append(mismatch)


@claim("contracts")
@cases(method=nkge.METHODS, seconds=0.5)
def test_no_sequence_of_calls_leaves_a_trace(method: str, for_all: ForAll) -> None:
    def holds(seed: str) -> float:
        histories: list[History] = []
        failures: list[Mismatch] = []
        # Hypothesis documents that any function which returns a machine will do.
        machine: Any = hypothesis.seed(seed)(lambda: SweepMachine(method, histories, failures))
        stateful.run_state_machine_as_test(machine, settings=settings(5, stateful_step_count=6))
        if failures:
            raise failures[0]
        if not any(history.solutions for history in histories):
            raise Inconclusive
        return max(history.largest_excess for history in histories)

    for_all.listed([f"{for_all.seed} {number}" for number in range(for_all.effort)], holds)


@claim("contracts")
@cases(method=nkge.METHODS, seconds=0.5)
def test_simultaneous_runs_do_not_disturb_each_other(method: str, for_all: ForAll) -> None:
    """These runs are long enough to overlap, in compiled code too."""
    declared = Method.named(method)
    steps = 1 if method == "splitting" else 8  # A splitting step has eleven costly stages.
    line_steps = 400 if method in reference.SCHEMES else 4 * steps
    calls = [
        Call(
            scenarios.simultaneous_runs_agree,
            method,
            shape,
            line_steps if len(shape) == 1 else steps,
            None,
        )
        for shape in declared.among([(2048,), (48, 64), (12, 16, 16)])[:2]
    ]
    if declared.takes_forcing:
        forcing = Call(inputs.oscillating, Call(inputs.returning, 0.1), 1, 0)
        shape = calls[0].args[1]
        calls.append(Call(scenarios.simultaneous_runs_agree, method, shape, steps, forcing))
    for_all.listed(calls, assert_passes)
