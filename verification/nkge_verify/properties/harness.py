"""Run a property on generated or listed examples, and record the result for the gate.

A property is a function that raises if nkge is wrong on an example. An example is "conclusive"
unless rounding alone could decide its outcome. To "shrink" a failing example is to search for a
simpler one that fails too. README.md defines gate, check and tier under "Terms".
"""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis.strategies import SearchStrategy

from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.agreement import Inconclusive, Mismatch

#: The factor by which each tier multiplies a property's number of examples.
EFFORT = {"quick": 1, "standard": 2, "full": 30}
# Hypothesis begins with the simplest example, and after ten it mostly varies those that it has seen.
# Short rounds, each with its own seed, spread the examples far better than one long round.
ROUND = 10  # Examples in one round
# A property fails if it needs more than this many examples for each conclusive one.
TRIES_PER_EXAMPLE = 5
# Shrinking ends after so many runs of the property, which bounds its time.
SHRINKING_RUNS = 400

#: Raises `Mismatch` or `Inconclusive`, or returns the largest error as a share of its tolerance.
Property = Callable[[Any], float]


def settings(examples: int, shrink: bool = False, **more: Any) -> hypothesis.settings:
    """Nothing here depends on the machine's speed, on earlier runs or on Hypothesis's profiles."""
    return hypothesis.settings(
        max_examples=examples,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
        **more,
    )


def one_round(
    strategy: SearchStrategy, test: Callable[[Any], None], seed: str, shrink: bool
) -> None:
    @hypothesis.seed(seed)
    @settings(ROUND, shrink)
    @hypothesis.given(strategy)
    def run_test(example: Any) -> None:
        test(example)

    run_test()


def sample(strategy: SearchStrategy, count: int, seed: str) -> list[Any]:
    """The first ``count`` different examples that `ForAll` tries under the same seed."""
    examples: dict[str, Any] = {}

    def keep(example: Any) -> None:
        examples.setdefault(repr(example), example)

    for number in range(count):
        if len(examples) < count:
            one_round(strategy, keep, f"{seed} {number}", shrink=False)
    return list(examples.values())[:count]


@dataclass
class Search:
    """The search for an example on which a property fails."""

    holds: Property
    #: The number of conclusive examples after which the search ends.
    wanted: int
    #: The `repr` of each example that has been run. It is also the key in ``failures``.
    tried: set[str] = field(default_factory=set)
    conclusive: int = 0
    #: The largest error so far, divided by its tolerance.
    largest_excess: float = 0.0
    failures: dict[str, tuple[Any, Mismatch]] = field(default_factory=dict)
    shrinking_runs: int = 0

    @property
    def is_over(self) -> bool:
        has_given_up = len(self.tried) >= TRIES_PER_EXAMPLE * self.wanted
        return bool(self.failures) or self.conclusive >= self.wanted or has_given_up

    def try_listed(self, examples: Iterable[Any]) -> None:
        with contextlib.suppress(Falsified):
            for example in examples:
                self.attempt(example)

    def try_generated(self, strategy: SearchStrategy, seed: str, shrink: bool) -> None:
        with contextlib.suppress(Falsified):
            for number in range(TRIES_PER_EXAMPLE * self.wanted):
                if not self.is_over:
                    one_round(strategy, self.attempt, f"{seed} {number}", shrink)

    def attempt(self, example: Any) -> None:
        """Run the property on an example, and raise `Falsified` if it fails.

        No example is run twice. When Hypothesis replays a failing one, `Falsified` is raised again.
        """
        key = repr(example)
        has_budget = self.shrinking_runs < SHRINKING_RUNS if self.failures else not self.is_over
        if has_budget and key not in self.tried:
            self.tried.add(key)
            self.shrinking_runs += bool(self.failures)
            try:
                self.largest_excess = max(self.largest_excess, self.holds(example))
                self.conclusive += 1
            except Inconclusive:
                pass
            except Mismatch as mismatch:
                self.failures[key] = (example, mismatch)
        if key in self.failures:
            raise Falsified


class Falsified(Exception):
    """Tells Hypothesis that an example fails.

    Hypothesis shrinks only among examples that raise the same exception. With this one class for
    all failures, it may move on to a simpler example that fails in another way.
    """


@dataclass
class ForAll:
    """The fixture ``for_all``. ``seed`` is the run's seed with the name of the check."""

    record: Recorder
    seed: str
    shrink: bool = False
    effort: int = 1  # The running tier's entry in `EFFORT`

    def generated(self, strategy: SearchStrategy, holds: Property, count: int) -> None:
        """Check the property on ``count * effort`` conclusive examples from the strategy."""
        search = Search(holds, count * self.effort)
        search.try_generated(strategy, self.seed, self.shrink)
        self._report(search)

    def listed(self, examples: Iterable[Any] | Mapping[str, Any], holds: Property) -> None:
        """The property holds on each of these examples, and each is conclusive."""
        named = examples if isinstance(examples, Mapping) else {}
        examples = list(named.values() or examples)
        search = Search(holds, max(1, len({repr(each) for each in examples})))
        search.try_listed(examples)
        self._report(search, {repr(example): name for name, example in named.items()})

    def _report(self, search: Search, names: Mapping[str, str] | None = None) -> None:
        # `round_off` records any value, even a count, that is compared with its upper bound alone
        # and not with the value in the baseline.
        if not search.failures:
            self.record.round_off("largest error / allowed", search.largest_excess, upper=1)
            missing = search.wanted - search.conclusive
            self.record.round_off("conclusive examples missing", missing, upper=0)
            return
        # Shrinking tries ever simpler examples, so the last failure is the simplest.
        key, (example, mismatch) = list(search.failures.items())[-1]
        needed = needed_options(example, search.holds)
        name = (names or {}).get(key)
        headline = f"only with {', '.join(needed)}" if needed else ""
        self.fail(mismatch, ": ".join(filter(None, [headline, name, mismatch.detail])))

    def fail(self, mismatch: Mismatch, detail: str = "") -> None:
        self.record.round_off("largest error / allowed", mismatch.excess, upper=1)
        self.record.explain(detail or mismatch.detail, mismatch.script, mismatch.cause)
        self.record.round_off("conclusive examples missing", value=0, upper=0)


def needed_options(example: Any, holds: Property) -> list[str]:
    """The options of a failing example without which the property holds."""
    if not hasattr(example, "without_each_option"):
        return []
    needed = []
    for option, simpler in example.without_each_option().items():
        try:
            holds(simpler)
        except (Mismatch, Inconclusive):
            continue
        needed.append(option)
    return needed
