"""Parse a case file into its sections. Keys are put in lower case, and unknown keys are refused."""

import codecs
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nkge.errors import suggestion

FORMAT = 1
MAX_BYTES = 2**20
REQUIRED = {"problem": ("phi", "gamma", "domain", "eps", "p"), "solve": ("t_end", "points", "tau")}
#: Maps a required key to the key whose presence makes it optional.
OPTIONAL_WITH = {"phi": "exact", "gamma": "exact", "eps": "potential", "p": "potential"}
KEYS = {
    "problem": (
        *REQUIRED["problem"],
        *("form", "nonlinearity", "potential", "speed", "forcing", "phi_laplacian"),
        *("boundary", "boundary_values", "exact"),
    ),
    "solve": (*REQUIRED["solve"], "method", "laplacian", "start", "t_eval", "backend", "velocity"),
    "study": (
        *("eps", "levels", "ratio", "tolerance", "norm"),
        *("space_eps", "space_points", "space_levels", "space_tau", "space_ratio"),
        *("time_eps", "time_points", "time_levels", "time_tau", "time_ratio"),
    ),
}


def read_document(path: Path) -> dict[str, Any]:
    """The file's title and sections. Every section is there, and has its required keys."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(
            f"it cannot be read ({error.strerror}). Give the path of a case file."
        ) from None
    if len(raw) > MAX_BYTES:
        raise ValueError(
            f"it is larger than the limit of {MAX_BYTES} bytes. Put arrays in .npy files."
        )
    document = known_keys(_parse(decode(raw)), ["format", "title", *KEYS], "at the top")
    if str(document.get("format", FORMAT)).strip() != str(FORMAT):
        raise ValueError(
            f"format = {document['format']!r}, and this nkge reads {FORMAT}. Upgrade nkge."
        )
    for name, keys in KEYS.items():
        section = document.get(name, {})
        if not isinstance(section, dict):
            raise ValueError(f"{name} must be a section; write [{name}] on a line of its own.")
        document[name] = known_keys(section, keys, f"in [{name}]")
    for name, keys in REQUIRED.items():
        given = document[name]
        missing = [key for key in keys if key not in given and OPTIONAL_WITH.get(key) not in given]
        if missing:
            raise ValueError(
                f"[{name}] lacks {', '.join(missing)}. Add a line such as {missing[0]} = ..."
            )
    return document


def decode(raw: bytes) -> str:
    """Text in any Unicode encoding, with plain line ends and spaces."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:  # UTF-16 with no mark: a case file starts with an ASCII character.
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")).replace("\xa0", " ")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("its lists nest too deeply. A domain needs two levels at most.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise ValueError(
            f"{error}: {line.strip()[:80]!r}. Write each key once, as key = value, with formulas and "
            'words in straight quotes ("2*pi") and decimals with a point (0.5).'
        ) from None


def known_keys(table: dict[str, Any], keys: Iterable[str], where: str) -> dict[str, Any]:
    """The table with its keys in lower case. ``where`` places it in a refusal, as "in [solve]"."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower()
        if key not in keys:
            homes = [name for name, own in KEYS.items() if key in own]
            advice = f"Move it to [{homes[0]}]." if homes else suggestion(key, keys)
            raise ValueError(f"{written!r} is not a key {where}. {advice}")
        if key in result:
            raise ValueError(f"{key!r} stands twice {where}, in different letter case. Keep one.")
        result[key] = value
    return result
