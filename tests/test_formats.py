"""Files stored by a release must open in every later one. Add to tests/formats/; never rewrite it."""

import shutil
from pathlib import Path

import numpy as np
import xarray

import nkge
import nkge_verify
from nkge_verify.gate.baseline import DEFAULT, Baseline

STORED = Path(__file__).parent / "formats"


def test_run_folder_1():
    run = nkge_verify.load(STORED / "run-1")
    assert (run.verdict, len(run.results), len(run.tables)) == ("pass", 974, 45)


def test_baseline_1():
    tier, values = Baseline.read(STORED / "baseline-1.json").entries["matrix_a_is_m_by_m", ""]
    assert (tier, values["largest eigenvalue"], values["mismatch of the M×M matrix"]) == (
        "quick",
        1,
        None,
    )


def test_case_checkpoint_and_solution_1(solver_cli, tmp_path):
    shutil.copy(STORED / "checkpoint-1.npz", tmp_path / "u.nc.checkpoint")
    result = solver_cli("solve", STORED / "case-1.toml", "--out", tmp_path / "u.nc")
    assert "Resuming from step 50 of 100" in result.output
    case = nkge.load_case(STORED / "case-1.toml")
    with (
        xarray.open_dataset(STORED / "solution-1.nc") as old,
        xarray.open_dataset(tmp_path / "u.nc") as new,
    ):
        xarray.testing.assert_allclose(old, new, rtol=0, atol=1e-12)
        np.testing.assert_allclose(
            old.u, nkge.solve(case.problem, **case.options).u, rtol=0, atol=1e-12
        )
        assert old.attrs.keys() <= new.attrs.keys()


def test_no_measurement_of_the_released_baseline_vanishes():
    """A user's copy of that baseline would fail on any that did."""
    old, new = (Baseline.read(path).entries for path in (STORED / "baseline-1-whole.json", DEFAULT))
    for key, (tier, values) in old.items():
        assert new[key][0] == tier and values.keys() <= new[key][1].keys()
