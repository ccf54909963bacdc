"""From a formula as people type or paste it to Python's syntax, with no guess at what is unclear."""

import re
from collections.abc import Collection

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
_SPELLINGS = str.maketrans(
    {"^": "**", "π": " pi ", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | dict.fromkeys("εϵ", " eps ")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("×·⋅∙", "*")
)
# Patterns that can be read in two ways, with the reason to refuse each.
_UNCLEAR = {
    # 1·5, between whole numbers. 2·10³ and 2.5·3 can only be products.
    rf"(?<![\w.])(?<!\de[-+])\d+[·⋅∙](?!10\s*(\^|\*\*|[{_SUPERSCRIPTS}]))\d+(?![\d.])": (
        "may be a decimal or a product. Write decimals with a point, and products with *"
    ),
    rf"[{_SUPERSCRIPTS}]+(\s*\^|\s*\*\*|\s+[{_SUPERSCRIPTS}])": (
        "raises a power to a power. Add brackets to show which comes first"
    ),
    r"%(?=\s*([-+−–*/),]|$))": "is the remainder here, not per cent. Write 0.5 for 50%, or mod(a, b)",
}
_NAME = re.compile(r"(?<![\w.])[a-z]\w*", re.ASCII | re.IGNORECASE)
_MODULE = re.compile(r"(?<![\w.])(np|numpy|math)\.(?=[a-z])", re.ASCII | re.IGNORECASE)


def plain(text: str) -> str:
    """Lower-case ASCII that Python can parse. Raises ``ValueError`` with the reason."""
    text = _MODULE.sub("", text).lower()
    for pattern, why in _UNCLEAR.items():
        if found := re.search(pattern, text):
            raise ValueError(f"{found[0]!r} {why}")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda run: f"**({run[0].translate(_LOWERED)})", text)
    text = " ".join(text.translate(_SPELLINGS).split())
    if stray := re.search(r"[^a-z0-9_.+\-*/%(), <>=!&|~]", text):
        raise ValueError(f"{stray[0]!r} has no meaning here. Use numbers, names, + - * / ^ and ( )")
    return text


def doubtful_capitals(text: str, known: Collection[str]) -> list[str]:
    """Capitals that stand out, and so may mean a final time, a length, a period or an amplitude.

    Raises ``ValueError`` if one letter stands in both cases, which surely means two things.
    """
    names = set(_NAME.findall(_MODULE.sub("", text)))
    capitals = sorted(n for n in names if len(n) == 1 and n.isupper() and n.lower() in known)
    for name in capitals:
        if name.lower() in names:
            raise ValueError(
                f"it has both {name} and {name.lower()}, which are one name, since letter case does "
                f"not matter. Write the value of {name} in its place"
            )
    if names & set("xyzt"):  # A coordinate is in lower case, so a capital may be something else.
        return capitals
    if names & set("XYZ"):  # The writer uses capitals for the coordinates.
        return []
    return capitals if any(name.islower() for name in names) else []
