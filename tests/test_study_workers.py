"""The worker process, and a study's use of it: the local pool, and a Dask cluster on this machine."""

import json
import os
import pickle
import shutil
import socket
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import nkge
from nkge_verify.core.processes import alive
from nkge_verify.study import pools
from nkge_verify.subjects.worker import MAIN_MODULE, WorkerDied, WorkerProcess, WorkerRaised

LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Dies:
    def __reduce__(self):
        return os._exit, (9,)


class Raises:
    def __reduce__(self):
        return int, ("no number",)


def worker_processes():
    children = [child for child in psutil.Process().children() if alive(child.pid)]
    return [child for child in children if MAIN_MODULE in child.cmdline()]


def test_killed_pool_worker_costs_only_its_run(verify, case_file, tmp_path, monkeypatch):
    compute, killed = pools.compute, []

    def compute_after_a_kill(*task):
        if not killed:
            killed.extend(child.kill() for child in worker_processes())
        return compute(*task)

    monkeypatch.setattr(pools, "compute", compute_after_a_kill)
    result = verify("study", case_file(), "--out", tmp_path / "out", "--workers", 1)
    assert killed and result.exit_code == 0, result.output
    assert worker_processes() == []


def test_run_that_always_kills_its_process_is_given_up(monkeypatch):
    monkeypatch.setattr(pools, "TRIES", 2)
    reason, _ = pools.compute("test", pools.code(), pickle.dumps(Dies()))
    assert "died 2 times, last with status 9" in reason


def test_unexpected_error_is_named():
    reason, _ = pools.compute("test", pools.code(), pickle.dumps(Raises()))
    assert "raised ValueError" in reason and "no number" in reason


def test_worker_survives_what_a_function_does():
    with WorkerProcess(quiet=True) as worker:
        assert worker.call(os.write, 1, b"chatter") == 7
        for function, error in [(input, "EOFError"), (sys.exit, "SystemExit")]:
            with pytest.raises(WorkerRaised, match=error):
                worker.call(function)
        with pytest.raises(WorkerRaised, match="cannot pickle"):
            worker.call(threading.Lock)
        assert worker.call(abs, -2) == 2
        with pytest.raises(TimeoutError):
            worker.call(time.sleep, 600, timeout=0.1)
        with pytest.raises(WorkerDied):
            worker.call(abs, -2)


OWNER = """
import subprocess, sys
from nkge_verify.subjects.worker import WorkerProcess
child = "import os, time; print(os.getppid(), os.getpid(), flush=True); time.sleep(600)"
WorkerProcess().call(subprocess.run, [sys.executable, "-c", child])
"""


def test_busy_worker_and_its_children_end_with_their_owner(spawn, wait_for):
    owner = spawn("-c", OWNER)
    descendants = [int(pid) for pid in owner.stdout.readline().split()]
    assert len(descendants) == 2 and all(map(alive, descendants))
    owner.kill()
    wait_for(lambda: not any(map(alive, descendants)))


@pytest.fixture
def cluster(spawn, tmp_path):
    """The address of a scheduler, and a function that starts a worker."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    with (tmp_path / "dask.log").open("w") as log:
        spawn("-m", "dask", "scheduler", "--port", port, *LOCAL, stdout=log, cwd=tmp_path)

        def worker(*words, cwd=tmp_path):
            words = "-m", "dask", "worker", address, "--nthreads", 1, *LOCAL, *words
            return spawn(*words, stdout=log, cwd=cwd)

        yield address, worker


# A Dask worker with this preloaded does some solves, and then is stuck in the next for good.
GETS_STUCK = """
import itertools, pathlib, threading
from nkge_verify.study import pools

def compute(*task, real=pools.compute, count=itertools.count()):
    if next(count) == {solves}:
        pathlib.Path("stuck-after-{solves}").touch()
        threading.Event().wait()
    return real(*task)

pools.compute = compute
"""


def test_dask_gives_equal_results_though_a_worker_and_the_study_are_killed(
    verify, case_file, spawn, cluster, wait_for, tmp_path
):
    from distributed import Client

    address, worker = cluster
    case, out = case_file(), tmp_path / "cluster"
    words = "-m", "nkge_verify", "study", case, "--out", out, "--scheduler", address

    def stuck_worker(solves):
        started = worker("--no-nanny", "--preload", GETS_STUCK.format(solves=solves))
        wait_for((tmp_path / f"stuck-after-{solves}").exists)
        return started

    Client(address, timeout=90).close()  # The scheduler is up.
    study = spawn(*words)
    assert any("has no workers; waiting" in line for line in study.stdout)
    stuck = stuck_worker(solves=2)
    wait_for(lambda: len(list(out.glob("cells/*.npz"))) == 2)
    for process in (study, stuck):
        process.kill()
        process.wait()

    study = spawn(*words)
    stuck_worker(solves=1).kill()
    worker("--no-nanny")
    assert study.wait(300) == 0, study.stdout.read()
    assert json.loads((out / "study.json").read_text("utf-8"))["reused"] == 2
    assert verify("study", case, "--out", tmp_path / "pool", "--workers", 1).exit_code == 0
    assert (out / "study.csv").read_text() == (tmp_path / "pool/study.csv").read_text()


def test_worker_with_another_nkge_loaded_never_stores_its_results(
    verify, case_file, cluster, tmp_path
):
    from distributed import Client

    address, worker = cluster
    copy = shutil.copytree(Path(nkge.__file__).parent, tmp_path / "source/nkge")
    right = (copy / "__init__.py").read_bytes()
    wrong = (
        b"\n_solve = solve\nsolve = lambda *a, **k: _solve(*a, **k | {'laplacian': 'central'})\n"
    )
    (copy / "__init__.py").write_bytes(right + wrong)
    worker("--nanny", "--preload", "import nkge; assert nkge._solve", cwd=copy.parent)
    words = "study", case_file(), "--out", tmp_path / "out", "--scheduler", address
    with Client(address, timeout=90) as client:
        client.wait_for_workers(1, timeout=90)
        result = verify(*words)
        assert result.exit_code == 1 and "another version of nkge" in result.output
        assert not list(tmp_path.glob("out/cells/*"))

        (copy / "__init__.py").write_bytes(right)  # The worker's own process is still wrong.
        result = verify(*words)
        assert result.exit_code == 0 and "4.0" in result.output and "NOT" not in result.output
        client.shutdown()
