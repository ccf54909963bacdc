"""A run's pages, figures and exports. They are drawn from its tables; no solver runs here."""

from pathlib import Path
from typing import Any

from nkge_verify import storage
from nkge_verify.gate.engine import Log
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import COLUMNS, Results
from nkge_verify.report import junit, latex, pages
from nkge_verify.report.view import View, read_evidence
from nkge_verify.storage import Folder


def begin(folder: Path, about: Facts, evidence: Path | None = None) -> None:
    """Replace any older result with "interrupted", which stands if the run is killed outright."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, exports in [("figures", pages.FIGURES), ("latex", latex.NAMES)]:
            for path in (folder / name).glob("*.*"):
                if path.stem in exports:
                    path.unlink()
        write(Results.from_log(Log(), about), folder)
    except OSError as error:
        raise storage.UsageError(
            f"Cannot write in {folder} ({error.strerror}); choose another --out."
        ) from None
    if evidence is not None:
        for name, content in read_evidence(evidence, about.code).items():
            storage.write_json(folder / f"{name}.json", content)


def write(run: Results, folder: Path, export: bool = False) -> None:
    run.write(Folder(folder, lambda _: [f"{name}.csv" for name in COLUMNS] + ["run.json"]))
    redraw(run, folder, export)


def redraw(run: Results, folder: Path, export: bool = True, markdown: Path | None = None) -> None:
    """Write the pages; with ``export``, PDF and LaTeX too; and a Markdown report in ``markdown``."""
    view = View(run, folder)
    storage.write_text(folder / "junit.xml", junit.render(run))
    storage.write_text(folder / "summary.md", pages.render("summary.md", view=view))
    targets = {"pdf": folder / "figures"} if export else {}
    if markdown is not None:
        targets["png"] = markdown / "figures"
    images = {}
    if len(run.series) or len(run.tables):
        from nkge_verify.report import figures

        images = figures.save_all(view, targets)
    storage.write_text(
        folder / "report.html", pages.render("report.html", view=view, images=images)
    )
    if export:
        latex.write(view, folder / "latex")
    if markdown is not None:
        markdown.mkdir(parents=True, exist_ok=True)
        storage.write_text(
            markdown / "README.md", pages.render("report.md", view=view, images=images)
        )
