"""The project's tasks. Arguments after ``--`` go to the command: ``nox -s verify -- --tier quick``."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2024.4.15"
nox.options.sessions = ["lint", "tests", "verify"]
nox.options.reuse_venv = "yes"
ROOT = Path(__file__).parent


def install(session: nox.Session, extra: str = "") -> None:
    """Install nkge as editable, unless the environment was made for this Python and pyproject.toml."""
    target = f".[{extra}]" if extra else "."
    if session.venv_backend == "none":
        session.install("-e", target)
        return
    stamp = Path(session.virtualenv.location, "nkge-installed")
    wanted = f"{ROOT} {target} {sys.version}\n".encode() + (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists():
        if stamp.read_bytes() == wanted:
            return
        shutil.rmtree(session.virtualenv.location)  # A dropped dependency must go too.
        session.virtualenv.create()
    session.install("-e", target)
    stamp.write_bytes(wanted)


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
    """Run ruff on all code, mypy on the source, and import-linter on its layers."""
    install(session, "lint")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")
    session.run("lint-imports")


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


#: The sessions that write reports/ before `report` does, with their arguments.
EVIDENCE = {"bench": ["--record"], "faults": ["--first-failure"], "gallery": []}


@nox.session(python=False)
def refresh(session: nox.Session) -> None:
    """Renew reports/: the parts named after ``--``, or else all, and then the report."""
    for part in session.posargs:
        if part not in EVIDENCE:
            session.error(f"{part!r} is no part of reports/. The parts are {', '.join(EVIDENCE)}.")
    for part in session.posargs or EVIDENCE:
        session.notify(part, EVIDENCE[part])
    session.notify("report", [])


@nox.session
def docs(session: nox.Session) -> None:
    """Draw the examples' pictures, and build the manual into build/html. A warning is an error."""
    install(session, "docs")
    for picture in sorted(ROOT.glob("docs/pictures/*.png")):
        case = ROOT / "examples" / f"{picture.stem}.toml"
        if case.exists():
            out = Path(session.create_tmp(), "u.nc")
            session.run("nkge", "solve", case, "--out", out, "--picture", picture, "--overwrite")
    session.run("sphinx-build", "-q", "-W", "-E", "-c", "docs", ".", "build/html", *session.posargs)


@nox.session
def coverage(session: nox.Session) -> None:
    """Hold the quick tier to every branch of the numerical core; pyproject.toml lists the exceptions."""
    install(session, "coverage")
    checks = "verification/nkge_verify/checks"
    properties = "verification/nkge_verify/properties"
    run = "coverage", "run", "--append", "-m", "pytest", "-q", "--tier", "quick"
    env = {"OMP_NUM_THREADS": "1"}
    session.run("coverage", "erase")
    with tempfile.TemporaryDirectory() as cache:  # Some code runs only while a kernel compiles.
        session.run(*run, checks, properties, env=env | {"NUMBA_CACHE_DIR": cache})
    # Compiled code cannot be traced. So small examples go through the kernels as Python.
    regimes = "ordinary or stiff or swinging or blow-up or lines or walls or potentials"
    small = f"hard_potentials or solve_matches and ({regimes})"
    session.run(
        *run, f"{properties}/test_solve.py", "-k", small, env=env | {"NUMBA_DISABLE_JIT": "1"}
    )
    session.run("coverage", "report")


@nox.session(reuse_venv=False)
def oldest(session: nox.Session) -> None:
    """Run the gate and the tests with every lower bound of pyproject.toml at that very version."""
    content = nox.project.load_toml("pyproject.toml")
    project = content["project"]
    tools = content["build-system"]["requires"]
    bounded = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    session.install("wheel", *(each.replace(">=", "==") for each in tools))
    pins = [each.replace(">=", "==") for each in bounded]
    for_tests = "pytest-timeout", "playwright", "markdown-it-py"
    session.install("--no-build-isolation", "-e", ".", *pins, *for_tests)
    gate(session, "run", *session.posargs)
    session.run("pytest", "-n", "auto", "--maxprocesses", "4", "-k", "not py_pde")


@nox.session(reuse_venv=False)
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
        folder = Path(name, "empty")
        folder.mkdir()
        shutil.copy(ROOT / "examples/paper-1d.toml", folder / "case.toml")
        with session.chdir(folder):
            session.run("nkge", "solve", "case.toml", "--out", "u.nc", "--picture", "u.png")
            session.run("nkge-verify", "study", "case.toml", "--tolerance", "1e-4")
            session.run("nkge-verify", "run", "--tier", "quick")
            # The installed nkge lies beside the suite, and must not be run in place of a wrong one.
            wrong = shutil.copytree(ROOT / "nkge", Path(name, "wrong/nkge"))
            with (wrong / "operators.py").open("a", encoding="utf-8") as stream:
                stream.write("\nstar_norm = lambda u, h, axis=0, **_: 2 * l2_norm(u, h)\n")
            words = "nkge-verify", "run", "--tier", "quick", "-k", "star_norm"
            session.run(*words, env={"PYTHONPATH": str(wrong.parent)}, success_codes=[1])
