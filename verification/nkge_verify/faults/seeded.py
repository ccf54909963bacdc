"""`nkge-verify faults`: try the seeded faults and the harmless rewrites of catalogue.toml.

A seeded fault is a bug that we put in on purpose. The result is a "matrix" with a row for each edit
and a column for each family of checks, which counts the wrong results that the family found.
README.md defines check, family, tier and baseline under "Terms".
"""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nkge_verify.core import storage
from nkge_verify.core.storage import UsageError
from nkge_verify.faults.trials import (
    Edit,
    evidence_folder,
    failures_without_baseline,
    source,
    try_edits,
    wrong_results,
)
from nkge_verify.gate import diagnosis, provenance
from nkge_verify.gate.results import Results
from nkge_verify.report import pages, terminal
from nkge_verify.report.evidence import EVIDENCE_FORMAT, read_evidence

#: CATALOGUE holds the entries by area and then by name. ENTRIES holds the same ones by "area.name".
CATALOGUE: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8")
)
ENTRIES = {
    f"{area}.{name}": entry
    for area, entries in CATALOGUE.items()
    for name, entry in entries.items()
}
#: An edit whose name has this prefix changes no result, and must pass.
HARMLESS = "harmless."
STALE = "stale: the patch no longer applies"
# The detail of a crash starts with the exception's class. This pattern matches the errors and
# warnings that the solver itself raises, which are false complaints when the problem is sound. It
# excludes RuntimeWarning, which comes from NumPy.
_COMPLAINT = re.compile(r"SolverError|(?!Runtime)\w+Warning")
# Families' names are cut to this, so that the matrix fits a terminal.
_HEADING_WIDTH = 5


def patched(name: str, entry: dict[str, Any]) -> Edit | None:
    """The edit that an entry describes, or None if nkge no longer has the text to replace."""
    files: dict[str, str] = {}
    for part in (entry, *entry.get("also", [])):
        if not (provenance.solver_folder() / part["file"]).is_file():
            return None
        text = files.get(part["file"]) or source(part["file"])
        if text.count(part["old"]) != part.get("count", 1):
            return None
        files[part["file"]] = text.replace(part["old"], part["new"])
    return Edit(name, files)


def outcome(name: str, run: Results, crash_counts: bool = False) -> dict[str, Any]:
    """A row of the matrix: whether the edit was caught, and by which checks.

    A seeded fault that only crashes the program does not test the checks, so it is reported as an
    error. But a bug that someone else wrote may show only as a crash on rare input. With
    ``crash_counts``, a crash therefore counts as a catch. "Caught by theory" means that a
    measurement broke its bound, so that no baseline was needed.
    """
    failures = failures_without_baseline(run)
    wrong = wrong_results(run)
    if run.failed_to_load:
        verdict = "error: crashes at import"
    elif name.startswith(HARMLESS):
        verdict = "passes" if run.verdict == "pass" else "FALSE ALARM"
    elif len(wrong):
        verdict = "caught by theory"
    elif any(map(_COMPLAINT.match, failures.detail)):
        verdict = "caught by a false complaint"
    elif len(failures):
        verdict = "caught by a crash" if crash_counts else "error: only crashes"
    else:
        verdict = "MISSED" if run.verdict == "pass" else "caught by the baseline"
    findings = diagnosis.diagnose(run)
    catching = wrong if len(wrong) else failures
    return {
        "name": name,
        "outcome": verdict,
        "ok": verdict.startswith(("passes", "caught")),
        "families": wrong.family.value_counts().to_dict(),
        "checks": sorted(set(catching.check)),
        "diagnosis": findings[0].text if findings else "",
    }


def main(out: Path, select: str, workers: int, baseline: Path, first_failure: bool = False) -> bool:
    """Try the catalogue's edits. Return True if every fault was caught and every harmless one passed.

    With ``first_failure`` a trial ends at its first wrong result, so each row of the matrix has
    only one cell filled.
    """
    chosen = [name for name in ENTRIES if any(text in name for text in select.split(" or "))]
    edits = {name: patched(name, ENTRIES[name]) for name in chosen}
    if not edits:
        raise UsageError(f"-k {select!r} matches no fault. The areas are: {', '.join(CATALOGUE)}.")
    origin = provenance.environment()
    with evidence_folder(out).occupied(["faults.json", "faults.md"]) as folder:
        # New rows replace their own in a matrix that was made for the same code.
        earlier = read_evidence(out, origin["code"]).get("faults", {})
        by_name = {row["name"]: row for row in earlier.get("rows", [])}
        for row in _new_rows(edits, workers, baseline, first_failure):
            terminal.say(f"{row['name']}: {row['outcome']}")
            by_name[row["name"]] = row
            # Writing after each trial keeps an hour's work if the run is stopped.
            matrix = _matrix(by_name, origin)
            folder.write("faults.json", storage.json_text(matrix))
            folder.write("faults.md", pages.render("faults-page.md", faults=matrix))
    _show_matrix(matrix["rows"], matrix["families"])
    terminal.say(f"{matrix['summary']} Matrix: {out / 'faults.md'}")
    return all(row["ok"] for row in matrix["rows"])


def _new_rows(
    edits: dict[str, Edit | None], workers: int, baseline: Path, first_failure: bool
) -> Iterator[dict[str, Any]]:
    """A row for each edit, as its trial ends. Those that no longer apply come last."""
    usable = [edit for edit in edits.values() if edit]
    stale = [name for name, edit in edits.items() if edit is None]
    for name in stale:
        terminal.say(f"{name} no longer applies to nkge. Update it in catalogue.toml.")
    for edit, run in try_edits(usable, "run" if first_failure else "family", baseline, workers):
        yield outcome(edit.name, run) | {"stopped_early": first_failure}
    for name in stale:
        yield {"name": name, "outcome": STALE, "ok": False, "families": {}}


def _matrix(by_name: dict[str, dict[str, Any]], origin: dict[str, Any]) -> dict[str, Any]:
    """The content of faults.json, with the rows in the catalogue's order."""
    rows = [by_name[name] for name in ENTRIES if name in by_name]
    return {
        "format": EVIDENCE_FORMAT,
        **origin,
        "summary": _summary(rows),
        "families": sorted({family for row in rows for family in row["families"]}),
        "rows": rows,
    }


def _show_matrix(rows: list[dict[str, Any]], families: list[str]) -> None:
    heading = ["Change", "Outcome", *(family[:_HEADING_WIDTH] for family in families)]
    lines = []
    for row in rows:
        counts = [row["families"].get(family, "") for family in families]
        lines.append([row["name"], row["outcome"], *counts])
    terminal.table(heading, lines)


def _summary(rows: list[dict[str, Any]]) -> str:
    verdicts = [row["outcome"] for row in rows]
    harmless = sum(row["name"].startswith(HARMLESS) for row in rows)
    caught = sum(verdict.startswith("caught") for verdict in verdicts)
    text = (
        f"The quick tier caught {caught} of {len(rows) - harmless} seeded faults, "
        f"{verdicts.count('caught by theory')} by theory alone, and passed {verdicts.count('passes')} "
        f"of {harmless} harmless rewrites. These faults were known when the checks were written, so "
        "this is a regression test and no catch rate."
    )
    if any(row.get("stopped_early") for row in rows):
        text += (
            " Trials ended at their first wrong result, so other families may catch a fault too."
        )
    if len(rows) < len(ENTRIES):
        text += f" That leaves {len(ENTRIES) - len(rows)} of the catalogue untried."
    return text
