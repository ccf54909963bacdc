"""`nkge-verify faults`: the slips and harmless rewrites of catalogue.toml, by family of checks."""

import tomllib
from pathlib import Path
from typing import Any

from nkge_verify.core import storage
from nkge_verify.core.storage import UsageError
from nkge_verify.faults.trials import Edit, by_theory, evidence_folder, measured, source, try_edits
from nkge_verify.gate import diagnosis, provenance
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.results import Results
from nkge_verify.report import pages, terminal
from nkge_verify.report.view import EVIDENCE_FORMAT, read_evidence

CATALOGUE: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8")
)
ENTRIES = {
    f"{area}.{name}": entry for area, own in CATALOGUE.items() for name, entry in own.items()
}
STALE = "stale: the patch no longer applies"


def patched(name: str, entry: dict[str, Any]) -> Edit | None:
    """None if nkge no longer has the text to replace."""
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
    """A slip from outside may show as a crash on rare input, so there a crash is a catch."""
    failures = by_theory(run).failures
    wrong = measured(run)
    harmless = name.startswith("harmless.")
    if run.failed_to_load:
        verdict = "error: crashes at import"
    elif harmless:
        verdict = "passes" if run.verdict == "pass" else "FALSE ALARM"
    elif len(wrong):
        verdict = "caught by theory"
    elif failures.detail.str.startswith(("UserWarning", "SolverError")).any():
        verdict = "caught by a false complaint"  # The solver ran, and objected to a sound problem.
    elif len(failures):  # A seeded patch that only breaks the program is no test of the checks.
        verdict = "caught by a crash" if crash_counts else "error: only crashes"
    else:
        verdict = "MISSED" if run.verdict == "pass" else "caught by the baseline"
    findings = diagnosis.diagnose(run)
    return {
        "name": name,
        "outcome": verdict,
        "ok": verdict.startswith(("passes", "caught")),
        "families": wrong.family.value_counts().to_dict(),
        "checks": sorted(set((wrong if len(wrong) else failures).check)),
        "diagnosis": findings[0].text if findings else "",
    }


def main(out: Path, select: str, workers: int, baseline: Path) -> bool:
    """Was every fault caught, and every harmless rewrite let through?"""
    edits = {name: patched(name, entry) for name, entry in ENTRIES.items() if select in name}
    if not edits:
        raise UsageError(f"-k {select!r} matches no fault. The areas are: {', '.join(CATALOGUE)}.")
    about = provenance.environment()
    with evidence_folder(out).occupied(["faults.json", "faults.md"]) as folder:
        # A selection updates its own rows of a matrix that was made for the same code.
        earlier = read_evidence(out, about["code"]).get("faults", {}) if select else {}
        done = {row["name"]: row for row in earlier.get("rows", [])}
        for name in (name for name, edit in edits.items() if edit is None):
            terminal.say(f"{name} no longer applies to nkge. Update it in catalogue.toml.")
            done[name] = {"name": name, "outcome": STALE, "ok": False, "families": {}}
        usable = [edit for edit in edits.values() if edit]
        for edit, run in try_edits(usable, GateOptions(stop="family"), baseline, workers):
            done[edit.name] = outcome(edit.name, run)
        rows = [done[name] for name in ENTRIES if name in done]
        families = sorted({family for row in rows for family in row["families"]})
        content = {"format": EVIDENCE_FORMAT, **about, "summary": _summary(rows)}
        content |= {"families": families, "rows": rows}
        folder.write("faults.json", storage.json_text(content))
        folder.write("faults.md", pages.render("faults.md", faults=content))
    terminal.table(
        ["Change", "Outcome", *(family[:5] for family in families)],
        ([r["name"], r["outcome"], *(r["families"].get(f, "") for f in families)] for r in rows),
    )
    terminal.say(f"{content['summary']} Matrix: {out / 'faults.md'}")
    return all(row["ok"] for row in rows)


def _summary(rows: list[dict[str, Any]]) -> str:
    verdicts = [row["outcome"] for row in rows]
    harmless = sum(row["name"].startswith("harmless.") for row in rows)
    caught = sum(verdict.startswith("caught") for verdict in verdicts)
    return (
        f"The quick tier caught {caught} of {len(rows) - harmless} seeded faults, "
        f"{verdicts.count('caught by theory')} by theory alone, and passed {verdicts.count('passes')} "
        f"of {harmless} harmless rewrites. These faults were known when the checks were written, so "
        "this is a regression test and no catch rate."
    ) + " The catalogue has more." * (len(rows) < len(ENTRIES))
