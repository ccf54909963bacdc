"""What the README and docs/ show must work, and the layout must be as they say."""

import ast
import re
import shlex
import shutil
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


def test_case_file_example(tmp_path):
    (tmp_path / "case.toml").write_text(blocks("docs/case-files.md", "toml")[0], encoding="utf-8")
    assert nkge.load_case(tmp_path / "case.toml").options["t_end"] == 16


def test_check_example():
    from nkge_verify.core.recorder import Recorder

    names, record = {}, Recorder()
    exec(blocks("docs/extending.md", "python")[0], names)
    names["test_shifted_data_gives_shifted_levels"]("implicit", 7, record)
    assert [row["status"] for row in record.rows] == ["pass"]


@pytest.mark.parametrize(("declared", "status"), [(2, 0), (4, 1)])
def test_new_scheme_gets_the_generic_checks(verify, solver_copy, tmp_path, declared, status):
    text = blocks("docs/extending.md", "python")[1].replace(
        "time_order = 2", f"time_order = {declared}"
    )
    (solver_copy / "methods/strang.py").write_text(text, encoding="utf-8")
    result = verify(
        "run", "--tier", "quick", "-k", "strang", "--workers", 1, "--out", tmp_path / "out"
    )
    assert result.exit_code == status, result.output
    checks = set(nkge_verify.load(tmp_path / "out").results.check)
    assert {
        "order_in_time",
        "convergence_to_manufactured_solutions",
        "forms_are_rescalings",
    } <= checks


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
    public = {f"nkge.{name}" for name in [*nkge.__all__, "__all__", "__file__", "tuning.Tuning"]}
    assert of_nkge(imported("verification")) <= {"nkge", *public}
    assert not of_nkge(imported("verification/nkge_verify/oracles"))
