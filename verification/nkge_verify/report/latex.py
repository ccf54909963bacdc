"""The tables as LaTeX fragments, which need only the booktabs package."""

import math
import unicodedata
from typing import Any

from nkge_verify.gate.formatting import percent, tightest
from nkge_verify.report.latex_text import escape, stand_ins
from nkge_verify.report.view import View

NAMES = ("table-1", "table-2", "table-3", "table-4", "claims")
DAGGER = r"$^\dagger$"
# LaTeX first sets a caption on one line, which may be at most 16,383 pt long. A caption with more
# characters than this is therefore set as a paragraph below an empty caption.
LONGEST_CAPTION = 1500

Rows = list[list[str]]


def table(caption: str, columns: str, head: list[str], groups: list[Rows]) -> str:
    """A floating table, with a gap between its groups of rows.

    The caption and the head are plain text. The rows are LaTeX already.
    """
    lines = [
        *_replacement_notes(" ".join([caption, *head])),
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        _caption(caption),
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        _row([escape(cell) for cell in head]),
        r"\midrule",
    ]
    for place, group in enumerate(groups):
        if place > 0:
            lines.append(r"\addlinespace")
        lines += map(_row, group)
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def bold(latex: str) -> str:
    return rf"\textbf{{{latex}}}"


def _caption(text: str) -> str:
    latex = escape(text)
    if len(latex) > LONGEST_CAPTION:
        return rf"\caption{{}}{latex}\par\smallskip"
    return rf"\caption{{{latex}}}"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _replacement_notes(text: str) -> list[str]:
    """Comments that name each character that was replaced, so that an author can put it back."""
    return [
        f"% U+{ord(character):04X} {unicodedata.name(character, '(unnamed)')} "
        f"needs more than plain LaTeX, and is shown as {latex}"
        for character, latex in stand_ins(text).items()
    ]


def render(view: View) -> dict[str, str]:
    """Each file's name and text."""
    source = f"{view.facts.title} ({view.verdict})"
    files = {f"latex/table-{own['number']}.tex": _paper_table(own, source) for own in view.tables}
    files["latex/claims.tex"] = _claims(view, source)
    return files


def _paper_table(own: dict[str, Any], source: str) -> str:
    """One of the paper's tables of errors, with four rows for each ε.

    The rows hold our reproduction, its order, the values printed in the paper, and the errors with
    the settings that the paper states.
    """
    groups = [
        [
            [row["eps"], "computed", *map(_computed, row["cells"])],
            ["", "order", *map(_order, row["cells"])],
            ["", "printed", *(f"{cell.published:.2E}" for cell in row["cells"])],
            ["", "as stated", *(f"{cell.as_stated:.2E}" for cell in row["cells"])],
        ]
        for row in own["rows"]
    ]
    caption = (
        f"Errors in {own['kind']}, beside Table {own['number']} of Feng (arXiv:2003.03951). "
        f"Bold marks the diagonal, and a dagger an unexplained cell. From: {source}"
    )
    return table(caption, "ll" + "c" * len(own["heads"]), ["ε", "", *own["heads"]], groups)


def _computed(cell: Any) -> str:
    text = f"{cell.computed:.2E}"
    if cell.diagonal:
        text = bold(text)
    return text + DAGGER if cell.unexplained else text


def _order(cell: Any) -> str:
    return "--" if math.isnan(cell.order) else f"${cell.order:.2f}$"


def _claims(view: View, source: str) -> str:
    rows = []
    for claim in view.claims:
        margin = percent(tightest(claim.rows).margin)
        cells = [claim.name, claim.standing, str(len(claim.rows)), margin, claim.status]
        rows.append([escape(cell) for cell in cells])
    head = ["Claim", "Standing", "Measurements", "Least margin", "Verdict"]
    return table(f"Claims checked by: {source}", "llrrl", head, [rows])
