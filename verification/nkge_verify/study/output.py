"""A study's files, and what it prints."""

from nkge_verify.core import storage
from nkge_verify.core.storage import Folder
from nkge_verify.gate import provenance
from nkge_verify.report import latex, pages, terminal
from nkge_verify.study import ready, stored, tables, view
from nkge_verify.study.result import StudyResult, case_file


def begin(folder: Folder, title: str) -> None:
    """Withdraw an older study's conclusions. Its solutions stay, to be used again."""
    about = {"format": stored.FORMAT, "title": title, "verdict": "interrupted"}
    folder.write("study.json", storage.json_text(about))
    folder.write("summary.md", "# Interrupted\n\nRun the study again; finished runs are kept.\n")
    older = [name for name in folder.ledger if name.startswith(f"{ready.FOLDER}/")]
    # A recommended case file that the user has edited is kept, and so are its data files. These are
    # the prefixes of the data files' names.
    edited = tuple(
        name.removesuffix(".toml") + "-"
        for name in older
        if name.endswith(".toml") and (folder.path / name).exists() and not folder.is_ours(name)
    )
    folder.remove(*stored.RESULT_FILES, *stored.TABLE_FILES)
    folder.remove(*(name for name in older if not name.startswith(edited)))


def _meaning(result: StudyResult) -> str:
    """The sentences that tell a reader what the errors of the case's own mesh mean."""
    against = ", against the exact solution" if result.reference == "exact" else ""
    return (
        "The error of the case's own mesh is the largest over the output times and t_end, in the "
        f"{result.norm.title} norm{against}. "
        "The grid convergence index (GCI) is the safe figure to quote."
    )


def write(folder: Folder, result: StudyResult) -> None:
    """Write every file of a finished study, and print its tables."""
    from nkge_verify.report import figures

    folder.write("study.csv", storage.csv_text(result.study))
    folder.write("levels.csv", storage.csv_text(result.levels))
    for accuracy, advice in result.advised:
        if case_file(accuracy, advice):
            for name, content in ready.files(accuracy.plan, advice.mesh, advice.tolerance).items():
                folder.write(name, content)
    paper_tables = view.paper_tables(result)
    if paper_tables:
        folder.write("tables.csv", storage.csv_text(result.cells))
    for table in paper_tables:
        layout = stored.paper_layout(result.cells, table.kind).reset_index()
        folder.write(f"table-{table.kind}.csv", storage.csv_text(layout))
        folder.write(f"table-{table.kind}.tex", _latex(table, result))

    about = {
        "format": stored.FORMAT,
        "title": result.title,
        "verdict": "done" if result.passed else "fail",
        "failures": result.faults,
        "warnings": result.cautions,
        "solver": result.solver,
        "norm": result.norm.name,
        "reference": result.reference,
        "tables": bool(paper_tables),
        "computed": result.computed,
        "reused": result.reused,
    } | provenance.environment()
    plots = [view.refinement(result, kind, f"Refinement in {kind}") for kind in tables.KINDS]
    folder.write("study.png", figures.image(plots, "png"))
    context = {
        "result": result,
        "view": view,
        "paper_tables": paper_tables,
        "meaning": _meaning(result),
    }
    context["nkge_folder"] = provenance.solver_folder()
    folder.write("summary.md", pages.render("study.md", **context))
    folder.write("report.html", pages.render("study.html", about=about, **context))
    folder.write("study.json", storage.json_text(about))

    for listing in view.listings(result):
        terminal.table(listing.head, listing.rows)
    for table in paper_tables:
        terminal.say(f"{table.title}. {table.caption}")
        terminal.table(table.listing.head, table.listing.rows)
    for line in [*result.faults, *result.cautions, _meaning(result)]:
        terminal.say(line)
    terminal.say(f"Computed with the nkge in {provenance.solver_folder()}")
    terminal.say(
        f"{result.computed} runs computed, {result.reused} reused. "
        f"Report: {folder.path / 'report.html'}"
    )


def _latex(table: view.PaperTable, result: StudyResult) -> str:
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
    caption = f"{table.title} of {result.solver} for: {result.title}. {table.caption}"
    return latex.table(caption, "l" + "c" * len(table.head), ["", *table.head], groups)
