"""Every key, function and flag that nkge offers is set by some example.

Otherwise a pass would say nothing about what is new. nkge lists its keys and functions only when it
refuses an unknown one. So each word of that message is tried in turn, whatever the wording.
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
VARIED_KEYS = {key for case in FULL_CASES for key in case.settings if key in OTHER_VALUES}
KEYS = {
    "problem": VARIED_KEYS & set(PROBLEM_KEYS),
    "solve": VARIED_KEYS - set(PROBLEM_KEYS),
    "study": set(STUDY),
}


def words_of_refusal(folder: Folder, text: str) -> set[str]:
    """The words with which a case is refused; none if it is read."""
    (folder / "case.toml").write_text(text, encoding="utf-8")
    try:
        with caught_warnings():
            nkge.load_case(folder / "case.toml")
    except ValueError as error:
        return set(re.findall(r"\b[a-z]\w*", str(error), re.ASCII))
    return set()


def assert_none(missing: Iterable[str], place: str) -> None:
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
        # A word that is no key is refused with that list again.
        keys = [word for word in candidates if not KEYS[section] <= words_for(word)]
        assert_none(keys, "STUDY" if section == "study" else "FULL_CASES and OTHER_VALUES")


def test_every_function_has_an_example(record: Recorder) -> None:
    known = {
        name for functions in FUNCTIONS.values() for names in functions for name in names.split()
    }
    with scenario(record) as folder:

        def is_function(word: str) -> bool:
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
