"""Case files and `nkge solve`, against the plain model and mpmath."""

from typing import Any

import numpy as np

import nkge
from nkge_verify.checks.draws import case_files, commands, plan
from nkge_verify.checks.draws.holding import first_pause, hold, in_batches
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.oracles import model
from nkge_verify.oracles.grid import mismatch


@claim("case-files")
@cases(**in_batches())
def test_drawn_case_files(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.loaded_cases(batch))


@claim("case-files")
@cases(**in_batches(0.1))
def test_drawn_spacings_of_times(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.spacings(batch))


@claim("case-files")
def test_title_study_and_doubtful_capitals(drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.extras("first"))


@claim("case-files")
@cases(**in_batches(costly=True))
def test_formulas_match_mpmath(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.formula_values(batch))


@claim("case-files")
@cases(**in_batches(0.1))
def test_each_setting_changes_the_fingerprint(
    batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.fingerprints(batch))


@claim("case-files")
@cases(
    method=model.METHODS,
    way=commands.WAYS,
    keep=lambda c: c.way in plan.ways(c.method, c.batch),
    **in_batches(0.2, costly=True, draws=lambda c: plan.solved(c.method, c.way, c.batch)),
)
def test_drawn_commands(
    method: str, way: str, batch: str, drawing: Drawing, record: Recorder
) -> None:
    hold(record, drawing, plan.solved(method, way, batch))


@claim("case-files")
@cases(**in_batches(0.1))
def test_drawn_formulas(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.formula_trees(batch))


@claim("case-files")
@cases(**in_batches(0.1))
def test_drawn_text_data(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.text_data(batch))


@claim("case-files")
@cases(**in_batches(0.1))
def test_drawn_arrays_and_netcdf_data(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.binary_data(batch))


@claim("case-files")
@cases(**in_batches(0.1, costly=True))
def test_command_guards_files_and_settings(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.guarded(batch))


@claim("case-files")
@cases(**in_batches(0.3, costly=True))
def test_stopped_runs_lose_nothing(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.stopped(batch))


@claim("case-files")
@cases(**in_batches(0.3, costly=True))
def test_pictures_show_the_solution(batch: str, drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.pictured(batch))


@claim("case-files")
def test_awkward_case_files_are_read(drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.awkward_cases)


@claim("case-files")
def test_unclear_case_files_are_refused(drawing: Drawing, record: Recorder) -> None:
    hold(record, drawing, plan.bad_cases)


@claim("case-files")
@cases(method=model.METHODS)
def test_long_runs_do_not_depend_on_their_stops(method: str, record: Recorder) -> None:
    """A kernel pauses only after more steps than the model could take, so nkge is its own judge:
    a run that is killed at a pause and resumed, against one that stops at other levels."""
    names: dict[str, Any] = {"np": np}
    exec(case_files.FOLDER + commands.COMMAND, names)
    folder, tau = names["folder"], 2.0**-20
    problem = nkge.Problem(
        lambda x: 0.5 + np.cos(x), np.sin, (0, 2 * np.pi), 0.5, 2, form="small-data"
    )
    steps = 2 * first_pause(problem, 64, tau, method) + 3
    (folder / "case.toml").write_text(
        '[problem]\nphi = "0.5 + cos(x)"\ngamma = "sin(x)"\ndomain = [0, "2*pi"]\neps = 0.5\np = 2\n'
        f'form = "small-data"\n[solve]\nt_end = {steps * tau}\npoints = 64\ntau = {tau}\nmethod = "{method}"',
        encoding="utf-8",
    )
    names["solve"]("case.toml", "a/u.nc")
    checkpoints = len(list(folder.glob("a+/u.nc.checkpoint")))
    record.round_off("checkpoints missing after a kill", 1 - checkpoints, 0)
    names["solve"]("case.toml", "a+/u.nc")
    whole, resumed = (names["read"](f"{name}/u.nc") for name in ("a", "a+"))
    times = np.linspace(0, steps * tau, 8)
    stopping = nkge.solve(problem, steps * tau, 64, tau, method, t_eval=times)
    unequal = sum(np.sum(whole[name] != resumed[name]) for name in whole)
    record.round_off("values that the kill changed", unequal, 0)
    # Each run rounds once a step, at random. A slip by one step would be 1e-6.
    distance = mismatch(resumed["u"], stopping.u[[0, -1]])
    record.round_off("distance from a run with other stops", distance, IDENTITY * steps**0.5)
