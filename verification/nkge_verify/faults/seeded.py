"""`nkge-verify faults`: the slips and harmless rewrites of catalogue.toml, by family of checks."""

import tomllib
from pathlib import Path
from typing import Any

from nkge_verify import storage
from nkge_verify.faults.trials import Edit, by_theory, source, try_edits
from nkge_verify.gate import diagnosis, provenance
from nkge_verify.gate.engine import Request
from nkge_verify.gate.results import Results
from nkge_verify.report import pages, terminal
from nkge_verify.report.view import EVIDENCE_FORMAT, read_evidence
from nkge_verify.storage import UsageError

CATALOGUE: dict[str, dict[str, Any]] = tomllib.loads(
    Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8")
)


def patched(name: str, entry: dict[str, Any]) -> Edit:
    text, expected = source(entry["file"]), entry.get("count", 1)
    if (found := text.count(entry["old"])) != expected:
        raise UsageError(
            f"The patch {name} no longer applies: nkge/{entry['file']} has {entry['old']!r} "
            f"{found} times, not {expected}. Update it in catalogue.toml."
        )
    return Edit(name, entry["file"], text.replace(entry["old"], entry["new"]))


def outcome(name: str, run: Results) -> dict[str, Any]:
    failures = by_theory(run).failures
    measured = failures[failures.quantity != "outcome"]
    harmless = name.startswith("harmless.")
    if run.failed_to_load:
        verdict = "error: crashes at import"
    elif harmless:
        verdict = "passes" if run.verdict == "pass" else "FALSE ALARM"
    elif len(measured):
        verdict = "caught by theory"
    elif failures.detail.str.startswith(("UserWarning", "SolverError")).any():
        verdict = "caught by a false complaint"  # The solver ran, and objected to a sound problem.
    elif len(failures):  # A patch that only breaks the program is no test of the checks.
        verdict = "error: only crashes"
    else:
        verdict = "MISSED" if run.verdict == "pass" else "caught by the baseline"
    findings = diagnosis.diagnose(run)
    return {
        "name": name,
        "outcome": verdict,
        "ok": verdict.startswith(("passes", "caught")),
        "families": measured.family.value_counts().to_dict(),
        "checks": sorted(set(measured.check)),
        "diagnosis": findings[0].text if findings else "",
    }


def main(out: Path, select: str, workers: int, baseline: Path) -> bool:
    """Was every fault caught, and every harmless rewrite let through?"""
    entries = {
        f"{area}.{name}": entry for area, own in CATALOGUE.items() for name, entry in own.items()
    }
    edits = [patched(name, entry) for name, entry in entries.items() if select in name]
    if not edits:
        raise UsageError(f"-k {select!r} matches no fault. The areas are: {', '.join(CATALOGUE)}.")
    out.mkdir(parents=True, exist_ok=True)
    about = provenance.environment()
    # A selection updates its own rows of a matrix that was made for the same code.
    earlier = read_evidence(out, about["code"]).get("faults", {}) if select else {}
    done = {row["name"]: row for row in earlier.get("rows", [])}
    families = set(earlier.get("families", []))
    for edit, run in try_edits(edits, Request(), baseline, workers):
        done[edit.name] = outcome(edit.name, run)
        families |= set(run.results.family) - {"gate", "oracles"}
    rows = [done[name] for name in entries if name in done]

    verdicts = [row["outcome"] for row in rows]
    harmless = sum(row["name"].startswith("harmless.") for row in rows)
    theory = verdicts.count("caught by theory")
    caught = sum(verdict.startswith("caught") for verdict in verdicts)
    summary = (
        f"The quick tier caught {caught} of {len(rows) - harmless} "
        f"seeded faults, {theory} by theory alone, and passed {verdicts.count('passes')} of {harmless} "
        "harmless rewrites." + " The catalogue has more." * (len(rows) < len(entries))
    )
    content = {
        "format": EVIDENCE_FORMAT,
        **about,
        "summary": summary,
        "families": sorted(families),
        "rows": rows,
    }
    storage.write_json(out / "faults.json", content)
    storage.write_text(out / "faults.md", pages.render("faults.md", faults=content))
    terminal.table(
        ["Change", "Outcome", *(family[:5] for family in sorted(families))],
        (
            [r["name"], r["outcome"], *(r["families"].get(f, "") for f in sorted(families))]
            for r in rows
        ),
    )
    terminal.say(f"{summary} Matrix: {out / 'faults.md'}")
    return all(row["ok"] for row in rows)
