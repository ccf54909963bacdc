"""Speed as ratios: each pair is timed in alternation, and held to the ratio on record."""

import math
import os
import time
from pathlib import Path

import numpy as np
import pytest
from regression import least_allowed

from nkge_verify import report
from nkge_verify.core import storage
from nkge_verify.gate import provenance
from nkge_verify.report.view import EVIDENCE_FORMAT

REPORTS = Path(__file__).parents[2] / "reports"
RESULTS = {"ratios": {}, "facts": {}, "work_precision": {}}
# A race has as many rounds as fit in SECONDS, and each timing repeats a call for at least SHORTEST.
SECONDS, MOST_ROUNDS, SHORTEST = 2, 15, 0.005


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="Make these ratios the recorded ones.")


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


def repeated(function, count):
    def run():
        for _ in range(count):
            function()

    return run


def seconds(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


@pytest.fixture
def race(benchmark, request):
    """Time `ours` against `theirs`. `scale` is our amount of work divided by theirs."""

    def run(
        ours, theirs, work, against, target=None, cost=False, scale=1.0, rounds=None, held=True
    ):
        ours()  # Whatever is left to compile is compiled here; the peers' is done.
        first = seconds(ours), seconds(theirs)
        counts = [math.ceil(SHORTEST / each) for each in first]
        rounds = rounds or min(MOST_ROUNDS, int(SECONDS / sum(first)))
        # A slow peer is run only once.
        other, timed = [] if rounds else [first[1]], repeated(theirs, counts[1])
        benchmark.pedantic(
            repeated(ours, counts[0]),
            setup=lambda: other.append(seconds(timed) / counts[1]) if rounds else None,
            rounds=max(rounds, 1),
        )
        mine = np.array(benchmark.stats.stats.data) / counts[0]
        pairs = scale * np.array(other[-len(mine) :]) / mine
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
        if held and not request.config.getoption("record"):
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
        written = (REPORTS / "latest/benchmarks.json").read_bytes()
        report.folder(REPORTS).write("benchmarks.json", written)
