"""The tables as LaTeX fragments, which need only the booktabs package."""

import math

from nkge_verify.gate.formatting import percent, tightest
from nkge_verify.report.view import View

NAMES = ("table-1", "table-2", "table-3", "table-4", "claims")


def escape(text: str) -> str:
    from pylatexenc.latexencode import unicode_to_latex

    plain = " ".join(text.split())
    first, *rest = plain.split("₀")
    parts = [
        unicode_to_latex(part, unknown_char_policy="replace", unknown_char_warning=False)
        for part in (first, *rest)
    ]
    return "$_0$".join(parts)


def table(caption: str, columns: str, head: list[str], groups: list[list[list[str]]]) -> str:
    def lines(rows: list[list[str]]) -> str:
        return "".join(" & ".join(row) + " \\\\\n" for row in rows)

    return (
        f"\\begin{{table}}\n\\centering\\footnotesize\\setlength{{\\tabcolsep}}{{3pt}}\n\\caption{{{escape(caption)}}}\n"
        f"\\begin{{tabular}}{{{columns}}}\n\\toprule\n{lines([[escape(cell) for cell in head]])}\\midrule\n"
        + "\\addlinespace\n".join(map(lines, groups))
        + "\\bottomrule\n\\end{tabular}\n\\end{table}\n"
    )


def render(view: View) -> dict[str, str]:
    """Each file's name and text."""
    files = {}
    source = f"{view.facts.title} ({view.verdict})"
    for own in view.tables:
        groups = []
        for row in own["rows"]:
            cells = row["cells"]
            computed = [
                (f"\\textbf{{{c.computed:.2E}}}" if c.diagonal else f"{c.computed:.2E}")
                + "$^\\dagger$" * c.unexplained
                for c in cells
            ]
            groups.append(
                [
                    [row["eps"], "computed", *computed],
                    [
                        "",
                        "order",
                        *("--" if math.isnan(c.order) else f"${c.order:.2f}$" for c in cells),
                    ],
                    ["", "printed", *(f"{c.published:.2E}" for c in cells)],
                    ["", "as stated", *(f"{c.as_stated:.2E}" for c in cells)],
                ]
            )
        caption = (
            f"Errors in {own['kind']}, beside Table {own['number']} of Feng (arXiv:2003.03951). "
            f"Bold marks the diagonal, and a dagger an unexplained cell. From: {source}"
        )
        text = table(caption, "ll" + "c" * len(own["heads"]), ["ε", "", *own["heads"]], groups)
        files[f"latex/table-{own['number']}.tex"] = text
    rows = [
        [
            escape(str(cell))
            for cell in (
                c.name,
                c.standing,
                len(c.rows),
                percent(tightest(c.rows).margin),
                c.status,
            )
        ]
        for c in view.claims
    ]
    head = ["Claim", "Standing", "Measurements", "Least margin", "Verdict"]
    files["latex/claims.tex"] = table(f"Claims checked by: {source}", "llrrl", head, [rows])
    return files
