"""Find what nkge offers and no example uses, from its signatures and the generated calls."""

import inspect
import operator
import re
from collections import defaultdict
from collections.abc import Iterable

import nkge
from nkge_verify.core.recorder import Recorder
from nkge_verify.oracles import reference
from nkge_verify.oracles.reference import warning_classes
from nkge_verify.properties import catalogue
from nkge_verify.properties.calls import Call
from nkge_verify.properties.hard_cases import hard_cases, hard_potentials
from nkge_verify.properties.outcomes import run

#: Public names that need no generated call. The examples use the first four without calling them,
#: and the checks in files/ cover the three that concern case files.
NOT_CALLED = {
    "METHODS",
    "operators",
    "Solution",
    "SolverError",
    "Case",
    "load_case",
    "CaseFileWarning",
}

#: Arguments whose string is a formula, and not one of a fixed set of words.
FORMULAS = ("potential",)

#: For each function and argument, one call for each value that it is given, by the value's text.
Uses = dict[str, dict[str, dict[str, Call]]]


def uses_in_examples(seed: int) -> Uses:
    """Collect the values of each argument in examples that the other checks run under this seed.

    An argument that is left out counts as having its default value.
    """
    examples = list(catalogue.function_examples(seed).values())
    for method in reference.SCHEMES:
        for regime in ("ordinary", "walls"):
            examples += catalogue.solve_examples(method, regime, seed).values()
    for method in reference.METHODS:
        named = hard_cases(method) | hard_potentials(method)
        examples += [case.call() for case in named.values()]
    found: Uses = defaultdict(lambda: defaultdict(dict))
    for call in (each for example in examples for each in example.walk()):
        if isinstance(call.function, str):
            bound = signature(call.function).bind(*call.args, **call.kwargs)
            bound.apply_defaults()
            for argument, value in bound.arguments.items():
                found[call.function][argument].setdefault(repr(value), call)
    return found


def signature(name: str) -> inspect.Signature:
    return inspect.signature(operator.attrgetter(name)(nkge))


def none_missing(record: Recorder, what: str, missing: Iterable[str], remedy: str) -> None:
    """Record the number of ``missing`` names, which must be zero, and list them if there are any."""
    missing = sorted(missing)
    record.round_off(what, len(missing), upper=0)
    if missing:
        record.explain(
            f"{', '.join(missing)}: {remedy} (see docs/properties.md)", cause="not generated"
        )


def accepted_words(call: Call, argument: str) -> set[str]:
    """Return the words that nkge accepts for a string argument.

    The candidates are the words in the error message for a bad value, and the quoted words in the
    function's docstring. Each is tried in a call, so the wording of those texts does not matter.
    """
    refusal = run(call.given(**{argument: "?"})).message
    manual = inspect.getdoc(operator.attrgetter(str(call.function))(nkge)) or ""
    words = {*re.findall(r"\w[\w-]*", refusal), *re.findall(r'"([\w-]+)"', manual)}
    return {
        word for word in words if run(call.given(**{argument: word})).error in ("", "SolverError")
    }


def record_gaps(uses: Uses, record: Recorder) -> None:
    """Count the public names, arguments and choices that the examples leave out."""
    public = {*nkge.__all__, *(f"operators.{name}" for name in nkge.operators.__all__)}
    unused = public - set(uses) - NOT_CALLED - set(vars(warning_classes))
    none_missing(record, "public names that no example uses", unused, "generate calls of it")

    fixed = [
        f"{function}({argument}=)"
        for function, arguments in uses.items()
        for argument, values in arguments.items()
        if len(values) < 2
    ]
    none_missing(record, "arguments with only one value", fixed, "generate a second value")

    untried = []
    for function, arguments in uses.items():
        for argument, values in arguments.items():
            calls = [call for text, call in values.items() if text.startswith("'")]
            if not calls or argument in FORMULAS:
                continue
            # The invariance checks run on every method, so a new one needs no example here.
            words = accepted_words(calls[0], argument) - set(nkge.METHODS)
            untried += [
                f"{function}({argument}={word!r})" for word in words if repr(word) not in values
            ]
    none_missing(record, "choices that no example makes", untried, "generate that choice")
