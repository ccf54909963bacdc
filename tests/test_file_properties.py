"""The machinery of properties/files: how it reports a failure, and how it stops a run."""

import importlib
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import strategies as st

from nkge.tuning import Tuning
from nkge_verify.core.causes import RAISED
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files import mishaps
from nkge_verify.properties.files.cases import PAPERS_KEYS, PLAIN, small_case
from nkge_verify.properties.files.checking import WRONG, ForAll, scenario
from nkge_verify.properties.files.folders import Folder
from nkge_verify.properties.files.stored import CHECKPOINT, assert_close, edited_checkpoint


@pytest.fixture
def family(pytestconfig):
    """Imports a family of checks, whose markers only the gate's own configuration knows."""
    for marker in ("claim", "tier", "replaces"):
        pytestconfig.addinivalue_line("markers", marker)
    return lambda name: importlib.import_module(f"nkge_verify.properties.files.test_{name}")


def test_failure_is_shrunk_and_shown_with_its_files():
    def holds(folder, points):
        folder.write("case.toml", small_case(points=str(points)))
        assert folder.load().options["points"] < 50

    record = Recorder()
    ForAll(record, seed="0", shrink=True, effort=1)(holds, st.integers(2, 1000), count=50)
    (row,) = record.rows
    assert (row["status"], row["cause"]) == ("fail", WRONG)
    assert "points = 50\\n" in row["example"]


def test_exception_is_told_from_a_wrong_result():
    with scenario(record := Recorder()) as folder:
        folder.load("absent.toml")
    assert record.rows[0]["cause"] == RAISED


def test_script_repeats_a_killed_run(tmp_path):
    folder = Folder(tmp_path)
    PAPERS_KEYS.write(folder)
    with Tuning(chunk_steps=1).applied():
        mishaps.kill(folder)
    folder.solve()
    done = subprocess.run(
        [sys.executable, "-c", folder.script()],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "step 1 of 8" in done.stderr
    assert len(list(tmp_path.glob("*/u.nc"))) == 1


def test_each_stop_comes_one_chunk_after_the_last(tmp_path):
    folder = Folder(tmp_path)
    PLAIN.write(folder)
    with Tuning(chunk_steps=3).applied():
        mishaps.kill(folder, moment=mishaps.Moment.BEFORE_CHECKPOINT)
        assert CHECKPOINT not in folder.names()
        for stop, step in [(mishaps.kill, 3), (mishaps.fill_disk, 3), (mishaps.interrupt, 6)]:
            stop(folder)
            with edited_checkpoint(folder, "nothing") as checkpoint:
                assert checkpoint["header"]["step"] == step


def test_moment_that_never_comes_is_no_pass(tmp_path):
    waiting = mishaps.at(mishaps.Moment.AFTER_CHECKPOINT, print)
    with pytest.raises(AssertionError, match="never came"), waiting:
        Folder(tmp_path).run("solve", "--help")


@pytest.mark.parametrize("value", [[1, np.nan], [1, 2 + 1e-9], [1], []])
def test_other_values_are_not_close(value):
    with pytest.raises(AssertionError):
        assert_close("u", value, [1, 2])


def test_case_pickles():
    assert pickle.loads(pickle.dumps(PAPERS_KEYS)) == PAPERS_KEYS


@pytest.mark.parametrize(
    ("call", "remark"), [("link", "hard links"), ("symlink", "symbolic links")]
)
def test_guards_pass_without_links_and_say_so(call, remark, family, monkeypatch):
    def refuse(*paths):
        raise OSError(1, "A required privilege is not held by the client")

    monkeypatch.setattr(os, call, refuse)
    family("guards").test_inputs_are_never_replaced(record := Recorder())
    (row,) = record.rows
    assert row["status"] == "pass"
    assert remark in row["detail"]


def test_key_without_an_example_fails(family, monkeypatch):
    keys = family("vocabulary").KEYS
    monkeypatch.setitem(keys, "solve", keys["solve"] - {"backend"})
    family("vocabulary").test_every_key_has_an_example("solve", record := Recorder())
    assert "no example sets backend;" in record.rows[0]["detail"]


def test_function_without_an_example_fails(family, monkeypatch):
    monkeypatch.delitem(family("vocabulary").FUNCTIONS, "phase-modulus")
    family("vocabulary").test_every_function_has_an_example(record := Recorder())
    assert "no example sets cn, dn, sn;" in record.rows[0]["detail"]


def test_flag_without_an_example_fails(family, monkeypatch):
    monkeypatch.delitem(family("vocabulary").FLAGS, "--workers")
    family("vocabulary").test_every_flag_has_an_example(record := Recorder())
    assert "no example sets --workers;" in record.rows[0]["detail"]
