"""Any text as LaTeX that pdflatex compiles with no package and its default font encoding.

A character is looked up in `_EXACT` first. Failing that, pylatexenc translates it, provided that
the translation uses only `BASE_COMMANDS`. Failing that too, a readable stand-in replaces it.
`stand_ins` lists the replaced characters, so that a file can say what it replaced.
"""

import functools
import re
import unicodedata

from anyascii import anyascii

#: The commands that we let through. LaTeX itself defines each, in the font encoding OT1.
_BASE_COMMANDS = r"""
    # $ % & _ { } , ; ' ` ^ " ~ = . b c d H r u v
    AA aa AE ae OE oe O o L l i j ss S P ldots
    textasciicircum textasciitilde textbackslash textbar textendash textemdash textexclamdown
    textquestiondown textquoteleft textquoteright textquotedblleft textquotedblright
    ensuremath mathbf mathcal mathit mathsf mathtt stackrel not
    alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi
    pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega
    Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
    aleph angle approx ast asymp bot bullet cap cdot cdots circ cong cup dagger ddagger div ell
    emptyset equiv exists forall geq gg hbar Im in infty int langle lceil leq lfloor ll mid mp
    nabla neg neq ni notin odot oint ominus oplus otimes parallel partial perp pm prec prime
    prod propto rangle rceil Re rfloor setminus sim simeq sqcap sqcup star subset subseteq succ
    sum supset supseteq surd times top vee wedge wp
    downarrow uparrow leftarrow rightarrow leftrightarrow Leftarrow Rightarrow Leftrightarrow
    longleftarrow longrightarrow mapsto |
"""
BASE_COMMANDS = frozenset(_BASE_COMMANDS.split())

# Symbols that pylatexenc lacks or takes from a package, but that LaTeX alone can show.
_MATHEMATICS = {
    "≲": r"\stackrel{<}{\sim}",
    "≳": r"\stackrel{>}{\sim}",
    "⩽": r"\leq",
    "⩾": r"\geq",
    "□": r"\rlap{$\sqcap$}\sqcup",
    "×": r"\times",
    "÷": r"\div",
    "·": r"\cdot",
    "•": r"\bullet",
    "°": r"^\circ",
    "µ": r"\mu",
    "†": r"\dagger",
    "‖": r"\|",
    "√": r"\surd",
    "←": r"\leftarrow",
    "→": r"\rightarrow",
    "↑": r"\uparrow",
    "↓": r"\downarrow",
    "¬": r"\neg",
    "ɛ": r"\varepsilon",  # pylatexenc writes these two outside mathematics, where they fail.
    "ϒ": r"\Upsilon",
}
_EXACT = {symbol: rf"\ensuremath{{{command}}}" for symbol, command in _MATHEMATICS.items()} | {
    "|": r"{\textbar}",  # A bare one prints as a dash.
    "[": "{[}",  # At the start of a row, a bare [ or * is an argument of the \\ before it.
    "*": "{*}",
    "`": "{}`",  # After ! or ?, a bare one makes a Spanish mark.
    "„": ",,",
    "‚": ",",
}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}  # By the tag of a character's decomposition
_OGONEK = "\u0328"


def escape(text: str) -> str:
    """The text on one line, with nothing left that LaTeX would take for a command."""
    escaped = "".join(_exact(each) or _stand_in(each) for each in _characters(text))
    return re.sub("-(?=-)", "-{}", escaped)  # Two hyphens would join to a dash.


def stand_ins(text: str) -> dict[str, str]:
    """Each character that `escape` cannot show as it is, with the LaTeX that stands for it."""
    return {each: _stand_in(each) for each in _characters(text) if not _exact(each)}


def _characters(text: str) -> str:
    """The text with single spaces, and with each accent joined to its letter."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


@functools.cache
def _exact(character: str) -> str:
    """LaTeX for this very character, or "" if that would need a package."""
    from pylatexenc.latexencode import unicode_to_latex

    if character in _EXACT:
        return _EXACT[character]
    if not character.isprintable() or unicodedata.combining(character):
        return ""
    tag = unicodedata.decomposition(character).partition(" ")[0]
    base = unicodedata.normalize("NFKC", character).replace("−", "-")
    if tag in _SCRIPTS and re.fullmatch("[A-Za-z0-9+=()-]", base):
        return f"${_SCRIPTS[tag]}{base}$"
    latex = unicode_to_latex(character, unknown_char_policy="keep", unknown_char_warning=False)
    commands = re.findall(r"\\([A-Za-z]+|.)", latex)
    return latex if latex.isascii() and BASE_COMMANDS.issuperset(commands) else ""


def _stand_in(character: str) -> str:
    """Something readable: a like letter, a name, a transliteration, or else the character's number."""
    letter, *accents = list(unicodedata.normalize("NFKD", character))
    if letter.isascii() and letter.isalnum():
        if "DOUBLE-STRUCK" in unicodedata.name(character, ""):
            return rf"\ensuremath{{\mathbf{{{letter}}}}}"
        if accents == [_OGONEK]:
            return rf"\c{{{letter}}}"
    if unicodedata.category(character) == "Sm":
        # A mathematical symbol is replaced by its name, because a look-alike, such as > for an
        # arrow, would mean something else.
        spelt = f"[{unicodedata.name(character).lower()}]"
    else:
        spelt = anyascii(character)
    if not (spelt.strip() and spelt.isprintable()):
        spelt = f"[U+{ord(character):04X}]"
    return "".join(map(_exact, spelt))
