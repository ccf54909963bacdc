"""`nkge solve` replaces no file unasked, and no mishap leaves half a result.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py). The "draft" is the unfinished
solution file, which lies in `DRAFT_FOLDER` during a run.
"""

import contextlib
import io
import json
import os
import sys
from collections.abc import Callable, Iterator

import filelock
import numpy as np

from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files import mishaps
from nkge_verify.properties.files.cases import PLAIN, Sampled
from nkge_verify.properties.files.checking import scenario
from nkge_verify.properties.files.folders import FAILED, REFUSED, Folder
from nkge_verify.properties.files.mishaps import Moment
from nkge_verify.properties.files.stored import (
    CHECKPOINT,
    DRAFT_FOLDER,
    assert_holds,
    read_solution,
)
from nkge_verify.properties.files.tables import FLAGS

pytestmark = claim("case-files")
#: A run pauses at its outputs, so this one can save two checkpoints.
CASE = PLAIN.lasting(8, [0, 4, 6, 8])
#: A case whose solution blows up, but only after its first checkpoint and its last output.
BLOW_UP = PLAIN.changed(phi=30.0, tau=0.25).lasting(20, [0, 1])
USERS_TEXT = "mine"


@contextlib.contextmanager
def unchanged(folder: Folder, *names: str) -> Iterator[None]:
    before = {name: (folder / name).read_bytes() for name in names}
    yield
    for name, content in before.items():
        assert (folder / name).is_file(), f"{name} was deleted"
        assert (folder / name).read_bytes() == content, f"{name} was changed"


def assert_solved(folder: Folder, name: str = "u.nc") -> None:
    assert_holds(read_solution(folder, name), CASE.truth().solution)


def try_to_link(link: Callable[..., None], folder: Folder, target: str, name: str) -> bool:
    """Make a link, and return whether that worked.

    Windows refuses symbolic links to most users, and FAT has no links at all.
    """
    try:
        link(folder / target, folder / name)
    except (OSError, NotImplementedError):
        return False
    folder.log(f"os.{link.__name__}({target!r}, {name!r})")
    return True


def remark_on_untried(record: Recorder, features: list[str]) -> None:
    """Note in the report which features this system lacks, unless a failure is explained there."""
    if features and not record.rows[-1]["detail"]:
        record.explain(f"tried without {' or '.join(features)}, which this system does not offer")


@replaces("command_guards_files_and_settings")
@cases(flag=[flag.removeprefix("--") for flag in FLAGS], keep=lambda case: case.flag != "picture")
def test_only_overwrite_replaces_a_file(flag: str, record: Recorder) -> None:
    """No flag but --overwrite replaces an existing output, and no flag changes the solution.

    The flag --picture is tested in test_pictures.py.
    """
    words = [f"--{flag}", *FLAGS[f"--{flag}"]]
    with scenario(record) as folder:
        if flag == "continue":
            CASE.lasting(4).write(folder)
            folder.solve(out="earlier.nc")
        CASE.write(folder)
        folder.write("u.nc", USERS_TEXT)
        if flag != "overwrite":
            with unchanged(folder, "u.nc"):
                assert "u.nc" in folder.solve(*words, status=REFUSED).output
            folder.rename("u.nc", "mine.nc")
        folder.solve(*words)
        assert_solved(folder)
        mode = (folder / "u.nc").stat().st_mode
        assert mode == (folder / "case.toml").stat().st_mode, "u.nc has unusual permissions"


def test_inputs_are_never_replaced(record: Recorder) -> None:
    """An output that is also an input is refused, even with --overwrite or through a link."""
    data = {key: Sampled(PLAIN["phi"]) for key in ("phi", "gamma", "phi_laplacian")}
    case = CASE.changed(start="taylor", **data)
    inputs = ["case.toml", "earlier.nc", *(f"{key}/values.npy" for key in data)]
    untried = []
    with scenario(record) as folder:
        case.lasting(4).write(folder)
        folder.solve(out="earlier.nc")
        case.write(folder)
        names = [*inputs, "phi/../case.toml", str(folder / "earlier.nc")]
        if try_to_link(os.link, folder, "gamma/values.npy", "hard.npy"):
            names.append("hard.npy")
        else:
            untried.append("hard links")
        if try_to_link(os.symlink, folder, "phi", "linked"):
            names.append("linked/values.npy")
        else:
            untried.append("symbolic links")
        with unchanged(folder, *inputs):
            for name in names:
                folder.solve("--overwrite", "--continue", "earlier.nc", out=name, status=REFUSED)
    remark_on_untried(record, untried)


def test_output_that_is_no_file_is_refused(record: Recorder) -> None:
    untried = []
    with scenario(record) as folder:
        CASE.write(folder)
        folder.write("results/mine", USERS_TEXT)
        with unchanged(folder, "results/mine"):
            folder.solve("--overwrite", out="results", status=REFUSED)
        if try_to_link(os.symlink, folder, "nowhere", "u.nc"):
            with mishaps.never_saving():
                folder.solve(*mishaps.AT_ONCE, status=REFUSED)
        else:
            untried.append("symbolic links")
    remark_on_untried(record, untried)


@cases(links=["allowed", "refused"])
def test_file_that_takes_the_name_meanwhile_stays(links: str, record: Recorder) -> None:
    file_system = mishaps.without_hard_links() if links == "refused" else contextlib.nullcontext()
    with scenario(record) as folder, file_system:
        CASE.write(folder)
        folder.write("u-1.nc", USERS_TEXT)
        folder.note(f"Hard links are {links}. The file u.nc below appears during the run.")
        with mishaps.at(Moment.AFTER_CHECKPOINT, lambda: folder.write("u.nc", USERS_TEXT)):
            folder.solve(*mishaps.AT_ONCE, status=REFUSED)
        for name in ("u.nc", "u-1.nc"):
            assert (folder / name).read_bytes() == USERS_TEXT.encode(), f"{name} was replaced"
        assert_solved(folder, "u-2.nc")


def test_finished_file_outlives_its_draft(record: Recorder) -> None:
    """Ctrl-C at the last moment can leave the draft as a hard link to the finished file.

    A later run must not damage the finished file by writing to that draft.
    """
    with scenario(record) as folder:
        CASE.write(folder)
        mishaps.interrupt(folder, moment=Moment.AFTER_RESULT)
        assert_solved(folder)
        BLOW_UP.write(folder)
        with unchanged(folder, "u.nc"):
            folder.solve("--overwrite", "--restart", status=FAILED)


def test_case_and_output_may_lie_in_other_folders(record: Recorder) -> None:
    """Data paths are relative to the case file, and the output's path to the working directory."""
    case = CASE.changed(phi=Sampled(CASE["phi"]))
    with scenario(record) as folder:
        case.write(folder)
        folder.write("my cases/Größe.toml", (folder / "case.toml").read_text("utf-8"))
        folder.rename("phi", "my cases/phi")
        folder.save("phi/values.npy", np.zeros(case["points"]))
        folder.solve(case="my cases/Größe.toml", out="new/folder/u.1.nc")
        assert_solved(folder, "new/folder/u.1.nc")
        assert os.listdir(folder / "new/folder") == ["u.1.nc"]


def test_bad_case_leaves_nothing(record: Recorder) -> None:
    """No file is left, whether the fault shows on opening the case, reading it or starting the run."""
    with scenario(record) as folder:
        assert "case.toml" in folder.solve(status=REFUSED).output
        for key, value in {"eps": 2.0, "method": "euler", "t_eval": (0.1, 0.0)}.items():
            CASE.changed(**{key: value}).write(folder)
            assert key in folder.solve(status=REFUSED).output
        assert folder.names() == {"case.toml"}


def test_second_solve_of_one_output_is_refused(record: Recorder) -> None:
    """The second command starts while the first is paused at its checkpoint."""

    def intrude() -> None:
        folder.solve("--restart", out="u.cdf")  # A name that differs in its suffix is free.
        if has_locks:
            folder.solve(status=REFUSED)
            folder.solve("--overwrite", "--restart", status=REFUSED)

    untried = []
    with scenario(record) as folder:
        has_locks = True
        try:
            with filelock.FileLock(folder / "trial.lock"):
                pass
        except (OSError, NotImplementedError):
            has_locks = False
            untried.append("locks")
        CASE.write(folder)
        with mishaps.at(Moment.AFTER_CHECKPOINT, intrude):
            folder.solve(*mishaps.AT_ONCE)
        assert_solved(folder)
        assert_solved(folder, "u.cdf")
    remark_on_untried(record, untried)


def test_checkpoint_outlives_refusals_and_other_outputs(record: Recorder) -> None:
    with scenario(record) as folder:
        CASE.write(folder)
        mishaps.kill(folder)
        with unchanged(folder, CHECKPOINT):
            mishaps.fill_disk(folder)
            CASE.changed(gamma=0.4).write(folder)
            folder.solve("--overwrite", status=REFUSED)  # Only --restart discards a checkpoint.
            folder.solve(out="u.cdf")
            CASE.write(folder)
            folder.write("u.nc", USERS_TEXT)
            with unchanged(folder, "u.nc"):  # A resumed run still needs --overwrite.
                folder.solve(status=REFUSED)
        folder.solve("--overwrite")
        assert_solved(folder)


def archive(**arrays: object) -> bytes:
    stream = io.BytesIO()
    np.savez(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


#: Files of the user's that happen to have the checkpoint's name.
NOT_CHECKPOINTS = {
    "text": USERS_TEXT.encode(),
    "archive": archive(weights=[1]),
    "archive-with-a-header": archive(header=json.dumps({"format": 1})),
}


@cases(kind=NOT_CHECKPOINTS)
def test_file_with_the_checkpoints_name_stays(kind: str, record: Recorder) -> None:
    with scenario(record) as folder:
        CASE.write(folder)
        folder.write(CHECKPOINT, NOT_CHECKPOINTS[kind])
        with unchanged(folder, CHECKPOINT):
            folder.solve(status=REFUSED)
            mishaps.kill(folder, "--restart")
            folder.solve(*mishaps.AT_ONCE)  # It resumes from the checkpoint in the draft's folder.
        assert_solved(folder)
        assert DRAFT_FOLDER not in folder.names()


def test_run_that_blows_up_leaves_all_as_it_was(record: Recorder) -> None:
    with scenario(record) as folder:
        BLOW_UP.write(folder)
        folder.write("u.nc", USERS_TEXT)
        with unchanged(folder, "u.nc"), mishaps.at(Moment.AFTER_CHECKPOINT, lambda: None):
            folder.solve("--overwrite", *mishaps.AT_ONCE, status=FAILED)
        assert folder.names() == {"case.toml", "u.nc"}


@contextlib.contextmanager
def largest_file(size: int) -> Iterator[None]:
    """Limit files to ``size`` bytes within the block, as `ulimit -f` does. This imitates a quota."""
    import resource  # Windows has no such module.

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_output_that_cannot_fit_is_refused_at_the_start(record: Recorder) -> None:
    case = PLAIN.changed(points=(1000,), tau=2**-10).lasting(250, range(250))
    # u alone takes 250 outputs × 1000 points × 8 bytes, so the whole file is slightly larger.
    output_bytes = 2 * 10**6
    has_limits = sys.platform != "win32"
    with scenario(record) as folder:
        case.write(folder)
        folder.solve(out="first.nc")  # Compiling may write large files of its own.
        if has_limits:
            folder.note(f"Limit the size of files to {output_bytes} bytes, and then to 10% more.")
            with largest_file(output_bytes), mishaps.never_saving():
                folder.solve(*mishaps.AT_ONCE, status=REFUSED)
            assert folder.names() == {"case.toml", "first.nc"}
            with largest_file(output_bytes * 11 // 10):
                folder.solve()
    remark_on_untried(record, [] if has_limits else ["limits on a file's size"])
