"""Speed as ratios: each pair is timed in alternation, and compared with the ratio on record."""

import os
from pathlib import Path

import numpy as np
import pytest
import record
import timing

from nkge_verify import report
from nkge_verify.core import storage
from nkge_verify.gate import provenance
from nkge_verify.report.evidence import EVIDENCE_FORMAT

REPORTS = Path(__file__).parents[2] / "reports"
RECORD = REPORTS / "benchmarks.json"
RESULTS = {
    "format": EVIDENCE_FORMAT,
    **provenance.environment(),
    **{section: {} for section in record.SECTIONS},
}


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="Make these ratios the recorded ones.")


def read_record():
    return storage.read_json(RECORD, EVIDENCE_FORMAT) if RECORD.exists() else {}


@pytest.fixture
def results():
    return RESULTS


@pytest.fixture(scope="module")
def one_core():
    """JAX sizes its pool of threads by the cores that it may use, and has no switch for it."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("The contest needs to be pinned to one core, as Linux can.")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture
def no_page_faults():
    """Once glibc has freed a large block it keeps such memory, so a transform's arrays cost little."""
    np.empty(4 * 10**6)


@pytest.fixture
def race(benchmark, request):
    """Time one `timing.Side` against another, and return their row of the results.

    The ratio is shown as a speed, or with ``as_cost`` as its inverse. A missed ``target`` is reported.
    What fails the test is a speed well below the recorded one, or below ``least_speed`` if given.
    """
    name = request.node.name

    def run(ours, theirs, *, as_cost=False, target=None, least_speed=None, rounds=None):
        seconds = timing.alternate(benchmark, ours, theirs, rounds)
        row = timing.describe(seconds, ours, theirs, as_cost, target)
        RESULTS["ratios"][name] = row
        benchmark.extra_info["ratio"] = row
        if least_speed is not None:
            assert row["speed"] >= least_speed, f"{row['shown']}; the bound is {least_speed}×."
        elif not request.config.getoption("record"):
            complaint = record.complaint(name, row, read_record())
            if complaint:
                pytest.fail(complaint, pytrace=False)
        return row

    return run


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    say = terminalreporter.line
    for row in RESULTS["ratios"].values():
        say("{work} / {against}: {shown} (noise {noise:.0%}) {target}".format(**row))
    for name, fact in RESULTS["facts"].items():
        say(f"{name}: {fact}")
    if not any(RESULTS[section] for section in record.SECTIONS):
        return
    record.LATEST.parent.mkdir(parents=True, exist_ok=True)
    storage.write_json(record.LATEST, record.with_peer_curves(RESULTS))
    say(f"This run's figures are in {record.LATEST}.")
    if not config.getoption("record"):
        return
    if exitstatus:
        say("Nothing was recorded: that needs a run with no failure.")
        return

    old = read_record()
    names_files = not all(Path(argument).is_dir() for argument in config.args)
    is_part = names_files or "deselected" in terminalreporter.stats
    new = record.with_peer_curves(record.merged(old, RESULTS) if is_part else RESULTS)
    report.folder(REPORTS).write(RECORD.name, storage.json_text(new).encode())
    say(f"Recorded {len(RESULTS['ratios'])} ratios. The record now has {len(new['ratios'])}.")
    dropped = old.get("ratios", {}).keys() - new["ratios"].keys()
    if is_part and dropped:
        say(
            f"It lost {len(dropped)} that were for other solver code or another CPU. "
            "Record the other parts too."
        )
