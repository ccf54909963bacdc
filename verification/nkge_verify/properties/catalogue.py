"""The examples of the properties as a list of calls, which `--against` makes on two revisions.

`--against` is the gate's option for comparing the working tree with another git revision. A regime
is a set of ranges for generated examples (regimes.py). README.md defines gate and tier under
"Terms".
"""

from nkge_verify.oracles import reference
from nkge_verify.properties.calls import Call
from nkge_verify.properties.functions import FUNCTION_CALLS
from nkge_verify.properties.hard_cases import hard_cases, hard_potentials, unusual_calls
from nkge_verify.properties.harness import EFFORT, sample
from nkge_verify.properties.refusals import SHAPES, refusals, refusals_of_functions
from nkge_verify.properties.regimes import REGIMES
from nkge_verify.properties.strategies import Method, solve_cases
from nkge_verify.properties.symmetries import at_real_size


def examples(tier: str, seed: int) -> dict[str, Call]:
    """Calls by name. Making the list does not import nkge, which may be broken."""
    effort = min(EFFORT[tier], EFFORT["standard"])
    named = function_examples(seed, effort)
    for method in reference.METHODS:
        for regime in REGIMES:
            named |= solve_examples(method, regime, seed, effort)
        listed = {
            **hard_cases(method),
            **hard_potentials(method),
            **unusual_calls(method),
            **at_real_size(Method.named(method)),
        }
        named |= {f"{method}: {name}": case.call() for name, case in listed.items()}  # type: ignore[attr-defined]
    refused = [*refusals("semi-implicit", SHAPES[1]), *refusals_of_functions(SHAPES[1])]
    for number, refusal in enumerate(refused, 1):
        named[f"refusal {number}, of {refusal.arguments}"] = refusal.call
    return named


def solve_examples(method: str, regime: str, seed: int, effort: int = 1) -> dict[str, Call]:
    """Return the examples that test_solve.py tries first under this seed."""
    declared = Method.named(method)
    count = effort * declared.examples_in(REGIMES[regime])
    cases = sample(solve_cases(declared, REGIMES[regime]), count, f"{seed} {method}-{regime}")
    return {f"{method}, {regime}: example {n}": case.call() for n, case in enumerate(cases, 1)}


def function_examples(seed: int, effort: int = 1) -> dict[str, Call]:
    """Return the examples that test_functions.py tries first under this seed."""
    named: dict[str, Call] = {}
    for function, (strategy, count) in FUNCTION_CALLS.items():
        calls = sample(strategy, effort * count, f"{seed} {function}")
        named |= {f"{function}: example {n}": call for n, call in enumerate(calls, 1)}
    return named
