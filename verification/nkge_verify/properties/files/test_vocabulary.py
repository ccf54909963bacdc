"""Every key, function and flag that nkge offers is set by some example.

If nkge gained a key, function or flag that no example uses, the other checks in this folder would
still pass without testing it. The checks here fail in that event.

nkge has no public list of its keys and functions, but it names them all in the error message for an
unknown one. These checks provoke that message with the name "zzz", and then try each word of the
message as a key or a function. In this way they do not depend on the message's wording.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

import re
from collections.abc import Iterable

import nkge
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files.cases import FULL_CASES, PROBLEM_KEYS, small_case
from nkge_verify.properties.files.checking import scenario
from nkge_verify.properties.files.folders import Folder, caught_warnings
from nkge_verify.properties.files.functions import FUNCTIONS
from nkge_verify.properties.files.tables import FLAGS, OTHER_VALUES, STUDY

pytestmark = claim("case-files")
#: The keys that the examples cover: one of `FULL_CASES` sets the key, and `OTHER_VALUES` in tables.py
#: gives it at least one different value, with which the checks test that nkge notices a change.
KEYS_WITH_TWO_VALUES = {key for case in FULL_CASES for key in case.settings if key in OTHER_VALUES}
#: The covered keys, by their section of a case file.
KEYS = {
    "problem": KEYS_WITH_TWO_VALUES & set(PROBLEM_KEYS),
    "solve": KEYS_WITH_TWO_VALUES - set(PROBLEM_KEYS),
    "study": set(STUDY),
}


def words_of_refusal(folder: Folder, text: str) -> set[str]:
    """Return the words of the error with which the case ``text`` is refused, or none if it loads."""
    (folder / "case.toml").write_text(text, encoding="utf-8")
    try:
        with caught_warnings():
            nkge.load_case(folder / "case.toml")
    except ValueError as error:
        return set(re.findall(r"\b[a-z]\w*", str(error), re.ASCII))
    return set()


def assert_none(missing: Iterable[str], place: str) -> None:
    """Fail if any name lacks an example. ``place`` is the table to which one should be added."""
    names = ", ".join(sorted(missing))
    assert not names, f"no example sets {names}; add to {place} in properties/files/"


@replaces("draws_know_the_case_files")
@cases(section=KEYS)
def test_every_key_has_an_example(section: str, record: Recorder) -> None:
    with scenario(record) as folder:

        def words_for(key: str) -> set[str]:
            text = small_case() + "[study]\n"
            return words_of_refusal(folder, text.replace(f"[{section}]", f"[{section}]\n{key} = 1"))

        words = words_for("zzz")
        assert KEYS[section] <= words, "the refusal of an unknown key does not list the known ones"
        candidates = words.difference(*KEYS.values())
        # If a candidate is not a key, nkge refuses it and lists the known keys again. A candidate
        # that does not bring up that list is therefore a real key, which has no example.
        keys = [word for word in candidates if not KEYS[section] <= words_for(word)]
        assert_none(keys, "STUDY" if section == "study" else "FULL_CASES and OTHER_VALUES")


def test_every_function_has_an_example(record: Recorder) -> None:
    known = {
        name for functions in FUNCTIONS.values() for names in functions for name in names.split()
    }
    with scenario(record) as folder:

        def is_function(word: str) -> bool:
            # The number of arguments is unknown, so try calls with one to four.
            calls = [f'"{word}({", ".join("x" * count)})"' for count in range(1, 5)]
            return any(not words_of_refusal(folder, small_case(phi=call)) for call in calls)

        words = words_of_refusal(folder, small_case(phi='"zzz(x)"'))
        assert known <= words, "the refusal of an unknown function does not list the known ones"
        assert_none(filter(is_function, words - known), "FUNCTIONS")


def test_every_flag_has_an_example(record: Recorder) -> None:
    with scenario(record) as folder:
        help_text = folder.run("solve", "--help").output
        flags = set(re.findall(r"^\W*?(?:-\w, )?(--\w[\w-]*)", help_text, re.MULTILINE))
        assert flags >= set(FLAGS), "--help does not list the known flags"
        assert_none(flags - {*FLAGS, "--out", "--help"}, "FLAGS")
