"""`nkge.load_case` returns the problem and options that a case file states, or refuses the file.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

import json
import math
import os
import re
from fractions import Fraction
from typing import Any

import numpy as np
from hypothesis import strategies as st

import nkge
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.properties.files.cases import (
    DRIVEN,
    GENERAL,
    PAPERS_KEYS,
    PLAINLY,
    TITLE,
    FileCase,
    Spelling,
    small_case,
)
from nkge_verify.properties.files.checking import ForAll, scenario
from nkge_verify.properties.files.folders import Folder, caught_warnings
from nkge_verify.properties.files.stored import assert_close, assert_holds, read_solution
from nkge_verify.properties.files.strategies import file_cases, spellings
from nkge_verify.properties.files.tables import STUDY

pytestmark = claim("case-files")
MIB = 2**20


@replaces("drawn_case_files")
def test_case_file_is_the_call_in_python(for_all: ForAll) -> None:
    def holds(folder: Folder, case: FileCase, spelling: Spelling, overrides_eps: bool) -> None:
        case.write(folder, spelling)
        if overrides_eps:  # The argument must reach every formula in place of the file's value.
            text = (folder / "case.toml").read_bytes().decode(spelling.encoding)
            own = f'"{2 * case["eps"]} / 2"' if spelling.constant else case["eps"]
            key = spelling.word("eps")
            text = text.replace(f"{key} = {own}", f"{key} = 0.123")
            folder.write("case.toml", text, spelling.encoding)
        loaded = folder.load(eps=case["eps"] if overrides_eps else None)
        with caught_warnings():
            solution = nkge.solve(loaded.problem, **loaded.options)
        truth = case.truth().solution
        for name in ("t", "u", "energy", "tau"):
            assert_close(name, getattr(solution, name), getattr(truth, name))
        assert_close("x", np.r_[solution.x], np.r_[truth.x])
        assert (solution.u_t is None) == (truth.u_t is None)
        assert solution.stats["backend"] == truth.stats["backend"]
        assert loaded.title == TITLE

    any_case = st.sampled_from(list(nkge.METHODS)).flatmap(file_cases)
    examples = [
        (DRIVEN, Spelling("title", constant="p"), True),
        (PAPERS_KEYS, PLAINLY, False),
        (PAPERS_KEYS, Spelling("upper", constant="eps"), True),
    ]
    for_all(holds, any_case, spellings, st.booleans(), count=30, examples=examples)


@replaces("drawn_spacings_of_times")
def test_evenly_spaced_times(for_all: ForAll) -> None:
    """`t_eval = { every = … }` and `{ count = … }` give the times that exact fractions give.

    t_end is ``whole + rest`` times ``every``. So ``every`` divides t_end exactly, nearly divides
    it, or leaves a clear remainder.
    """

    def holds(folder: Folder, every: Fraction, whole: int, rest: str, by_count: bool) -> None:
        t_end = every * (whole + Fraction(rest)) or every
        words = f"every = {float(every)}"
        if by_count:
            every = t_end / (whole + 1)
            words = f"count = {whole + 2}"
        folder.write("case.toml", small_case(t_end=f"{float(t_end)}", t_eval=f"{{ {words} }}"))
        times = folder.load().options["t_eval"]
        before_end = np.arange(math.ceil(t_end / every)) * float(every)
        assert_close("t_eval", times, [*before_end, float(t_end)], IDENTITY)
        assert times[-1] == float(t_end)

    for_all(
        holds,
        st.builds(
            Fraction, st.sampled_from([1, 3, 7, 11, 25]), st.sampled_from([1, 10, 100, 10**4])
        ),
        st.integers(0, 30) | st.integers(0, 3000),
        st.just("0") | st.sampled_from(["0.1", "0.5", "0.9", "1e-7", "0.9999999"]),
        st.booleans(),
        count=50,
        # In doubles, 2.1 / 0.3 is just above 7, and 0.3 / 0.1 just below 3.
        examples=[(Fraction(3, 10), 7, "0", False), (Fraction(1, 10), 3, "0", False)],
    )


@replaces("title_study_and_doubtful_capitals")
def test_title_settings_and_study_are_read(record: Recorder) -> None:
    with scenario(record) as folder:
        study = "".join(f"{key} = {entry.text}\n" for key, entry in STUDY.items())
        folder.write(
            "my.case.toml", "format = 1\n" + small_case(phi='"Cos(x)"') + f"[study]\n{study}"
        )
        case = folder.load("my.case.toml")
        assert case.title == "my.case"
        assert case.study == {key: entry.value for key, entry in STUDY.items()}
        assert json.loads(case.settings)["problem"]["phi"] == "Cos(x)"
        assert sorted(case.options) == ["points", "t_end", "tau"]
        assert folder.load("my.case.toml", eps=0.25).study["time_eps"] == [0.25]
        assert folder.load("my.case.toml").problem.eps == 0.5, "an earlier eps has left a trace"


@cases(times=["count", "every"])
def test_any_number_may_be_a_formula(times: str, record: Recorder) -> None:
    spacing = {"count": '{ Count = "p + 2" }', "every": '{ every = "1 / (4 * eps)" }'}[times]
    text = small_case(
        p='"0.3 / 0.1"',  # Both p and points miss a whole number by a rounding error.
        points='"4.35 * 100"',
        eps='"2^-p"',
        t_end='"1 / eps"',
        t_eval=spacing,
        nonlinearity="0",  # A zero is a value, and not a key that was left out.
        phi_laplacian="0",
        forcing="0.25",
    )
    with scenario(record) as folder:
        folder.write("case.toml", text)
        case = folder.load()
        problem = case.problem
        assert (problem.p, problem.eps, case.options["points"]) == (3, 0.125, 435)
        assert list(case.options["t_eval"]) == [0, 2, 4, 6, 8]
        assert problem.coefficient == 0
        assert problem.phi_laplacian is not None
        assert problem.forcing is not None
        assert problem.forcing(1.0, 1.0) == 0.25


def test_potential_needs_no_eps_and_p(record: Recorder) -> None:
    case = GENERAL.changed(potential="u^2 / 2 + u^4", eps=None, p=None)
    with scenario(record) as folder:
        case.write(folder)
        folder.solve()
        assert_holds(read_solution(folder), case.truth().solution)
        case.changed(potential=None).write(folder)
        assert "eps" in folder.refusal()


def test_case_file_may_take_a_mebibyte(record: Recorder) -> None:
    last_line = "\nmethod = 'ewi'"
    longest = (small_case() + "#").ljust(MIB - len(last_line)) + last_line
    with scenario(record) as folder:
        folder.write("case.toml", longest)
        assert folder.load().options["method"] == "ewi"
        folder.write("case.toml", longest + "\n")
        folder.refusal()


def test_changed_files_are_read_anew(record: Recorder) -> None:
    """nkge reads a changed file again even if its name, size and modification time are the same.

    That can happen in a quick parameter sweep.
    """
    with scenario(record) as folder:
        loaded = {}
        for n in (1, 2, 3):
            text = small_case(
                phi='{ file = "a.csv", column = "a" }',
                gamma='{ file = "a.csv", column = "b" }',
                phi_laplacian='"a.npy"',
                forcing='"eps * t"',  # The same text means another function each time.
                eps=f"0.{min(n, 2)}",  # The third time, only the data files change.
            )
            folder.write("case.toml", text)
            folder.write("a.csv", f"a,b\n{n}.5,{n}\n7,8\n")
            folder.save("a.npy", np.array([n, 9.0]))
            for name in folder.names():
                os.utime(folder / name, (0, 0))
            loaded[n] = folder.load()
        for n, case in loaded.items():  # A case that was loaded earlier keeps its own values.
            problem: Any = case.problem
            assert np.array_equal(problem.phi, [n + 0.5, 7])
            assert np.array_equal(problem.gamma, [n, 8])
            assert np.array_equal(problem.phi_laplacian, [n, 9])
            assert problem.forcing(0.0, 1.0) == min(n, 2) / 10
        assert len({case.fingerprint for case in loaded.values()}) == len(loaded)

        folder.note("Change what was loaded, and load it again.")
        loaded[3].options.clear()
        assert "tau" in folder.load().options


#: Values without a meaning or past a limit, by their key. The refusal must name that key.
BAD_VALUES = {
    "phi": ['""', "true", "[1, 2]"],
    "forcing": ['"T - t"'],
    "tau": ['"x"', '"t"', '"1/0"', "true"],
    "p": ["2.5", "0", "1001"],
    "eps": ["2", "0"],
    "speed": ["0", '"x"'],
    "potential": ['"x * u"', "true"],
    "boundary": ['"wall"', '["neumann", "neumann"]'],
    "velocity": ["1", '"perhaps"'],
    "points": ["4.5", "4.001"],
    "t_eval": [
        "{}",
        "[true]",
        '"0:0.1:1"',
        "{ count = 3, every = 1 }",
        "{ count = 3, start = 0.5 }",
    ],
}
#: The text of each faulty file, and a regular expression for the word that its refusal must name.
BAD_FILES = {
    "one-time": (small_case(t_eval="{ count = 1 }"), "count"),
    "half-a-time": (small_case(t_eval="{ count = 2.5 }"), "count"),
    "too-large-a-count": (small_case(t_eval="{ count = 10000001 }"), "t_eval|count"),
    "too-fine-a-spacing": (small_case(t_eval="{ every = 1e-8 }"), "t_eval|every"),
    "no-spacing": (small_case(t_eval="{ every = 0 }"), "every"),
    "negative-spacing": (small_case(t_eval="{ every = -1 }"), "every"),
    "repeated-key": (small_case() + "TAU = 1", "tau"),
    "repeated-section": (small_case() + "[SOLVE]", "solve"),
    "unknown-key": (small_case() + "step = 1", "step"),
    "unknown-study-key": (small_case() + "[study]\nlevel = 3", "level"),
    "unknown-section": (small_case() + "[studies]", "studies"),
    "misplaced-key": (small_case() + "eps = 1", "eps"),
    "missing-key": (small_case().replace("tau = 1", ""), "tau"),
    "value-for-a-section": ("study = 1\n" + small_case(), "study"),
    "not-toml": (small_case() + "method = ewi", "method|line"),
    "newer-format": ("format = 99\n" + small_case(), "format"),
}


@replaces("unclear_case_files_are_refused")
@cases(key=BAD_VALUES)
def test_bad_value_in_a_case_file_is_refused(key: str, record: Recorder) -> None:
    with scenario(record) as folder:
        for text in BAD_VALUES[key]:
            folder.write("case.toml", small_case(1, **{key: text}))
            assert re.search(rf"\b{key}\b", folder.refusal())


@cases(fault=BAD_FILES)
def test_bad_case_file_is_refused(fault: str, record: Recorder) -> None:
    text, named = BAD_FILES[fault]
    with scenario(record) as folder:
        folder.write("case.toml", text)
        assert re.search(rf"\b({named})\b", folder.refusal(), re.IGNORECASE)
