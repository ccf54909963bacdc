"""A run's pages, figures and exports. They are drawn from its tables; no solver runs here."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from nkge_verify import storage
from nkge_verify.gate.engine import Log
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import COLUMNS, Results
from nkge_verify.report import junit, latex, pages
from nkge_verify.report.view import View, read_evidence
from nkge_verify.storage import Folder

PAGES = ["report.html", "summary.md", "junit.xml"]
EXPORTS = [f"figures/{name}.pdf" for name in pages.FIGURES] + [
    f"latex/{name}.tex" for name in latex.NAMES
]


def folder(path: Path) -> Folder:
    """A run's folder, new or old."""

    def released(path: Path) -> list[str]:
        try:
            run = Results.read(path)
        except storage.UsageError:
            return []
        tables = ["results", "tables", "series", "claims", "corrections"]
        evidence = [f"{name}.json" for name in read_evidence(path, run.facts.code)]
        return ["run.json", *(f"{name}.csv" for name in tables), *PAGES, *EXPORTS, *evidence]

    return Folder(path, released)


@contextlib.contextmanager
def begun(path: Path, about: Facts, evidence: Path | None = None) -> Iterator[Folder]:
    """Replace any older result with "interrupted", which stands if the run is killed outright."""
    names = ["run.json", *(f"{name}.csv" for name in COLUMNS), *PAGES, *EXPORTS]
    with folder(path).occupied(names) as out:
        out.remove(*EXPORTS)
        write(Results.from_log(Log(), about), out)
        if evidence is not None:
            for name, content in read_evidence(evidence, about.code).items():
                storage.write_json(path / f"{name}.json", content)
        yield out


def write(run: Results, out: Folder, export: bool = False) -> None:
    run.write(out)
    redraw(run, out, export)


def redraw(run: Results, out: Folder, export: bool = True, markdown: Path | None = None) -> None:
    """Write the pages; with ``export``, PDF and LaTeX too; and a Markdown report in ``markdown``."""
    view = View(run, out.path)
    out.write("junit.xml", junit.render(run))
    out.write("summary.md", pages.render("summary.md", view=view))
    targets = {"pdf": out} if export else {}
    if markdown is not None:
        targets["png"] = Folder(
            markdown, lambda _: [f"figures/{name}.png" for name in pages.FIGURES]
        )
    images = {}
    if len(run.series) or len(run.tables):
        from nkge_verify.report import figures

        images = figures.save_all(view, targets)
    out.write("report.html", pages.render("report.html", view=view, images=images))
    if export:
        latex.write(view, out)
    if markdown is not None:
        markdown.mkdir(parents=True, exist_ok=True)
        storage.write_text(
            markdown / "README.md", pages.render("report.md", view=view, images=images)
        )
