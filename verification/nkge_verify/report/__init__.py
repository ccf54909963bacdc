"""A run's pages, figures and exports. They are drawn from its stored tables; no solver runs here.

The words gate, check, claim, family, tier, baseline, subject and profile, which this package uses
throughout, are defined in README.md under "Terms".
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from nkge_verify.core import storage
from nkge_verify.core.storage import Folder
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import COLUMNS, Results
from nkge_verify.report import curves, junit, latex, pages, profile, released
from nkge_verify.report.evidence import outdated, read_evidence
from nkge_verify.report.plots import Plot
from nkge_verify.report.view import View

PAGES = ["report.html", "summary.md", "junit.xml"]
EXPORTS = [f"figures/{name}.pdf" for name in pages.FIGURES] + [
    f"latex/{name}.tex" for name in latex.NAMES
]


def folder(path: Path) -> Folder:
    """Open a folder of results, which may be new or written by an earlier release.

    Every command that writes beside a report opens the folder through this function.
    """
    return Folder(path, lambda path: released.run_files(path) + released.markdown_files(path))


@contextlib.contextmanager
def begun(path: Path, about: Facts, evidence: Path | None = None) -> Iterator[Folder]:
    """Open the folder for a new run, and replace any older result with the verdict "interrupted".

    That verdict stays if the run is killed outright. ``evidence`` is a folder from which to copy
    the results of `faults` and of the benchmarks, if they were made for the same code. Those made
    for other code are noted in ``about``.
    """
    found = {}
    if evidence is not None:
        found = read_evidence(evidence, about.code)
        about.outdated = outdated(evidence, about.code)
    present = read_evidence(path, about.code)
    copies = {f"{name}.json": each for name, each in found.items() if each != present.get(name)}
    names = ["run.json", *(f"{name}.csv" for name in COLUMNS), *PAGES, *copies]
    if about.tier != "quick":
        names += EXPORTS
    with folder(path).occupied(names) as out:
        out.remove(*EXPORTS)
        write(Results.empty(about), out)
        for name, content in copies.items():
            out.write(name, storage.json_text(content))
        yield out


def write(run: Results, out: Folder, export: bool = False) -> None:
    """Store the run's tables, and draw its pages from them."""
    run.write(out)
    redraw(run, out, export)


def redraw(run: Results, out: Folder, export: bool = True, markdown: Path | None = None) -> None:
    """Write the pages; with ``export``, PDF and LaTeX too; and a Markdown report in ``markdown``."""
    view = View(run, out.path)
    plots = profile.exported(view) | curves.exported(view)
    if markdown is not None:  # This comes first, because writing to that folder may be refused.
        names = ["README.md", *(f"figures/{name}.png" for name in plots)]
        same = markdown.resolve() == out.path.resolve()
        with contextlib.nullcontext(out) if same else folder(markdown).occupied(names) as target:
            target.reserve(names)
            target.write("README.md", pages.render("report.md", view=view, figures=plots))
            _save(plots, target, "png")
    out.write("junit.xml", junit.render(run))
    out.write("summary.md", pages.render("summary.md", view=view))
    out.write("report.html", pages.render("report.html", view=view, figures=plots))
    if export:
        _save(plots, out, "pdf")
        for name, text in latex.render(view).items():
            out.write(name, text)


def _save(plots: dict[str, list[Plot]], out: Folder, suffix: str) -> None:
    from nkge_verify.report import figures  # Matplotlib's figures take a second to load.

    for name, panels in plots.items():
        out.write(f"figures/{name}.{suffix}", figures.image(panels, suffix))
