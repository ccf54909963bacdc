"""A checkpoint, or a run to continue, is used only if all that decides the solution is the same.

A case's "fingerprint" is the hash of those settings and data. The "draft" is the unfinished
solution file that belongs to a checkpoint. README.md defines gate, check, claim and tier under
"Terms". The names in `@replaces` are those of former checks, which old baselines still list (see
core/marks.py).
"""

import shutil
from collections.abc import Callable

import h5py
import numpy as np
import pytest
from hypothesis import strategies as st

import nkge
from nkge.tuning import Tuning
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files import mishaps
from nkge_verify.properties.files.cases import (
    GENERAL,
    PAPERS_KEYS,
    PLAIN,
    TITLE,
    Sampled,
    Spelling,
    small_case,
)
from nkge_verify.properties.files.checking import ForAll, scenario
from nkge_verify.properties.files.folders import REFUSED, Folder
from nkge_verify.properties.files.stored import (
    CHECKPOINT,
    DRAFT_FOLDER,
    Stored,
    assert_holds,
    assert_same_bits,
    edited_checkpoint,
    edited_solution,
    read_solution,
    save_again,
)
from nkge_verify.properties.files.tables import OTHER_VALUES, case_with

pytestmark = claim("case-files")
CONTINUE = ("--continue", "earlier.nc")
#: The only keys that may change when a run is continued.
TIMES = ("t_end", "t_eval")
ARRAY_KEYS = ("phi", "gamma", "phi_laplacian")


@replaces("each_setting_changes_the_fingerprint")
@cases(key=OTHER_VALUES)
def test_changed_setting_is_refused(key: str, record: Recorder) -> None:
    case = case_with(key)
    with scenario(record) as folder:
        # The earlier run has no output at its first or last step. Otherwise nkge could notice
        # changed data from the stored u, and its comparison of the settings would go untested.
        case.lasting(4, [2]).write(folder)
        folder.solve(out="earlier.nc")
        case.write(folder)
        fingerprint = folder.load().fingerprint
        mishaps.interrupt(folder)
        for value in OTHER_VALUES[key]:
            case.changed(**{key: value}).write(folder)
            assert folder.load().fingerprint != fingerprint
            assert CHECKPOINT in folder.solve(status=REFUSED).output
            if key not in TIMES:
                assert "earlier.nc" in folder.solve(*CONTINUE, out="v.nc", status=REFUSED).output
        assert {CHECKPOINT, DRAFT_FOLDER} <= folder.names(), "a refusal cost the checkpoint"


@cases(key=[key for key, values in OTHER_VALUES.items() if None in values and key not in TIMES])
def test_added_setting_is_refused(key: str, record: Recorder) -> None:
    case = case_with(key)
    with scenario(record) as folder:
        case.lasting(4, [2]).changed(**{key: None}).write(folder)
        folder.solve(out="earlier.nc")
        case.write(folder)
        folder.solve(*CONTINUE, status=REFUSED)


def test_spelling_title_study_and_workers_may_change(record: Recorder) -> None:
    with scenario(record) as folder:
        PAPERS_KEYS.lasting(4, [2, 4]).write(folder)
        folder.solve(out="earlier.nc")
        PAPERS_KEYS.write(folder)
        fingerprint = folder.load().fingerprint
        mishaps.interrupt(folder)
        PAPERS_KEYS.write(folder, Spelling("upper", line_end="\r\n"))
        text = (folder / "case.toml").read_text("utf-8")
        text = text.replace(" * ", "*").replace(TITLE, "Another")
        folder.write("case.toml", text + "[study]\nlevels = 3\n")
        assert folder.load().fingerprint == fingerprint
        assert folder.load(eps=0.5).fingerprint != fingerprint
        folder.solve("--workers", "2")
        folder.solve(*CONTINUE, out="continued.nc")
        truth = PAPERS_KEYS.truth().solution
        assert_holds(read_solution(folder), truth)
        assert_holds(read_solution(folder, "continued.nc"), truth)


def test_one_value_anywhere_changes_the_fingerprint(for_all: ForAll) -> None:
    def holds(folder: Folder, key: str, size: int, relative_position: float) -> None:
        folder.write("case.toml", small_case(1, **{key: '"a.npy"'}))
        values = np.linspace(1, 2, size)
        nudged = values.copy()
        place = round(relative_position * (size - 1))
        nudged[place] = np.nextafter(values[place], 3)
        folder.note(f"a.npy is linspace(1, 2, {size}); then its value {place} moves by one bit.")
        fingerprints = set()
        # The reversed array has the same sum and extremes, so a hash of only those would miss it.
        for array in (values, nudged, values[::-1]):
            folder.save("a.npy", array)
            fingerprints.add(folder.load().fingerprint)
        assert len(fingerprints) == 3, f"arrays of {size} values share a fingerprint"

    # A hash that works in blocks could skip a part of a large array. This one takes 17 MB, and its
    # length is no multiple of a usual block size. One value changes, at its end or near its middle.
    large_size = 2**21 + 4099
    examples = [("phi", large_size, 1.0), ("gamma", large_size, 0.6)]
    sizes = st.sampled_from([5, 5003, 140_001, 300_007])
    relative_positions = st.integers(0, 1000).map(lambda n: n / 1000)
    for_all(
        holds, st.sampled_from(ARRAY_KEYS), sizes, relative_positions, count=12, examples=examples
    )


LONG_SUM = " + ".join("x" * 60)
#: Pairs of different formulas that would become equal if nkge normalised their text carelessly.
NEAR_FORMULAS = [
    ("(x + 1) * 2", "x + 1 * 2"),
    ("2²", "22"),
    ("1.5", "15"),
    ("x * 2", "x ** 2"),
    ("x < 0.5", "x <= 0.5"),
    ("1e-3", "1e3"),
    ("x − 1", "x × 1"),
    ("π * x", "ε * x"),
    (f"{LONG_SUM} + 1 + {LONG_SUM}", f"{LONG_SUM} - 1 + {LONG_SUM}"),
]
NEAR_CASES = [
    *((small_case(phi=f'"{one}"'), small_case(phi=f'"{other}"')) for one, other in NEAR_FORMULAS),
    (small_case(phi="1", gamma="2"), small_case(phi="2", gamma="1")),
    (small_case(2, points="[4, 5]"), small_case(2, points="[5, 4]")),
    (small_case(t_eval="[0, 1]"), small_case(t_eval="[0, 1, 1]")),
    (small_case(t_eval="{ every = 1e-4 }"), small_case(t_eval="{ every = 1.0000000001e-4 }")),
]


def test_near_cases_differ_in_their_fingerprints(record: Recorder) -> None:
    with scenario(record) as folder:
        for one, other in NEAR_CASES:
            folder.start_script()
            folder.write("one.toml", one)
            folder.write("other.toml", other)
            assert folder.load("one.toml").fingerprint != folder.load("other.toml").fingerprint


def test_large_data_that_differs_at_its_end_is_refused(record: Recorder) -> None:
    case = PLAIN.changed(phi=Sampled(PLAIN["phi"]), points=(2**18 + 2,), tau=2**-18)
    with scenario(record) as folder, Tuning(chunk_steps=1).applied():
        case.lasting(1).write(folder)
        folder.solve(out="earlier.nc")
        case.lasting(3).write(folder)
        mishaps.interrupt(folder)
        values = np.load(folder / "phi/values.npy")
        values[-1] = np.nextafter(values[-1], 3)
        folder.note("Move the last value of phi by one bit.")
        folder.save("phi/values.npy", values)
        folder.solve(status=REFUSED)
        folder.solve(*CONTINUE, out="v.nc", status=REFUSED)


# Checkpoints that cannot be used


@cases(fault=["draft-is-gone", "draft-of-another-case", "newer-format", "cut-short"])
def test_unsound_checkpoint_is_refused(fault: str, record: Recorder) -> None:
    case = PLAIN.lasting(8, [0, 2, 8])
    with scenario(record) as folder:
        case.changed(gamma=0.4).write(folder)
        mishaps.interrupt(folder)
        folder.rename(DRAFT_FOLDER, "other-draft")
        case.write(folder)
        mishaps.interrupt(folder, "--restart")
        folder.note(f"Damage the checkpoint: {fault}.")
        if fault.startswith("draft"):
            shutil.rmtree(folder / DRAFT_FOLDER)
        if fault == "draft-of-another-case":
            folder.rename("other-draft", DRAFT_FOLDER)
        elif fault == "newer-format":
            with edited_checkpoint(folder, "set its format to 99") as checkpoint:
                checkpoint["header"]["format"] = 99
        elif fault == "cut-short":
            folder.write(CHECKPOINT, (folder / CHECKPOINT).read_bytes()[:-30])
        folder.solve(status=REFUSED)
        assert "u.nc" not in folder.names()
        folder.solve("--restart")
        assert_holds(read_solution(folder), case.truth().solution)


def test_checkpoint_of_a_continued_run_needs_the_same_run(record: Recorder) -> None:
    """A checkpoint saved with --continue cannot be resumed without that flag, nor the reverse.

    The draft of a continued run lacks the outputs that the earlier run did not keep.
    """
    with scenario(record) as folder:
        PLAIN.lasting(4, [2, 4]).write(folder)
        folder.solve(out="earlier.nc")
        PLAIN.lasting(8, [0, 2, 3, 4, 6, 8]).write(folder)
        mishaps.interrupt(folder)  # Up to this checkpoint, both drafts have the same outputs.
        folder.solve(*CONTINUE, status=REFUSED)
        mishaps.interrupt(folder, "--restart", *CONTINUE)
        folder.solve(status=REFUSED)


def test_checkpoint_of_the_first_format_is_resumed(record: Recorder) -> None:
    with scenario(record) as folder:
        PAPERS_KEYS.write(folder)
        folder.solve(out="unbroken.nc")
        unbroken = read_solution(folder, "unbroken.nc")
        mishaps.interrupt(folder)
        with edited_checkpoint(folder, "format 1, with the outputs so far and no draft") as content:
            header = content["header"]
            content |= {name: unbroken[name][: header["filled"]] for name in ("u", "energy")}
            content["header"] = {key: header[key] for key in ("case", "step", "counters")}
            content["header"]["format"] = 1
        shutil.rmtree(folder / DRAFT_FOLDER)
        folder.solve()
        assert_same_bits(read_solution(folder), unbroken)


# Runs that cannot be continued

#: Cases that cannot continue an earlier run of 4 steps, which had output after steps 0, 2 and 4.
BAD_TIMES = {
    "same-end": PLAIN.lasting(4),
    "earlier-end": PLAIN.lasting(3),
    "end-between-steps": PLAIN.changed(t_end=7.5 * PLAIN["tau"]),
    "only-lost-outputs": PLAIN.lasting(8, [1, 3]),
}


def test_continuation_needs_later_times_on_the_same_steps(record: Recorder) -> None:
    with scenario(record) as folder:
        PLAIN.lasting(4, [0, 2, 4]).write(folder)
        folder.solve(out="earlier.nc")
        for case in BAD_TIMES.values():
            case.write(folder)
            folder.solve(*CONTINUE, status=REFUSED)
        assert folder.names() == {"case.toml", "earlier.nc"}


@cases(
    fault=["newer-format", "no-state-and-a-gap", "no-state-and-an-array", "no-state-and-other-data"]
)
def test_unsound_run_is_not_continued(fault: str, record: Recorder) -> None:
    """A file of a newer format is refused, and so are some files that lack the group "state".

    Without that group, nkge needs u at the last two time steps among the outputs. It also has no
    record of data that came from an array, and so cannot confirm that such data is unchanged.
    """
    case = PLAIN.changed(phi=Sampled(PLAIN["phi"])) if "array" in fault else PLAIN
    with scenario(record) as folder:
        case.lasting(4, [2, 4] if "gap" in fault else [3, 4]).write(folder)
        folder.solve(out="earlier.nc")
        with edited_solution(folder, "earlier.nc", fault) as file:
            if fault == "newer-format":
                file.attrs.modify("format", [99])
            else:
                del file["state"]
        (case.changed(gamma=0.4) if "other-data" in fault else case).write(folder)
        folder.solve(*CONTINUE, status=REFUSED)


#: Ways in which another program may spoil a solution file as it saves it again. Each entry names a
#: variable, and gives the function that changes it.
#: The grid is square, so a transposed u has the same shape.
SPOILING: dict[str, tuple[str, Callable[[Stored], Stored]]] = {
    "single-precision": ("u", lambda u: u._replace(values=u.values.astype("float32"))),
    "single-precision-energy": ("energy", lambda e: e._replace(values=e.values.astype("float32"))),
    "rounded": ("u", lambda u: u._replace(values=u.values.round(9))),
    "packed": ("u_t", lambda v: Stored(v.dimensions, 2 * v.values, {"scale_factor": 0.5})),
    "transposed": ("u_t", lambda v: Stored(("t", "y", "x"), v.values.swapaxes(1, 2), {})),
    "reversed-axis": ("y", lambda y: y._replace(values=y.values[::-1])),
    "reversed-times": ("t", lambda t: t._replace(values=t.values[::-1])),
    "shifted-times": ("t", lambda t: t._replace(values=t.values * 1.01)),
    "with-gaps": ("u_t", lambda v: v._replace(values=v.values * np.nan)),
}


@cases(change=["compressed", *SPOILING])
def test_file_saved_again_is_continued_only_if_whole(change: str, record: Recorder) -> None:
    with scenario(record) as folder:
        GENERAL.lasting(4, [0, 2, 4]).write(folder)
        folder.solve(out="first.nc")
        folder.note(f"Save first.nc again as earlier.nc: {change}.")
        save_again(
            folder, "first.nc", "earlier.nc", dict([SPOILING[change]] if change in SPOILING else [])
        )
        GENERAL.write(folder)
        if change in SPOILING:
            assert "earlier.nc" in folder.solve(*CONTINUE, status=REFUSED).output
            assert "u.nc" not in folder.names()
        else:
            folder.solve(*CONTINUE)
            assert_holds(read_solution(folder), GENERAL.truth().solution)


def test_only_a_solution_file_is_continued(record: Recorder) -> None:
    with scenario(record) as folder:
        PLAIN.write(folder)
        h5py.File(folder / "empty.nc", "w").close()
        for name in ("absent.nc", "case.toml", "empty.nc"):
            assert name in folder.solve("--continue", name, status=REFUSED).output


def test_run_at_a_dead_end_is_not_continued(record: Recorder) -> None:
    """A run cannot be continued if it ends just before the implicit scheme fails.

    That scheme computes one time level beyond t_end. In this run, that level has no solution.
    """
    case = PLAIN.changed(phi=-3.0, gamma=0.0, p=1, eps=1.0, tau=0.125, method="implicit")
    with scenario(record) as folder:
        with pytest.raises(nkge.SolverError) as failure:
            case.lasting(72).truth()
        longest = case.changed(t_end=failure.value.time - case["tau"])
        longest.write(folder)
        folder.solve(out="earlier.nc")
        assert_holds(read_solution(folder, "earlier.nc"), longest.truth().solution)
        case.lasting(72).write(folder)
        folder.solve(*CONTINUE, status=REFUSED)
