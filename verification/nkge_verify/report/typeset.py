"""Symbols that are spelt ``ε^p``, ``ε^(p/4)`` or ``σ_max``, set with raised and lowered letters."""

import re
from collections.abc import Iterator

from markupsafe import Markup

# Only a lone letter takes a subscript, so names such as stability_limit stay as they are.
_SCRIPT = re.compile(
    r"""
    (?: (?<=[\w)|‖]) \^                     # A caret after a symbol or a closing bracket,
      | (?<=(?<![\w/.-])[^\W\d_]) _ )       # or an underscore after a lone letter;
    (?: \(([^()]+)\)                        # then anything in brackets,
      | (-?\d+\.\d+|-?[A-Za-z0-9]+)(?!\w) ) # or one number or word.
    | (?<=\b[lH]) ([12]) (?=[ ]norm)        # Also the digit of "l2 norm" and "H1 norm".
    """,
    re.VERBOSE,
)
_UNICODE = {
    "sup": dict(zip("0123456789+−/.abdkmnpr", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁄·ᵃᵇᵈᵏᵐⁿᵖʳ", strict=True)),
    "sub": dict(zip("0123456789+−aehijkmnpstx", "₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₕᵢⱼₖₘₙₚₛₜₓ", strict=True)),
}


def _pieces(text: str) -> Iterator[tuple[str, str, str]]:
    """Triples of a tag ("sup", "sub" or none), its content, and how that was spelt."""
    done = 0
    for match in _SCRIPT.finditer(text):
        yield "", text[done : match.start()], text[done : match.start()]
        content = (match[1] or match[2] or match[3]).replace("-", "−")
        yield "sub" if match[0][0] == "_" else "sup", content, match[0]
        done = match.end()
    yield "", text[done:], text[done:]


def html(text: str) -> Markup:
    return Markup().join(
        Markup("<{0}>{1}</{0}>").format(tag, content) if tag else content
        for tag, content, _ in _pieces(text)
    )


def plain(text: str) -> str:
    """Typeset for Markdown and plain text, with Unicode's raised and lowered letters where they exist."""
    return "".join(
        "".join(_UNICODE[tag][each] for each in content)
        if tag and set(content) <= _UNICODE[tag].keys()
        else spelt
        for tag, content, spelt in _pieces(text)
    )


def mathtext(text: str) -> str:
    """Typeset for Matplotlib. Other dollar signs are escaped, so that they do not start a formula."""
    return "".join(
        f"${spelt[0] if spelt[0] in '^_' else '^'}{{{content}}}$"
        if tag and re.fullmatch(r"[A-Za-z0-9+−/.]+", content)
        else spelt.replace("$", r"\$")
        for tag, content, spelt in _pieces(text)
    )


def powers(text: str) -> str:
    """Numbers as in print: -2.7e-15 becomes −2.7×10^(−15), to be typeset."""

    def power(match: re.Match[str]) -> str:
        factor = "" if match[1] == "1" else f"{match[1]}×"
        return f"{factor}10^({int(match[2])})"

    text = re.sub(r"\b(\d+(?:\.\d+)?)e([+-]\d+)\b", power, text)
    return re.sub(r"(?<!\w)-(?=\d|inf)", "−", text)
