"""Files stored by a release must open in every later one. Add to tests/formats/; never rewrite it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import nkge
import nkge_verify
from nkge_verify.gate import engine
from nkge_verify.gate.baseline import DEFAULT, Baseline
from nkge_verify.gate.succession import Succession, case_name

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


@pytest.fixture(scope="module")
def collected():
    """The gate's log of a full run that is interrupted as soon as it has collected its checks."""

    def stop_once_collected(log):
        if log.checks:
            raise KeyboardInterrupt

    return engine.execute(engine.GateOptions(tier="full", workers=0), stop_once_collected)


# The whole baselines of the releases e198325 and 2cdcc69
@pytest.mark.parametrize("name", ["baseline-1-whole.json", "baseline-1-2cdcc69.json"])
def test_no_measurement_of_a_released_baseline_vanishes(name, collected):
    """A user's copy of that baseline would fail on any that did.

    Collection shows the cases. Their quantities are in today's baseline, which the gate holds.
    """
    assert not collected.broken
    present = {(check.check, check.case) for check in collected.checks.values()}
    replaced = Succession.of(collected).replaced
    today = Baseline.read(DEFAULT).entries
    vanished = []
    for (check, case), entry in Baseline.read(STORED / name).entries.items():
        if (check, case) in present:
            lost = entry.values.keys() - today[check, case].values.keys()
            vanished += [f"{case_name(check, case)} {quantity}" for quantity in lost]
        elif check not in replaced and case_name(check, case) not in replaced:
            vanished.append(case_name(check, case))
    assert vanished == []
