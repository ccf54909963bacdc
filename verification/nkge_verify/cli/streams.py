"""Output that any terminal can show: under cp1252 or ASCII, symbols are spelt out."""

import codecs
import io
import sys
import unicodedata

_SPELT = {"ε": "eps", "±": "+/-", "×": "x", "·": "*", "−": "-", "–": "-", "√": "sqrt", "‖": "||"}
_SPELT |= {"≤": "<=", "≥": ">=", "≈": "~", "…": "...", "∞": "inf", "∂": "d", "→": "->"}


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    plain = unicodedata.normalize("NFKD", character).replace("−", "-")
    plain = plain.encode("ascii", "ignore").decode()
    if character in _SPELT:
        return _SPELT[character]
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    if plain:
        return ("^" if "SUPERSCRIPT" in name else "_" if "SUBSCRIPT" in name else "") + plain
    return character.encode("ascii", "backslashreplace").decode()


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


def spell_out_what_cannot_be_encoded() -> None:
    codecs.register_error("nkge-spell", _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nkge-spell")
