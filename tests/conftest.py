import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from typer.testing import CliRunner

import nkge
from nkge.cases.cli import app as solver_app
from nkge_verify.cli import app as verify_app

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
ROOT = Path(__file__).parents[1]

CASE = """\
[problem]
phi = "3 / (2 + cos(x))"
gamma = "sin(x)"
domain = [0, "2*pi"]
eps = 0.25
p = 2

[solve]
t_end = 1
points = 32
tau = 1e-2
method = "semi-implicit"
"""


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def paper():
    return nkge.Problem(lambda x: 3 / (2 + np.cos(x)), np.sin, (0, 2 * np.pi), eps=0.25, p=2)


@pytest.fixture
def case_file(tmp_path):
    """Write the standard case with some text replaced."""

    def write(*edits, name="case.toml"):
        text = CASE
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def _command(app):
    return lambda *words: CliRunner().invoke(
        app, [str(word) for word in words], catch_exceptions=False
    )


@pytest.fixture(scope="session")
def verify():
    return _command(verify_app)


@pytest.fixture(scope="session")
def solver_cli():
    return _command(solver_app)


@pytest.fixture
def spawn():
    """Start Python in the background; whatever is left running is killed afterwards."""
    started = []

    def start(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen([sys.executable, *map(str, words)], **(pipes | options)))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def wait_for():
    def wait(condition, limit=90):
        deadline = time.monotonic() + limit
        while not condition():
            assert time.monotonic() < deadline, "the condition was never met"
            time.sleep(0.02)

    return wait


@pytest.fixture(scope="session")
def program():
    """Find a program. Its absence skips a test at a desk, and fails it in CI."""

    def find(*names):
        for name in names:
            if path := shutil.which(name):
                return path
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")

    return find


@pytest.fixture
def solver_copy(tmp_path, monkeypatch):
    """A copy of nkge that the gate takes for the installed one."""
    from nkge_verify.gate import engine, provenance

    copy = engine.copy_solver(tmp_path / "source")
    monkeypatch.setattr(provenance, "solver_folder", lambda: copy)
    monkeypatch.chdir(tmp_path)  # In a checkout whose nkge differs, the gate would refuse.
    return copy


@pytest.fixture(scope="session")
def spoil():
    """Wrap `solve` in a copy of nkge, with statements before and after. No wording of nkge's is relied on."""

    def wrap(copy, before="pass", after="pass"):
        with (copy / "__init__.py").open("a", encoding="utf-8") as stream:
            stream.write(
                "\n_solve, _seen = solve, []\n\n\n"
                "def solve(problem, t_end, points, tau, method='semi-implicit', **options):\n"
                f"    {before}\n"
                "    solution = _solve(problem, t_end, points, tau, method, **options)\n"
                f"    {after}\n"
                "    return solution\n"
            )

    return wrap
