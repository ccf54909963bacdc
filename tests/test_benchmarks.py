"""The benchmarks' rules for the record. The benchmarks themselves run in `nox -s bench`."""

import runpy
import types

import pytest


@pytest.fixture
def record(root):
    # By its path: one of the peers installs a package named `benchmarks`.
    return types.SimpleNamespace(**runpy.run_path(root / "tests/benchmarks/record.py"))


def row(speed, noise=0.01, **more):
    return {"speed": speed, "noise": noise, "shown": f"{speed}× as fast", **more}


def results(ratios, solver="abc", cpu="one"):
    sections = {"ratios": ratios, "facts": dict.fromkeys(ratios, 1), "work_precision": {}}
    return {"code": {"solver": solver}, "cpu": cpu, **sections}


@pytest.mark.parametrize(("noise", "least"), [(0.0, 75), (0.1, 70), (0.9, 50)])
def test_slowdown_threshold_follows_the_noise(record, noise, least):
    assert record.least_allowed(row(100), noise) == pytest.approx(least)


def test_slowdown_is_reported_with_both_ratios(record):
    stored = results({"step": row(100)})
    assert record.complaint("step", row(80), stored) is None
    assert "70× as fast, and the record is 100×" in record.complaint("step", row(70), stored)
    assert record.complaint("step", row(float("nan")), stored)


@pytest.mark.parametrize("stored", [{}, results({"other": row(1)})])
def test_ratio_with_no_record_says_how_to_make_one(record, stored):
    complaint = record.complaint("step", row(1), stored)
    assert "no recorded ratio" in complaint
    assert "--record" in complaint


def test_part_joins_a_record_of_the_same_code(record):
    merged = record.merged(results({"a": row(1), "b": row(2)}), results({"b": row(3)}))
    assert merged == results({"a": row(1), "b": row(3)})


@pytest.mark.parametrize(
    "stored", [{}, results({"a": row(1)}, solver="old"), results({"a": row(1)}, cpu="two")]
)
def test_part_replaces_any_other_record(record, stored):
    part = results({"b": row(3)})
    assert record.merged(stored, part) == part


def test_curve_of_a_peer_gathers_the_points_of_all_parts(record):
    fine = results({"fine": row(1, curve="peer", seconds=[1, 9], errors=[0, 1e-8])})
    coarse = results({"coarse": row(1, curve="peer", seconds=[1, 2], errors=[0, 1e-2])})
    both = record.with_peer_curves(record.merged(record.with_peer_curves(fine), coarse))
    assert both["work_precision"] == {"peer": [[2, 1e-2], [9, 1e-8]]}


def test_unrecorded_figures_stay_out_of_the_gates_folders(record, root):
    assert not record.LATEST.is_relative_to(root / "reports")
