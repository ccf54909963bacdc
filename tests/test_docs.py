"""What the README and docs/ show must work, and the layout must be as they say."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nkge
import nkge_verify

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )


@pytest.mark.parametrize("page", ["README.md", "docs/solver.md"])
def test_python_examples(page, capsys):
    for block in blocks(page, "python"):
        exec(block, {})
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed


def test_readme_commands(solver_cli, verify, tmp_path, monkeypatch):
    """All but the two nox lines, which .ci/run runs."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("nkge")]
    assert len(commands) == 3
    for program, *words in commands:
        result = (solver_cli if program == "nkge" else verify)(*words)
        assert result.exit_code == 0, result.output
    for line in (line for line in lines if "nox -s" in line):
        assert all(part.strip() in (ROOT / ".ci/run").read_text() for part in line.split("&&"))


def test_tutorial(tmp_path):
    """Each command runs in a shell, and prints the lines that follow it, with any text for "…"."""
    shutil.copytree(ROOT / "nkge", tmp_path / "nkge", ignore=shutil.ignore_patterns("__pycache__"))
    env = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT / "verification")]),
        "COLUMNS": "200",
    }
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    _install, *steps = re.findall(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL)
    for file, language, content in steps:
        if file:
            (tmp_path / file).write_text(content, encoding="utf-8")
        elif language == "sh":
            done = subprocess.run(
                content, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True
            )
            printed = " ".join((done.stdout + done.stderr).split())
        else:
            for line in content.splitlines():
                pattern = ".*".join(map(re.escape, " ".join(line.split()).split("…")))
                assert re.search(pattern, printed), printed


def test_case_file_example(tmp_path):
    (tmp_path / "case.toml").write_text(blocks("docs/case-files.md", "toml")[0], encoding="utf-8")
    assert nkge.load_case(tmp_path / "case.toml").options["t_end"] == 16


def test_check_example():
    from nkge_verify.core.recorder import Recorder

    names, record = {}, Recorder()
    exec(blocks("docs/extending.md", "python")[0], names)
    names["test_shifted_data_gives_shifted_levels"]("implicit", 7, record)
    assert [row["status"] for row in record.rows] == ["pass"]


def add_the_manuals_schemes(solver, strang_order=2):
    _, strang, leapfrog = blocks("docs/extending.md", "python")
    strang = strang.replace("time_order = 2", f"time_order = {strang_order}")
    (solver / "methods/strang.py").write_text(strang, encoding="utf-8")
    (solver / "methods/leapfrog.py").write_text(leapfrog, encoding="utf-8")


@pytest.mark.timeout(3600)
def test_new_schemes_pass_the_quick_tier(verify, solver_copy, tmp_path):
    """The checks of the built-in methods are left to `nox -s verify`."""
    add_the_manuals_schemes(solver_copy)
    chosen = "strang or leapfrog or completeness or vocabulary or case_files or test_functions"
    result = verify("run", "--tier", "quick", "-k", chosen, "--out", tmp_path / "out")
    assert result.exit_code == 0, result.output
    rows = nkge_verify.load(tmp_path / "out").results
    for name in ("strang", "leapfrog"):
        families = set(rows.family[rows.case.str.contains(name)])
        assert {"convergence", "invariance", "history", "long_runs", "solution_files"} <= families


def test_new_scheme_with_a_false_order_fails(verify, solver_copy, tmp_path):
    add_the_manuals_schemes(solver_copy, strang_order=4)
    result = verify("run", "--tier", "quick", "-k", "strang and order_in_time", "--workers", 1)
    assert result.exit_code == 1 and "time order is 2.0, expected 4" in result.output


def test_subclass_is_never_replaced_by_a_compiled_loop(spawn):
    script = """
import nkge, numpy as np
for name in ("semi-implicit", "implicit", "splitting"):
    class Frozen(nkge.METHODS[name]):
        name = f"frozen-{name}"
        def advance(self, step, count): pass
    problem = nkge.Problem(np.cos, np.sin, (0, 2 * np.pi))
    run = nkge.solve(problem, 2, 32, 0.02, Frozen.name, t_eval=np.linspace(0, 2, 101))
    print(np.ptp(run.u, axis=0).max(), run.stats["backend"])
"""
    assert spawn("-c", script).communicate()[0].split() == ["0.0", "fft"] * 3


@pytest.mark.parametrize("page", [*PAGES, ROOT / "reports/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"(?<!\\)\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_imports_run_one_way():
    def imported(folder):
        nodes = [
            n
            for path in (ROOT / folder).rglob("*.py")
            for n in ast.walk(ast.parse(path.read_bytes()))
        ]
        names = {a.name for n in nodes if isinstance(n, ast.Import) for a in n.names}
        names |= {
            f"{n.module}.{a.name}" for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names
        }
        return names | {
            ast.unparse(n)
            for n in nodes
            if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "nkge"
        }

    def of_nkge(names):
        return {name for name in names if name.split(".")[0] == "nkge"}

    assert not any(name.startswith("nkge_verify") for name in imported("nkge"))
    public = {
        f"nkge.{name}" for name in [*nkge.__all__, "__all__", "__file__", "tuning", "tuning.Tuning"]
    }
    assert of_nkge(imported("verification")) <= {"nkge", *public}
    assert not of_nkge(imported("verification/nkge_verify/oracles"))
