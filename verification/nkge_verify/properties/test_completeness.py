"""The examples must use all that nkge offers, or a pass would say nothing of what is new."""

import nkge
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.oracles import reference
from nkge_verify.properties.completeness import record_gaps, uses_in_examples


@claim("contracts")
@replaces("draws_know_the_interface")
@cases(seconds=2)
def test_examples_use_the_whole_interface(seed: int, record: Recorder) -> None:
    record_gaps(uses_in_examples(seed), record)


@claim("contracts")
def test_methods_are_listed_with_their_reference_status(record: Recorder) -> None:
    """A method with a reference implementation must exist. Any other is only listed."""
    for name in dict.fromkeys([*reference.METHODS, *nkge.METHODS]):
        record.round_off(name, name not in nkge.METHODS, 0)
        record.explain(f"has {'a' if name in reference.METHODS else 'no'} reference implementation")
