"""Output that any terminal can show: under cp1252 or ASCII, symbols are spelt out."""

import codecs
import io
import sys
import unicodedata

_SPELLINGS = {
    "ε": "eps",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "√": "sqrt",
    "‖": "||",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "…": "...",
    "∞": "inf",
    "∂": "d",
    "→": "->",
}


def spell_out_what_cannot_be_encoded() -> None:
    """Make the standard streams write "tau" where their encoding has no τ, and not raise."""
    codecs.register_error("nkge-spell", _handle_encoding_error)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nkge-spell")


def _handle_encoding_error(error: UnicodeError) -> tuple[str, int]:
    """An error handler for `codecs`: return the replacement text, and the index at which to go on."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


def _spell(character: str) -> str:
    """In ASCII: τ is "tau", ² is "^2", ₀ is "_0", é is "e", and anything else its escape code."""
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    decomposed = unicodedata.normalize("NFKD", character).replace("−", "-")
    plain = decomposed.encode("ascii", "ignore").decode()
    if not plain:
        return character.encode("ascii", "backslashreplace").decode()
    if "SUPERSCRIPT" in name:
        return "^" + plain
    if "SUBSCRIPT" in name:
        return "_" + plain
    return plain
