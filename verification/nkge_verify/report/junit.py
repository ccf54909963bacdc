"""JUnit XML for a run.

It is built from the results table and not by pytest, so that it also reports the measurements that
moved away from the baseline. README.md defines check, claim and baseline under "Terms".
"""

import re
from typing import Any
from xml.etree import ElementTree as xml

from nkge_verify.gate.formatting import bound, number
from nkge_verify.gate.results import Results


def render(run: Results) -> str:
    """One test case for each case of a check, classed by its claim."""
    cases: dict[tuple[str, str], list[str]] = {}  # The failures, by claim and name
    seconds = run.results.groupby(["claim", "check", "case"]).seconds.max().fillna(0)
    times = {(claim, _name(check, case)): each for (claim, check, case), each in seconds.items()}
    if not run.facts.finished:
        cases["gate", "finished"] = ["the run was interrupted"]
    for row in run.results.itertuples():
        problems = cases.setdefault((row.claim, _name(row.check, row.case)), [])
        if row.status != "pass":
            problems.append(_describe(row))
    root = xml.Element("testsuites")
    failures = str(sum(map(bool, cases.values())))
    suite = xml.SubElement(
        root,
        "testsuite",
        name="nkge",
        tests=str(len(cases)),
        failures=failures,
        errors="0",
        skipped="0",
        time=f"{run.facts.seconds or 0:.3f}",
    )
    if run.facts.folder:
        properties = xml.SubElement(suite, "properties")
        xml.SubElement(properties, "property", name="judged", value=run.facts.folder)
    for (claim, name), problems in cases.items():
        time = f"{times.get((claim, name), 0):.3f}"
        case = xml.SubElement(suite, "testcase", classname=claim, name=name, time=time)
        if problems:
            xml.SubElement(case, "failure", message=problems[0]).text = "\n".join(problems)
    xml.indent(root)
    # XML has no way to hold most control characters, which a solver's message may contain.
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", xml.tostring(root, "unicode")) + "\n"


def _name(check: str, case: str) -> str:
    return f"{check}[{case}]" if case else check


def _describe(row: Any) -> str:
    if row.quantity == "outcome":
        return f"{row.cause}: {row.detail}"
    expected = f"expected {bound(row)}, baseline {number(row.baseline, 6)}"
    return f"{row.quantity} = {number(row.value, 6)} ({row.cause}); {expected}"
