"""The baseline: the accepted measurements, against which each run is compared.

It is a JSON file with a line for each case of a check.

README.md defines check, tier and subject under "Terms".
"""

import contextlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nkge_verify.core import TIERS, storage, tiers_up_to
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import provenance
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import BASELINE_CAUSES, KEY, Results, failure
from nkge_verify.gate.succession import case_name
from nkge_verify.subjects.program import Program

FORMAT = 1
DEFAULT = provenance.SUITE / "baseline.json"
#: What the file says of the last `accept`.
ACCEPTED = ("reason", "date", "commit")
# The significant digits that are stored. Rounding to six moves a value by well under 1% of the
# allowed drift (`recorder.DRIFT`). More digits would only add noise to a diff.
DIGITS = 6
# How many failing checks a refusal names.
MOST_NAMED = 3

CheckAndCase = tuple[str, str]


class Entry(NamedTuple):
    """What one case of a check measured."""

    tier: str
    values: dict[str, float | None]  # By quantity. None: it must be measured, but may drift freely.


@dataclass
class Baseline:
    """The content of a baseline file."""

    accepted: dict[str, str]
    entries: dict[CheckAndCase, Entry]
    # A change of results that `run --against` found, and that was accepted. "patch" identifies
    # the edit of the source, and "reason" says why it was accepted.
    change: dict[str, str] = field(default_factory=dict)
    subject: str = ""  # The outside solver that it belongs to, if not to nkge

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        """Raises `UsageError` if the file is missing, damaged or of a later format."""
        content = storage.read_json(path, FORMAT)
        try:
            entries = {
                (check, case): Entry(tier, dict(values))
                for check, case, tier, values in content["entries"]
            }
            values = [value for entry in entries.values() for value in entry.values.values()]
            if not values or len(values) != content["measurements"]:
                raise ValueError(f"it has {len(values)} of {content['measurements']} measurements")
            if not all(value is None or math.isfinite(value) for value in values):
                raise ValueError("a value is not finite")
            if not all(entry.tier in TIERS for entry in entries.values()):
                raise ValueError("a tier is unknown")
            return cls(
                accepted={key: str(content["accepted"][key]) for key in ACCEPTED},
                entries=entries,
                change=dict(content.get("change", {})),
                subject=str(content.get("subject", "")),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise UsageError(f"{path} is damaged: {error}") from None

    def write(self, path: Path) -> None:
        """Put each entry on a line of its own, so that a diff shows which cases changed."""

        def as_json(content: Any) -> str:
            return json.dumps(content, ensure_ascii=False)

        count = sum(len(entry.values) for entry in self.entries.values())
        header = {"format": FORMAT, "accepted": self.accepted, "measurements": count}
        if self.subject:
            header["subject"] = self.subject
        if self.change:
            header["change"] = self.change
        head = "".join(f'"{key}": {as_json(value)},\n' for key, value in header.items())
        body = ",\n".join(as_json([*key, *self.entries[key]]) for key in sorted(self.entries))
        storage.write_text(path, "{" + head + '"entries": [\n' + body + "\n]}\n")

    def postponed(self, later: Mapping[str, str]) -> dict[str, str]:
        """The entries that have moved to a later tier since they were accepted, each with that tier.

        ``later`` is as for `compare`.
        """
        moved = {}
        for (check, case), entry in self.entries.items():
            name = case_name(check, case)
            new_tier = later.get(name) or later.get(check) or entry.tier
            if new_tier not in tiers_up_to(entry.tier):
                moved[name] = new_tier
        return moved

    def follow_checks(self, facts: Facts) -> None:
        """Drop the entries of replaced checks, and move postponed ones to their new tiers."""
        for (check, case), entry in list(self.entries.items()):
            name = case_name(check, case)
            if check in facts.replaced or name in facts.replaced:
                del self.entries[check, case]
            elif name in facts.postponed:
                self.entries[check, case] = Entry(facts.postponed[name], entry.values)

    def due(self, run: Results) -> set[CheckAndCase]:
        """Return the entries that this run should have produced.

        These are the entries of the cases that ran and, unless -k narrowed the run, all entries of
        the run's tier and of earlier tiers.
        """
        ran = set(zip(run.results.check, run.results.case, strict=True))
        tiers = () if run.facts.select else tiers_up_to(run.facts.tier)
        return {key for key, entry in self.entries.items() if key in ran or entry.tier in tiers}


def compare(run: Results, path: Path, later: Mapping[str, str] | None = None) -> None:
    """Fill in each row's baseline value, and fail the rows that drifted or vanished.

    ``later`` gives the tier, by name, of each case that this run left to a later tier.
    """
    try:
        baseline = Baseline.read(path)
    except UsageError as error:
        remedy = "Restore it from version control, or create it with `nkge-verify accept`."
        run.add([failure("no baseline", f"{error}. {remedy}", check="baseline")])
        return
    run.facts.postponed = baseline.postponed(later or {})
    baseline.follow_checks(run.facts)
    due = baseline.due(run)
    expected = {
        (check, case, quantity): value
        for check, case in due
        for quantity, value in baseline.entries[check, case].values.items()
    }
    rows = run.results
    keys = list(rows[KEY].itertuples(index=False, name=None))
    rows["baseline"] = [math.nan if expected.get(key) is None else expected[key] for key in keys]
    drifted = ((rows.value - rows.baseline).abs() > rows.allowed) & (rows.status == "pass")
    rows.loc[drifted, "status"] = "fail"
    rows.loc[drifted, "cause"] = "drifted"

    # A check that crashed or never ran has a row that says so, with the quantity "outcome". Its
    # measurements need no second one.
    unfinished = {(check, case) for check, case, quantity in keys if quantity == "outcome"}
    if run.facts.finished and not run.failed_to_load:
        why = "the baseline holds this measurement, and the run did not make it"
        run.add(
            [
                failure("vanished", why, check=check, case=case, quantity=quantity)
                for check, case, quantity in sorted(expected.keys() - set(keys))
                if (check, case) not in unfinished
            ]
        )
    compared = sum(key in expected for key in keys)
    run.facts.baseline = baseline.accepted | {
        "compared": compared,
        "new": int((rows.quantity != "outcome").sum()) - compared,
        "not_run": sum(len(baseline.entries[key].values) for key in baseline.entries.keys() - due),
    }


def accept(run: Results, reason: str, path: Path) -> int:
    """Make the run's measurements the baseline, and return their number.

    Entries that the run was not asked to produce stay as they are.
    """
    if not reason.strip():
        raise UsageError("--reason is empty; say why these results are the right ones.")
    subject = "" if run.facts.kind == "run" else (run.facts.subject or {}).get("name", "solver")
    if subject:
        require_outside(path)
    if not run.facts.finished:
        raise UsageError("That run did not finish; run it again.")
    _require_current(run)
    rows = _acceptable_rows(run)

    baseline = _baseline_to_update(path, subject)
    baseline.follow_checks(run.facts)
    for key in baseline.due(run):
        del baseline.entries[key]
    for row in rows.itertuples():
        entry = baseline.entries.setdefault((row.check, row.case), Entry(row.tier, {}))
        may_drift = math.isnan(row.allowed)
        entry.values[row.quantity] = None if may_drift else float(f"{row.value:.{DIGITS}g}")
    baseline.accepted = {"reason": reason, "date": run.facts.date, "commit": run.facts.commit}
    baseline.subject = subject
    if run.facts.against and run.results.cause.isin(("changed", "slower")).any():
        baseline.change = {"patch": run.facts.against["patch"], "reason": reason}
    baseline.write(path)
    return len(rows)


def require_outside(path: Path) -> None:
    """Refuse a baseline of nkge for an outside solver, which cannot use it and must not replace it."""
    is_nkges = path.resolve() == DEFAULT.resolve()
    with contextlib.suppress(UsageError):  # A missing or damaged file fails the comparison.
        is_nkges = not Baseline.read(path).subject
    if is_nkges:
        raise UsageError("--baseline names a baseline of nkge itself; give this solver a new file.")


def _require_current(run: Results) -> None:
    """Refuse results if the solver or the checks have been edited since."""
    code = provenance.fingerprints()
    subject = run.facts.subject or {}
    if run.facts.kind == "run":
        same = run.facts.code == code
    else:
        same = run.facts.code.get("checks") == code["checks"]
        if same and "program" in subject:
            same = Program(**subject["program"]).fingerprint() == subject["fingerprint"]
    if not same:
        raise UsageError("The results came from other code than is here now; run the checks again.")


def _acceptable_rows(run: Results) -> pd.DataFrame:
    """The run's measurements, if nothing is wrong with it but that it differs from the baseline."""
    rows = run.results[~run.results.cause.isin(("vanished", "no baseline"))]
    # The rows of `--against` compare two versions, and do not belong in the baseline, so drop them.
    # But keep one whose comparison could not be made, so that the run is refused below.
    rows = rows[(rows.family != "against") | ~rows.cause.isin(("", *BASELINE_CAUSES))]
    within_bounds = (rows.lower <= rows.value) & (rows.value <= rows.upper)
    at_most_drifted = (rows.status == "pass") | rows.cause.isin(BASELINE_CAUSES)
    broken = rows[~(within_bounds & at_most_drifted)]
    if rows.empty or not broken.empty:
        names = ", ".join(broken.check.unique()[:MOST_NAMED])
        raise UsageError(
            f"{len(broken)} measurements break a bound or are missing ({names}). "
            "A baseline cannot overrule theory; fix the cause first."
        )
    return rows


def _baseline_to_update(path: Path, subject: str) -> Baseline:
    """The baseline at ``path``, or an empty one if there is none."""
    if path.is_dir():
        raise UsageError(f"--baseline {path} is a folder; give the name of a file.")
    if not path.exists():
        return Baseline(accepted={}, entries={})
    try:
        baseline = Baseline.read(path)
    except UsageError as error:
        raise UsageError(f"{error}. Restore it, or delete it to start afresh.") from None
    if baseline.subject and not subject:
        raise UsageError(
            f"{path} is the baseline of {baseline.subject}, and these results are nkge's."
        )
    return baseline
