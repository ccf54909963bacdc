"""A study's files, and what it prints."""

from nkge_verify.core import storage
from nkge_verify.core.storage import Folder
from nkge_verify.gate import provenance
from nkge_verify.report import latex, pages, terminal
from nkge_verify.study import ready, stored, tables, view
from nkge_verify.study.outcome import Outcome, case_file

MEANING = (
    "Each error is the largest over the kept times and t_end, in the discrete H¹ norm. "
    "The grid convergence index (GCI) is the safe figure to quote."
)


def begin(folder: Folder, title: str) -> None:
    """Withdraw an older study's conclusions. Its cells stay, to be used again."""
    about = {"format": stored.FORMAT, "title": title, "verdict": "interrupted"}
    folder.write("study.json", storage.json_text(about))
    folder.write("summary.md", "# Interrupted\n\nRun the study again; finished runs are kept.\n")
    older = [name for name in folder.ledger if name.startswith(f"{ready.FOLDER}/")]
    # A case file that the user has edited keeps its data.
    edited = tuple(
        name.removesuffix(".toml") + "-"
        for name in older
        if name.endswith(".toml") and (folder.path / name).exists() and not folder.is_ours(name)
    )
    folder.remove(*stored.FILES[2:], *stored.TABLE_FILES)
    folder.remove(*(name for name in older if not name.startswith(edited)))


def write(folder: Folder, outcome: Outcome) -> None:
    from nkge_verify.report import figures

    folder.write("study.csv", storage.csv_text(outcome.study))
    folder.write("levels.csv", storage.csv_text(outcome.levels))
    for finding, advice in outcome.advised:
        if case_file(finding, advice):
            for name, content in ready.files(finding.plan, advice.mesh, advice.tolerance).items():
                folder.write(name, content)
    paper_tables = view.paper_tables(outcome)
    if paper_tables:
        folder.write("tables.csv", storage.csv_text(outcome.cells))
    for table in paper_tables:
        layout = stored.paper_layout(outcome.cells, table.kind).reset_index()
        folder.write(f"table-{table.kind}.csv", storage.csv_text(layout))
        folder.write(f"table-{table.kind}.tex", _latex(table, outcome))

    about = {
        "format": stored.FORMAT,
        "title": outcome.title,
        "verdict": "done" if outcome.passed else "fail",
        "failures": outcome.faults,
        "warnings": outcome.cautions,
        "solver": outcome.solver,
        "tables": bool(paper_tables),
        "computed": outcome.computed,
        "reused": outcome.reused,
    } | provenance.environment()
    plots = [view.refinement(outcome, kind, f"Refinement in {kind}") for kind in tables.KINDS]
    folder.write("study.png", figures.image(plots, "png"))
    context = {"outcome": outcome, "view": view, "paper_tables": paper_tables, "meaning": MEANING}
    folder.write("summary.md", pages.render("study.md", **context))
    folder.write("report.html", pages.render("study.html", about=about, **context))
    folder.write("study.json", storage.json_text(about))

    for listing in view.listings(outcome):
        terminal.table(listing.head, listing.rows)
    for table in paper_tables:
        terminal.say(f"{table.title}. {table.caption}")
        terminal.table(table.listing.head, table.listing.rows)
    for line in [*outcome.faults, *outcome.cautions, MEANING]:
        terminal.say(line)
    terminal.say(
        f"{outcome.computed} runs computed, {outcome.reused} reused. "
        f"Report: {folder.path / 'report.html'}"
    )


def _latex(table: view.PaperTable, outcome: Outcome) -> str:
    def entry(text: str, bold: bool) -> str:
        for plain, command in {"–": "--", "†": latex.DAGGER, "<": "$<$"}.items():
            text = text.replace(plain, command)
        text = "$-$" + text[1:] if text[0] == "-" and text != "--" else text
        return latex.bold(text) if bold else text

    groups = [
        [
            [f"$\\varepsilon = {eps}$", *(entry(cell.error, cell.diagonal) for cell in cells)],
            ["Order", *(entry(cell.order, cell.diagonal) for cell in cells)],
        ]
        for eps, cells in table.rows.items()
    ]
    caption = f"{table.title} of {outcome.solver} for: {outcome.title}. {table.caption}"
    return latex.table(caption, "l" + "c" * len(table.head), ["", *table.head], groups)
