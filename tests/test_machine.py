"""The user's machine and files: other installs, locales, quotas, and folders that are not ours."""

import errno
import os
import shutil
import subprocess
import sys
import tarfile

import pytest

from nkge_verify.core import marks
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import checkout, engine, provenance


def command(*words, **variables):
    words = [sys.executable, "-P", "-m", "nkge_verify", *map(str, words)]
    return subprocess.run(words, env=os.environ | variables, capture_output=True)


def test_gate_judges_the_named_solver_not_the_one_beside_it(
    root, solver_copy, tmp_path, monkeypatch
):
    """As after a regular install, where both packages lie in site-packages."""
    monkeypatch.chdir(tmp_path)
    for package in (provenance.SUITE, root / "nkge"):
        shutil.copytree(package, tmp_path / "site" / package.name)
    (solver_copy / "__init__.py").write_text("raise RuntimeError('broken')")
    path = os.pathsep.join(map(str, [solver_copy.parent, tmp_path / "site"]))
    words = "run", "--tier", "quick", "--workers", 1, "-k", "matrix_a", "--out", tmp_path / "out"
    done = command(*words, PYTHONPATH=path, PYTHONIOENCODING="ascii")
    assert done.returncode == 1 and b"RuntimeError: broken" in done.stdout


@pytest.mark.parametrize("inside", [".", "nkge/methods"])
@pytest.mark.parametrize("name", ["run", "accept", "faults", "mutate"])
def test_other_checkout_is_refused(name, inside, verify, root, tmp_path, monkeypatch):
    clone = engine.copy_solver(tmp_path / "clone")
    monkeypatch.chdir(clone.parent / inside)
    checkout.require_same_solver()  # An identical copy is fine.
    (clone / "edit.py").write_text("")
    words = ["--out", tmp_path / "out"]
    if name == "accept":
        words = ["--out", root / "tests/formats/run-1", "--reason", "why"]
    result = verify(name, *words)
    assert result.exit_code == 2
    assert str(clone) in result.output and str(provenance.solver_folder()) in result.output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_help_in_any_encoding(encoding):
    done = command("study", "--help", PYTHONIOENCODING=encoding)
    assert done.returncode == 0 and b"--tolerance" in done.stdout


def test_symbols_are_spelt_out():
    from nkge_verify.cli.streams import spell_out_what_cannot_be_encoded

    spell_out_what_cannot_be_encoded()
    assert "τ₀ ± ε² é 日".encode("ascii", "nkge-spell") == rb"tau_0 +/- eps^2 e \u65e5"


def test_workers_respect_a_quota(monkeypatch):
    """joblib reads a container's quota. Its own setting takes the same way into our default."""
    script = "from nkge_verify.cli.common import WORKERS; print(WORKERS)"
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"1"


def test_folder_replaces_only_what_it_wrote(tmp_path):
    Folder(tmp_path).write("ours.txt", "1")
    Folder(tmp_path).write("edited.txt", "1")
    (tmp_path / "edited.txt").write_text("mine")
    (tmp_path / "theirs.txt").write_text("mine")
    with Folder(tmp_path).occupied(["ours.txt", "new/file.txt"]) as folder:
        folder.write("ours.txt", "2")
        folder.remove("ours.txt", "edited.txt", "theirs.txt")
        for name in ("edited.txt", "theirs.txt", "theirs.txt/inside"):
            with pytest.raises(UsageError, match="did not write"):
                folder.write(name, "2")
        with pytest.raises(UsageError, match="Another command"), Folder(tmp_path).occupied([]):
            pass
    assert {path.name: path.read_text() for path in tmp_path.glob("*.txt")} == {
        "edited.txt": "mine",
        "theirs.txt": "mine",
    }


@pytest.mark.parametrize(
    "number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, 524]
)
def test_file_system_without_locks(number, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no locks here")

    with Folder(tmp_path).occupied([]):  # This may leave a lock file, as a copied folder has.
        pass
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    for text in ("first", "second"):
        with Folder(tmp_path).occupied(["a.txt"]) as folder:
            folder.write("a.txt", text)
    assert (tmp_path / "a.txt").read_text() == "second"
    monkeypatch.setattr(marks, "_store", tmp_path)
    assert marks.shared(lambda n: n + 1)(1) == 2
    assert marks.shared(lambda n: None)(1) == 2  # It has the same name, so it reads the store.


STRAYS = [".DS_Store", ".driver.py.swp", "driver.py~", "#driver.py#", "driver.py.orig", "Thumbs.db"]
STRAYS += ["driver.old.py", "kernels/.ipynb_checkpoints/line.py", "__pycache__/x.py", "desktop.ini"]


def test_stray_files_are_no_source(solver_copy, tmp_path):
    files, digests = provenance.source_files(solver_copy), provenance.fingerprints()
    for name in STRAYS:
        (solver_copy / name).parent.mkdir(exist_ok=True)
        (solver_copy / name).write_text("junk")
    if os.name == "posix":
        for name in (".#driver.py", "kernels/.#line.py", "dangling.py"):
            (solver_copy / name).symlink_to("user@host.123:456")
    assert provenance.fingerprints() == digests
    copy = engine.copy_solver(tmp_path / "again")
    assert sorted(p.relative_to(copy).as_posix() for p in copy.rglob("*") if p.is_file()) == files
    (solver_copy / "methods/crank-nicolson.py").write_text("")
    assert provenance.fingerprints()["solver"] != digests["solver"]


def test_git_ignores_a_hooks_variables_and_passes_on_its_message(tmp_path, monkeypatch):
    provenance.git(tmp_path, "init", "-q")
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "elsewhere"))
    assert provenance.git(tmp_path, "rev-parse", "--git-dir").strip() == b".git"
    with pytest.raises(provenance.GitError, match="nonesuch"):
        provenance.git(tmp_path, "ls-files", "--error-unmatch", "nonesuch")


def test_compare_keeps_a_users_file(verify, root, tmp_path):
    (mine := tmp_path / "mine.csv").write_text("mine")
    stored = root / "tests/formats/run-1"
    assert verify("compare", stored, stored, "--csv", mine).exit_code == 2
    assert mine.read_text() == "mine"
    assert [
        verify("compare", stored, stored, "--csv", tmp_path / "a.csv").exit_code for _ in "12"
    ] == [0, 0]


def test_sdist_has_what_its_tests_read(root, tmp_path):
    skip = shutil.ignore_patterns(
        ".git", ".nox", ".venv", "__pycache__", ".*_cache", ".hypothesis", "latest", "*.egg-info"
    )
    source = shutil.copytree(root, tmp_path / "source", ignore=skip)
    script = "from setuptools import build_meta; build_meta.build_sdist('..')"
    subprocess.run([sys.executable, "-c", script], cwd=source, check=True, capture_output=True)
    with tarfile.open(*tmp_path.glob("*.tar.gz")) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    folders = "tests", "examples", "docs", ".ci", "verification"
    needed = {p.relative_to(source).as_posix() for f in folders for p in (source / f).rglob("*")}
    assert needed - packed == set()
