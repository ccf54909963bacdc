"""Fill the templates. Every value is escaped for its format, so users' text is never markup."""

import functools
import math
import re
from typing import Any

import jinja2
from markupsafe import Markup

from nkge_verify.gate import formatting
from nkge_verify.gate.formatting import number
from nkge_verify.report import curves, gauges, profile, svg, typeset
from nkge_verify.report.curves import FIGURES
from nkge_verify.report.evidence import stamp

__all__ = ["FIGURES", "number", "render"]
# A code block is cut to this many lines, because GitHub drops a summary that is too large.
MOST_LINES = 80


def markdown(value: Any) -> str:
    """The value as one line of text, which Markdown takes for no markup, link or mention."""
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


def fenced(text: str, language: str = "") -> Markup:
    """A Markdown code block that nothing inside can close."""
    fence = "`" * (1 + max([2, *map(len, re.findall("`+", text))]))
    lines = text.strip("\n").splitlines()
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [f"... and {len(lines) - MOST_LINES} more lines, in the HTML report"]
    return Markup("\n".join([fence + language, *lines, fence]))


def with_quantities(text: str, rows: list[Any], html: bool) -> str:
    """Typeset the names of the rows' quantities where they occur in ``text``.

    The rest of the text is not typeset, because it may quote a solver's own message.
    """
    names = sorted({row.quantity for row in rows} - {""}, key=len, reverse=True)
    parts = re.split(f"({'|'.join(map(re.escape, names))})", text) if names else [text]
    # The pattern has a group, so `re.split` puts the matched names at the odd indices.
    parts[1::2] = map(typeset.html if html else typeset.plain, parts[1::2])
    return (Markup() if html else "").join(parts)


def mathml(formula: str) -> Markup:
    """A LaTeX formula as MathML, which browsers set without a script."""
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
        number=number,
        percent=formatting.percent,
        quantity=formatting.quantity,
        value=formatting.value,
        bound=formatting.bound,
        status=formatting.status,
        code=code,
        fenced=fenced,
        mathml=mathml,
        symbols=typeset.html if html else typeset.plain,
        with_quantities=functools.partial(with_quantities, html=html),
        powers=typeset.powers,
        plot=svg.render,
    )
    environment.tests["finite"] = math.isfinite
    environment.tests["nan"] = math.isnan
    environment.globals.update(
        captions=FIGURES, curves=curves, gauges=gauges, profile=profile, stamp=stamp
    )
    return environment


def render(name: str, **context: Any) -> str:
    """Fill the template of this name, such as "summary.md"."""
    return _environment(name.endswith(".html")).get_template(f"{name}.j2").render(context)
