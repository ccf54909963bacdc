"""`nkge-verify faults --patches`: bugs that the checks have never met, given as patches.

README.md defines check, tier and baseline under "Terms".
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

from nkge_verify.core import storage
from nkge_verify.core.storage import UsageError
from nkge_verify.faults.seeded import HARMLESS, outcome
from nkge_verify.faults.trials import Edit, evidence_folder, try_edits
from nkge_verify.gate import engine, provenance
from nkge_verify.report import terminal

FORMAT = 1
RESULT_FILE = "first-try.json"


def applied(patch: Path) -> Edit:
    """The files of nkge that the patch changes, as `git apply` leaves them."""
    remedy = "Make it with `git diff` on this nkge."
    with engine.fresh_copy() as copy:
        before = _modules(copy)
        try:
            # Without a repository of its own, git would look for one in the folders above.
            provenance.git(copy.parent, "init", "-q")
            provenance.git(copy.parent, "apply", "--include=nkge/*", str(patch.resolve()))
        except provenance.GitError as error:
            why = " ".join(str(error).split())
            raise UsageError(f"{patch} cannot be used ({why}). {remedy}") from None
        changed = {name: text for name, text in _modules(copy).items() if before.get(name) != text}
    if not changed:
        raise UsageError(f"{patch} cannot be used (it changes no file of nkge). {remedy}")
    return Edit(patch.stem, changed)


def _modules(package: Path) -> dict[str, str]:
    names = [name for name in provenance.source_files(package) if name.endswith(".py")]
    return {name: (package / name).read_text(encoding="utf-8") for name in names}


def main(folder: Path, out: Path, select: str, workers: int, baseline: Path) -> bool:
    """Run the quick tier with each patch in ``folder``.

    Return True if every bug was caught, and every patch named "harmless.*" passed.
    """
    patches = [
        path
        for path in sorted(folder.glob("*.diff"))
        if select in path.stem and not path.name.startswith(".")  # An editor's lock file
    ]
    if not patches:
        raise UsageError(f"{folder} has no file *{select}*.diff. Give a folder of patches.")
    edits = [applied(path) for path in patches]
    origin = provenance.environment()
    rows: list[dict[str, Any]] = []
    with evidence_folder(out).occupied([RESULT_FILE]) as target:
        for edit, run in try_edits(edits, "run", baseline, workers):
            rows.append(outcome(edit.name, run, crash_counts=True) | {"files": sorted(edit.files)})
            terminal.say(f"{edit.name}: {rows[-1]['outcome']}")
        rows.sort(key=lambda row: row["name"])
        caught = sum(row["outcome"].startswith("caught") for row in rows)
        content = {
            "format": FORMAT,
            **origin,
            "caught": caught,
            "summary": summary(rows),
            "rows": rows,
        }
        target.write(RESULT_FILE, storage.json_text(content))
    terminal.table(
        ["Bug", "Outcome", "By"],
        ([row["name"], row["outcome"], ", ".join(row["checks"])] for row in rows),
    )
    terminal.say(f"{content['summary']} See {out / RESULT_FILE}.")
    return all(row["ok"] for row in rows)


def summary(rows: list[dict[str, Any]]) -> str:
    """One rate for each kind of patch. The kind is what a name has before a dot, as in "hard.a"."""
    verdicts: dict[str, list[bool]] = defaultdict(list)
    for row in rows:
        kind, dot, _ = row["name"].partition(".")
        verdicts[kind + dot if dot else ""].append(row["ok"])
    harmless = verdicts.pop(HARMLESS, [])
    rates = [
        f"caught {sum(caught)} of {len(caught)} {kind.replace('.', ' ')}bugs"
        for kind, caught in verdicts.items()
    ]
    if harmless:
        rates.append(f"passed {sum(harmless)} of {len(harmless)} harmless changes")
    return f"At the first try, the quick tier {', '.join(rates)}."
