"""The examples must use every public function, argument and choice of nkge.

Otherwise a newly added feature would go untested while all checks still pass.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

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
        is_missing = name not in nkge.METHODS
        record.round_off(name, is_missing, upper=0)  # True counts as 1, and fails.
        record.explain(f"has {'a' if name in reference.METHODS else 'no'} reference implementation")
