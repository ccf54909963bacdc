"""The accepted measurements: a JSON file with one line per case of a check."""

import contextlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nkge_verify.core import TIERS, storage
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import provenance
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import BASELINE_CAUSES, KEY, Results, failure
from nkge_verify.gate.succession import case_name

FORMAT = 1
DEFAULT = provenance.SUITE / "baseline.json"
ACCEPTED = ("reason", "date", "commit")
DIGITS = 6  # A thousandth of the allowed drift; more would only add noise to a diff.


@dataclass
class Baseline:
    """``entries`` maps (check, case) to the tier and the values; None means "held by its bound"."""

    accepted: dict[str, str]
    entries: dict[tuple[str, str], tuple[str, dict[str, float | None]]]
    change: dict[str, str] = field(default_factory=dict)  # Accepted by `--against`: patch, reason
    subject: str = ""  # The outside solver that it belongs to, if not to nkge

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        content = storage.read_json(path, FORMAT)
        try:
            entries = {
                (check, case): (tier, dict(v)) for check, case, tier, v in content["entries"]
            }
            values = [value for _, each in entries.values() for value in each.values()]
            if not values or len(values) != content["measurements"]:
                raise ValueError(f"it has {len(values)} of {content['measurements']} measurements")
            if not all(value is None or math.isfinite(value) for value in values):
                raise ValueError("a value is not finite")
            if not all(tier in TIERS for tier, _ in entries.values()):
                raise ValueError("a tier is unknown")
            accepted = {key: str(content["accepted"][key]) for key in ACCEPTED}
            return cls(
                accepted, entries, dict(content.get("change", {})), str(content.get("subject", ""))
            )
        except (KeyError, TypeError, ValueError) as error:
            raise UsageError(f"{path} is damaged: {error}") from None

    def write(self, path: Path) -> None:
        lines = [
            json.dumps([*key, *self.entries[key]], ensure_ascii=False)
            for key in sorted(self.entries)
        ]
        count = sum(len(values) for _, values in self.entries.values())
        accepted = json.dumps(self.accepted, ensure_ascii=False)
        head = f'{{"format": {FORMAT},\n"accepted": {accepted},\n"measurements": {count},\n'
        if self.subject:
            head += f'"subject": {json.dumps(self.subject, ensure_ascii=False)},\n'
        if self.change:
            head += f'"change": {json.dumps(self.change, ensure_ascii=False)},\n'
        storage.write_text(path, head + '"entries": [\n' + ",\n".join(lines) + "\n]}\n")

    def update(self, facts: Facts) -> None:
        """Drop the entries of replaced checks, and move postponed ones to their new tiers."""
        for (check, case), (tier, values) in list(self.entries.items()):
            name = case_name(check, case)
            if check in facts.replaced or name in facts.replaced:
                del self.entries[check, case]
            else:
                self.entries[check, case] = facts.postponed.get(name, tier), values

    def postponed(self, later: Mapping[str, str]) -> dict[str, str]:
        """The entries whose tier is not the one that ``later`` gives their case or their check."""
        moved = {}
        for (check, case), (tier, _) in self.entries.items():
            name = case_name(check, case)
            new_tier = later.get(name) or later.get(check) or tier
            if TIERS.index(new_tier) > TIERS.index(tier):
                moved[name] = new_tier
        return moved

    def scope(self, run: Results) -> set[tuple[str, str]]:
        """The entries that this run should have produced."""
        ran = set(zip(run.results.check, run.results.case, strict=True))
        tiers = () if run.facts.select else TIERS[: TIERS.index(run.facts.tier) + 1]
        return {key for key, (tier, _) in self.entries.items() if key in ran or tier in tiers}


def require_outside(path: Path) -> None:
    """nkge's baseline is no use to another solver, and must not be overwritten by one."""
    with contextlib.suppress(UsageError):  # A missing or damaged one fails the comparison.
        if Baseline.read(path).subject:
            return
        path = DEFAULT
    if path.resolve() == DEFAULT.resolve():
        raise UsageError("--baseline names a baseline of nkge itself; give this solver a new file.")


def _require_current(run: Results) -> None:
    from nkge_verify.subjects.program import Program

    about, code = run.facts.subject or {}, provenance.fingerprints()
    if run.facts.kind == "run":
        same = run.facts.code == code
    else:
        same = run.facts.code.get("checks") == code["checks"]
        if same and "program" in about:
            same = Program(**about["program"]).fingerprint() == about["fingerprint"]
    if not same:
        raise UsageError("The results came from other code than is here now; run the checks again.")


def compare(run: Results, path: Path, later: Mapping[str, str] | None = None) -> None:
    """Fill in each row's baseline value, and fail the rows that drifted or vanished.

    ``later`` is `Succession.later`: what the suite still checks, but in a tier that was not run.
    """
    try:
        baseline = Baseline.read(path)
    except UsageError as error:
        remedy = "Restore it from version control, or create it with `nkge-verify accept`."
        run.add([failure("no baseline", f"{error}. {remedy}", check="baseline")])
        return
    run.facts.postponed = baseline.postponed(later or {})
    baseline.update(run.facts)
    scope = baseline.scope(run)
    old = {(*key, name): value for key in scope for name, value in baseline.entries[key][1].items()}
    rows = run.results
    keys = list(rows[KEY].itertuples(index=False, name=None))
    rows["baseline"] = [math.nan if old.get(key) is None else old[key] for key in keys]
    drifted = ((rows.value - rows.baseline).abs() > rows.allowed) & (rows.status == "pass")
    rows.loc[drifted, ["status", "cause"]] = "fail", "drifted"

    # A check that crashed or never ran has its own row; its measurements need no second one.
    excused = {key[:2] for key in keys if key[2] == "outcome"}
    loaded = run.facts.finished and not run.failed_to_load
    gone = [key for key in sorted(old.keys() - set(keys)) if loaded and key[:2] not in excused]
    why = "the baseline holds this measurement, and the run did not make it"
    run.add([failure("vanished", why, **dict(zip(KEY, key, strict=True))) for key in gone])
    run.facts.baseline = baseline.accepted | {
        "compared": sum(key in old for key in keys),
        "new": sum(key not in old and key[2] != "outcome" for key in keys),
        "not_run": sum(len(v) for key, (_, v) in baseline.entries.items() if key not in scope),
    }


def accept(run: Results, reason: str, path: Path) -> int:
    """Make the run's measurements the baseline, keeping entries that it was not asked to run."""
    if not reason.strip():
        raise UsageError("--reason is empty; say why these results are the right ones.")
    subject = "" if run.facts.kind == "run" else (run.facts.subject or {}).get("name", "solver")
    if subject:
        require_outside(path)
    if not run.facts.finished:
        raise UsageError("That run did not finish; run it again.")
    _require_current(run)
    rows = run.results[~run.results.cause.isin(("vanished", "no baseline"))]
    # A comparison with a revision is no measurement of this solver.
    rows = rows[(rows.family != "against") | ~rows.cause.isin(("", *BASELINE_CAUSES))]
    inside = (rows.lower <= rows.value) & (rows.value <= rows.upper)
    broken = rows[~(inside & ((rows.status == "pass") | rows.cause.isin(BASELINE_CAUSES)))]
    if rows.empty or not broken.empty:
        names = ", ".join(broken.check.unique()[:3])
        raise UsageError(
            f"{len(broken)} measurements break a bound or are missing ({names}). "
            "A baseline cannot overrule theory; fix the cause first."
        )
    entries: dict[tuple[str, str], Any] = {}
    change: dict[str, str] = {}
    if path.is_dir():
        raise UsageError(f"--baseline {path} is a folder; give the name of a file.")
    if path.exists():
        try:
            old = Baseline.read(path)
        except UsageError as error:
            raise UsageError(f"{error}. Restore it, or delete it to start afresh.") from None
        if old.subject and not subject:
            raise UsageError(
                f"{path} is the baseline of {old.subject}, and these results are nkge's."
            )
        old.update(run.facts)
        replaced, change = old.scope(run), old.change
        entries = {key: entry for key, entry in old.entries.items() if key not in replaced}
    for row in rows.itertuples():
        value = None if math.isnan(row.allowed) else float(f"{row.value:.{DIGITS}g}")
        entries.setdefault((row.check, row.case), (row.tier, {}))[1][row.quantity] = value
    accepted = {"reason": reason, "date": run.facts.date, "commit": run.facts.commit}
    if run.facts.against and run.results.cause.isin(("changed", "slower")).any():
        change = {"patch": run.facts.against["patch"], "reason": reason}
    Baseline(accepted, entries, change, subject).write(path)
    return len(rows)
