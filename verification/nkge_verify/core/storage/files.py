"""Files that survive a crash, and tables whose text stays text in a spreadsheet."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs a cell that starts with one of these as a formula, so we put a quote before it.
# Text that starts with a quote gets one too, so that reading can always remove one leading quote.
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "'")


class UsageError(ValueError):
    """The command could not run (exit status 2). The message names the cause and the remedy."""


def write_bytes(path: Path, content: bytes) -> None:
    """Replace ``path`` in one step, so that a reader sees the old file or the new one.

    Missing folders are made.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(
            f"Cannot make the folder {path.parent} ({error.strerror}); choose another place."
        ) from None
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """As `write_bytes`, in UTF-8."""
    write_bytes(path, text.encode("utf-8", errors="replace"))


def json_text(content: Any) -> str:
    """JSON as we store it: a value a line, and symbols as they are."""
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def write_json(path: Path, content: Any) -> None:
    write_text(path, json_text(content))


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read a stored object and check its ``format`` number."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise UsageError(f"{path} is missing") from None
    except (OSError, ValueError) as error:
        raise UsageError(f"{path} is damaged: {error}") from None
    version = content.get("format") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise UsageError(f"{path} is damaged: it has no format version")
    if version > newest_format:
        raise UsageError(
            f"{path} has format {version}, and this nkge reads up to {newest_format}; upgrade nkge"
        )
    return content


def csv_text(table: "pd.DataFrame") -> str:
    """CSV in which no text can be taken for a formula. `read_csv` gives the same table back."""

    def protect(cell: Any) -> Any:
        return "'" + cell if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell

    return table.map(protect).to_csv(index=False, lineterminator="\n")


def read_csv(path: Path, columns: dict[str, type], added: Iterable[str] = ()) -> "pd.DataFrame":
    """Read a table with these columns. Those ``added`` since its first version may be absent."""
    import pandas as pd

    try:
        # Python's own conversion reads back the very double that was written.
        reals = {
            name: lambda text: float(text or "nan")
            for name, kind in columns.items()
            if kind is float
        }
        others = {name: kind for name, kind in columns.items() if name not in reals}
        table = pd.read_csv(path, dtype=others, converters=reals, keep_default_na=False)
        for name in set(added) - set(table):
            table[name] = "" if columns[name] is str else float("nan")
        table = table[list(columns)].astype(columns)
    except (OSError, ValueError, KeyError) as error:
        raise UsageError(f"{path} cannot be read ({error}); run the checks again") from None
    for name, kind in columns.items():
        if kind is str:
            table[name] = table[name].str.removeprefix("'")
    return table
