"""Check every scheme of the gallery, and write their profiles side by side into FOLDER/gallery.

    python examples/gallery/compare.py FOLDER [NAME ...]

Names narrow the run to the schemes whose titles hold one. The exit status is 1 on a wrong verdict.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import nkge_verify
from nkge_verify.core.storage import Folder, csv_text
from nkge_verify.gate import provenance
from nkge_verify.report.evidence import stamp

HERE = Path(__file__).parent
FILES = ["README.md", "profiles.csv"]


@dataclass(frozen=True)
class Entry:
    title: str
    function: str
    declared: dict[str, Any] = field(default_factory=dict)
    verdict: str = "pass"


def orders(space: Any, time: Any, **more: Any) -> dict[str, Any]:
    return {"orders": (space, time), **more}


GALLERY = [
    Entry("Leapfrog", "leapfrog.py:solve", {"long_time": True}),
    Entry("Crank-Nicolson", "crank_nicolson.py:solve", orders(2, 2, long_time=True)),
    Entry(
        "Compact, semi-implicit", "../numpy_solver.py:semi_implicit", {"scheme": "semi-implicit"}
    ),
    Entry("Compact, implicit", "../numpy_solver.py:implicit", {"scheme": "implicit"}),
    Entry("Lie splitting", "splitting.py:lie", orders("spectral", 1)),
    Entry("Strang splitting", "splitting.py:strang", orders("spectral", 2, dims=2, long_time=True)),
    Entry("Yoshida splitting", "splitting.py:yoshida", orders("spectral", 4)),
    Entry("Gautschi", "gautschi.py:solve", orders("spectral", 2, long_time=True)),
    Entry("SAV", "sav.py:solve", orders("spectral", 2, long_time=True)),
    Entry("RK4", "runge_kutta.py:rk4", orders(6, 4, dims=3)),
    Entry("Heun", "runge_kutta.py:heun", orders(2, 2)),
    Entry("SciPy", "with_scipy.py:solve", orders("spectral", "adaptive")),
    Entry("py-pde", "../py_pde_solver.py:solve", orders(2, 4)),
    Entry("Devito", "with_devito.py:solve", orders(4, 2, only={"p": 2})),
    Entry("findiff", "with_findiff.py:solve", orders(4, 2, dims=2)),
    Entry("Heun, --long-time", "runge_kutta.py:heun", orders(2, 2, long_time=True), "fail"),
    Entry("RK4, declared spectral", "runge_kutta.py:rk4", orders("spectral", 4), "fail"),
    Entry("Leapfrog, coefficient off by 1e-6", "wrong.py:coefficient", {}, "fail"),
    Entry("Leapfrog, damped by 1e-5", "wrong.py:damped", {}, "fail"),
    Entry("Leapfrog, levels one step late", "wrong.py:late", {}, "fail"),
]
COLUMNS = {
    "space order": "Space",
    "time order": "Time",
    "limit confirmed to": "Limit to",
    "phase error": "Phase error",
    "largest stable tau/h": "Largest τ/h",
    "energy drift": "Energy",
    "h exponent": "a",
    "tau exponent": "b",
}
SECONDS = "seconds to error 1e-4"


def cell(quantity: str, row: Any) -> str:
    """One figure of a profile, as the gallery's table shows it."""
    word = row.note.partition(":")[0]
    if word == "not measurable":
        return word
    if quantity == "energy drift":
        return word if word == "bounded" else f"{word}, {row.value:+.1g}"
    if word in ("spectral", "adaptive") and not quantity.endswith("exponent"):
        return word
    if not math.isfinite(row.value):
        return "none" if row.value > 0 else "–"
    if quantity in ("limit confirmed to", "phase error"):
        return f"{row.value:.0e}" if abs(row.value) < 1e-3 else f"{row.value:.2g}"
    return f"{round(row.value, 2) + 0:.2f}"


def table(head: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *rows])


def page(runs: list[tuple[Entry, Any]]) -> str:
    right = []
    wrong = []
    for entry, run in runs:
        if run.verdict != "pass":
            first = run.failures.iloc[0]
            wrong.append([entry.title, run.verdict, f"`{first.check}`: {first.quantity}"])
            continue
        profile = {row.quantity: row for row in run.profile.itertuples()}
        ratio = profile[SECONDS].value / profile[f"{SECONDS}, nkge semi-implicit"].value
        cells = [cell(quantity, profile[quantity]) for quantity in COLUMNS]
        right.append(
            [entry.title, *cells, f"{ratio:.1f}" if math.isfinite(ratio) else "not reached"]
        )
    return (
        "# The gallery's profiles\n\n"
        "`nox -s gallery` checks the schemes of `examples/gallery/`, and writes "
        "this page. [profiles.csv](profiles.csv) has every figure with its uncertainty, and "
        "[the manual](../../docs/other-solvers.md#the-profile) says how each is measured.\n\n"
        "## Schemes that pass\n\n"
        "h ~ ε^a and τ ~ ε^b keep the error level, at p = 2. Cost is the time to an error of 1e-4, "
        "over that of nkge's semi-implicit method in the same run, on this processor: "
        f"{provenance.processor()}.\n\n"
        + table(["Scheme", *COLUMNS.values(), "Cost"], right)
        + "\n## Schemes that fail\n\n"
        + table(["Scheme", "Verdict", "First failure"], wrong)
        + f"\n{stamp(provenance.fingerprints())}\n"
    )


def examine(entry: Entry) -> tuple[Entry, Any]:
    run = nkge_verify.check(f"{HERE / entry.function}", **entry.declared)
    print(f"{entry.title}: {run.verdict}, expected {entry.verdict}", flush=True)
    return entry, run


def main(folder: str, *names: str) -> int:
    chosen = [entry for entry in GALLERY if not names or any(n in entry.title for n in names)]
    with Folder(Path(folder, "gallery")).occupied(FILES) as out:
        with ThreadPoolExecutor(min(joblib.cpu_count(), 8)) as pool:
            runs = list(pool.map(examine, chosen))
        profiles = [run.profile.assign(scheme=e.title, verdict=run.verdict) for e, run in runs]
        out.write("profiles.csv", csv_text(pd.concat(profiles)))
        out.write("README.md", page(runs))
    return int(any(run.verdict != entry.verdict for entry, run in runs))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
