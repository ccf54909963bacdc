"""Speed as ratios: each pair is timed in alternation, and held to the ratio on record."""

import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from regression import least_allowed

from nkge_verify import storage
from nkge_verify.gate import provenance
from nkge_verify.report import figures
from nkge_verify.report.view import EVIDENCE_FORMAT

REPORTS = Path(__file__).parents[2] / "reports"
RESULTS = {"ratios": {}, "facts": {}, "work_precision": {}}


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="Make these ratios the recorded ones.")


@pytest.fixture
def results():
    return RESULTS


def seconds(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


@pytest.fixture
def race(benchmark, request):
    """Time `ours` against `theirs`. `scale` is our amount of work divided by theirs."""

    def run(ours, theirs, work, against, target=None, cost=False, scale=1.0, rounds=9):
        ours(), theirs()  # Whatever is left to compile is compiled here.
        other = []
        benchmark.pedantic(ours, setup=lambda: other.append(seconds(theirs)), rounds=rounds)
        mine = np.array(benchmark.stats.stats.data)
        pairs = scale * np.array(other[-rounds:]) / mine
        speed = float(np.median(pairs))
        low, high = np.percentile(pairs, [25, 75])
        figure = 1 / speed if cost else speed
        row = {
            "work": work,
            "against": against,
            "speed": speed,
            "noise": float((high - low) / speed),
            "shown": f"{figure:,.{0 if figure > 20 else 2}f}× "
            + ("its cost" if cost else "as fast"),
            "target": "",
            "seconds": [float(np.median(mine)), float(np.median(other))],
        }
        if target:
            met = figure <= target if cost else figure >= target
            row["target"] = f"{'≤' if cost else '≥'} {target}×, {'met' if met else 'NOT met'}"
        RESULTS["ratios"][request.node.name] = benchmark.extra_info["ratio"] = row
        if not request.config.getoption("record"):
            recorded = storage.read_json(REPORTS / "benchmarks.json", EVIDENCE_FORMAT)["ratios"]
            old = recorded[request.node.name]
            assert speed >= least_allowed(old, row["noise"]), f"{row['shown']}, was {old['shown']}"
        return row

    return run


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    for row in RESULTS["ratios"].values():
        terminalreporter.line(
            "{work} / {against}: {shown} (noise {noise:.0%}) {target}".format(**row)
        )
    for name, fact in RESULTS["facts"].items():
        terminalreporter.line(f"{name}: {fact}")
    content = {"format": EVIDENCE_FORMAT, **provenance.environment(), **RESULTS}
    (REPORTS / "latest").mkdir(parents=True, exist_ok=True)
    storage.write_json(REPORTS / "latest/benchmarks.json", content)
    if config.getoption("record"):
        if exitstatus or config.getoption("keyword") or not RESULTS["work_precision"]:
            terminalreporter.line("Nothing was recorded: that needs a whole run with no failure.")
            return
        storage.write_json(REPORTS / "benchmarks.json", content)
        (REPORTS / "figures").mkdir(exist_ok=True)
        with matplotlib.rc_context(figures.STYLE):
            plot = figures.plot_work_precision(RESULTS["work_precision"])
            plot.savefig(REPORTS / "figures/work-precision.png", dpi=90)
