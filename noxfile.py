"""The project's tasks. Arguments after ``--`` go to the command: ``nox -s verify -- --tier quick``."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "tests", "verify"]
ROOT = Path(__file__).parent


def install(session: nox.Session, extra: str = "", *more: str) -> None:
    session.install("-e", f".[{extra}]" if extra else ".", *more)


def gate(session: nox.Session, *arguments: str) -> None:
    """Run nkge-verify, and exit as it does: nox alone would turn status 2 into 1."""
    command = [shutil.which("nkge-verify", path=session.bin) or "nkge-verify", *arguments]
    status = subprocess.run(command, check=False).returncode
    if status == 2:
        raise SystemExit(2)
    if status:
        session.error(f"nkge-verify {arguments[0]} failed")


@nox.session
def verify(session: nox.Session) -> None:
    """Check the solver against the paper, the oracles and the baseline."""
    install(session)
    gate(session, "run", "--evidence", "reports", *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """Test the software itself."""
    install(session, "test")
    session.run("pytest", "-n", "auto", "--maxprocesses", "4", *session.posargs)


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on all code, and mypy on the source."""
    install(session, "lint")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session
def bench(session: nox.Session) -> None:
    """Measure the speed ratios and hold them to the recorded ones; ``-- --record`` records them."""
    install(session, "peers")
    session.run("pytest", "tests/benchmarks", "--benchmark-quiet", *session.posargs)


@nox.session
def gallery(session: nox.Session) -> None:
    """Check the schemes of examples/gallery, and write their profiles side by side into reports/."""
    install(session, "gallery")
    session.run("python", "examples/gallery/compare.py", "reports", *session.posargs)


@nox.session
def faults(session: nox.Session) -> None:
    """Measure what the quick tier catches, into reports/."""
    install(session)
    gate(session, "faults", "--out", "reports", *session.posargs)


@nox.session
def mutation(session: nox.Session) -> None:
    """Run the quick tier on a sample of cosmic-ray's mutants, into reports/."""
    install(session, "mutation")
    gate(session, "mutate", "--out", "reports", *session.posargs)


@nox.session
def report(session: nox.Session) -> None:
    """Refresh the committed report in reports/."""
    verify(session)
    gate(session, "report", "reports/latest", "--markdown", "reports")


@nox.session
def oldest(session: nox.Session) -> None:
    """Run the gate on the oldest NumPy, SciPy and Numba that the package allows."""
    project = nox.project.load_toml("pyproject.toml")["project"]
    numerical = [
        each for each in project["dependencies"] if each.startswith(("numpy", "scipy", "numba"))
    ]
    install(session, "", *(each.replace(">=", "==") for each in numerical))
    gate(session, "run", *session.posargs)


@nox.session
@nox.parametrize("source", ["wheel", "git"], ids=["wheel", "git"])
def installed(session: nox.Session, source: str) -> None:
    """Install away from the checkout, and use the commands in an empty folder."""
    with tempfile.TemporaryDirectory() as name:
        if source == "wheel":
            shutil.rmtree(ROOT / "build", ignore_errors=True)  # Old files there would be packed.
            session.run("pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", name, ".")
            session.install(str(next(Path(name).glob("nkge-*.whl"))))
        else:
            session.install(f"git+{ROOT.as_uri()}")
        (folder := Path(name, "empty")).mkdir()
        shutil.copy(ROOT / "examples/paper-1d.toml", folder / "case.toml")
        with session.chdir(folder):
            session.run("nkge", "solve", "case.toml", "--out", "u.nc", "--picture", "u.png")
            session.run("nkge-verify", "study", "case.toml", "--tolerance", "1e-4")
            session.run("nkge-verify", "run", "--tier", "quick")
            # The installed nkge lies beside the suite, and must not be run in place of a wrong one.
            wrong = shutil.copytree(ROOT / "nkge", Path(name, "wrong/nkge"))
            with (wrong / "operators.py").open("a", encoding="utf-8") as stream:
                stream.write("\nstar_norm = lambda u, h, axis=0: 2 * l2_norm(u, h)\n")
            words = "nkge-verify", "run", "--tier", "quick", "-k", "star_norm"
            session.run(*words, env={"PYTHONPATH": str(wrong.parent)}, success_codes=[1])
