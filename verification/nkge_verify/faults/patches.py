"""`nkge-verify faults --patches`: a batch of slips that the checks have never met, tried once."""

import subprocess
from pathlib import Path
from typing import Any

from nkge_verify.core import storage
from nkge_verify.core.storage import UsageError
from nkge_verify.faults.seeded import outcome
from nkge_verify.faults.trials import FIRST, HANG_SECONDS, Edit, evidence_folder, try_edits
from nkge_verify.gate import engine, provenance
from nkge_verify.gate.engine import GateOptions
from nkge_verify.report import terminal

FORMAT = 1
NAME = "first-try.json"


def applied(patch: Path) -> Edit:
    """The files of nkge that the patch changes, as `git apply` leaves them."""
    with engine.fresh_copy() as copy:

        def texts() -> dict[str, str]:
            files = copy.rglob("*.py")
            return {f.relative_to(copy).as_posix(): f.read_text(encoding="utf-8") for f in files}

        before, words = texts(), ["git", "apply", "--include=nkge/*", str(patch.resolve())]
        subprocess.run(["git", "init", "-q"], cwd=copy.parent, check=True)
        done = subprocess.run(
            words, cwd=copy.parent, capture_output=True, text=True, errors="replace"
        )
        changed = {name: text for name, text in texts().items() if before.get(name) != text}
    if done.returncode or not changed:
        why = " ".join(done.stderr.split()) or "it changes no file of nkge"
        raise UsageError(f"{patch} cannot be used ({why}). Make it with `git diff` on this nkge.")
    return Edit(patch.stem, changed)


def main(folder: Path, out: Path, select: str, workers: int, baseline: Path) -> bool:
    """Was every slip caught?"""
    files = sorted(p for p in folder.glob("*.diff") if select in p.stem)
    if not files:
        raise UsageError(f"{folder} has no file *{select}*.diff. Give a folder of patches.")
    edits, about = [applied(path) for path in files], provenance.environment()
    rows: list[dict[str, Any]] = []
    with evidence_folder(out).occupied([NAME]) as target:
        request = GateOptions(timeout=HANG_SECONDS, stop="run", first=FIRST)
        for edit, run in try_edits(edits, request, baseline, workers):
            rows.append(outcome(edit.name, run, crash_counts=True) | {"files": sorted(edit.files)})
        rows.sort(key=lambda row: row["name"])
        caught = sum(row["ok"] for row in rows)
        content = {"format": FORMAT, **about, "caught": caught, "rows": rows}
        target.write(NAME, storage.json_text(content))
    terminal.table(
        ["Slip", "Outcome", "By"], ([r["name"], r["outcome"], ", ".join(r["checks"])] for r in rows)
    )
    terminal.say(f"The quick tier caught {caught} of {len(rows)}. See {out / NAME}.")
    return caught == len(rows)
