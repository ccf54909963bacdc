"""Templates to text. Every value is escaped for its format, so users' text stays text."""

import functools
import math
import re
from typing import Any

import jinja2
from markupsafe import Markup

from nkge_verify.gate.diagnosis import expectation
from nkge_verify.report import svg, typeset

#: The figures in their order, with captions.
FIGURES = {
    "convergence": "Distances between successive refinements, and one-step truncation errors, "
    "with reference slopes.",
    "energy": "Relative change of the discrete energy over 10,000 steps.",
    "stability": "The phase of each mode's amplification factor, and measured stability "
    "on both sides of Lemma 2.4's limit.",
    "errors": "The four tables: error over the step, for each ε. Rings mark the printed values.",
    "scaling": "Left: the largest error up to t = 1/ε^p along each path. Right: error "
    "histories collapse when time is scaled by ε^p and the error by (h⁴ + τ²)/ε^p.",
    "figure-1": "The paper's Figure 1, redrawn: the oscillatory form on the torus, p = 2.",
    "figure-2": "The paper's Figure 2, redrawn: the oscillatory form on the whole line at s = 1, p = 2.",
    "work-precision": "Error against run time for our methods and the peers, on the paper's data "
    "with ε = 1/4 and t = 16.",
}


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def bound(row: Any) -> str:
    return "–" if math.isnan(row.lower) else expectation(row)


def percent(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.0%}" if value >= 0 else "none"


def markdown(value: Any) -> str:
    if isinstance(value, Markup):
        return value
    text = re.sub(
        r"[\\`*_\[\]|~$#]", r"\\\g<0>", " ".join(str(value).split()).replace("&", "&amp;")
    )
    return (
        text.replace("<", "&lt;")
        .replace(">", "&gt;")
        .replace("@", "&#64;")
        .replace("://", "&#58;//")
    )


def code(text: str) -> Markup:
    """A Markdown code span that nothing inside can close."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return Markup(f"{fence} {' '.join(text.split())} {fence}")


def mathml(formula: str) -> Markup:
    from latex2mathml.converter import convert

    # Formulas are read back from claims.csv, so they are not trusted to be free of markup.
    safe = formula.replace("<", r" \lt ").replace(">", r" \gt ").replace("&", " ")
    if re.search(r'"|\\(href|style|class|color)', safe):
        return Markup.escape(formula)
    return Markup(convert(safe, display="block"))


@functools.cache
def _environment(html: bool) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nkge_verify.report"),
        autoescape=html,
        finalize=None if html else markdown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        number=number, bound=bound, percent=percent, code=code, mathml=mathml
    )
    environment.filters.update(
        symbols=typeset.html if html else typeset.plain, powers=typeset.powers, plot=svg.render
    )
    environment.globals["captions"] = FIGURES
    return environment


def render(name: str, **context: Any) -> str:
    return _environment(name.endswith(".html")).get_template(f"{name}.j2").render(context)
