"""Stored files, and the folders that hold them."""

from nkge_verify.core.storage.files import (
    UsageError,
    csv_text,
    json_text,
    read_csv,
    read_json,
    write_bytes,
    write_json,
    write_text,
)
from nkge_verify.core.storage.folder import Folder

__all__ = [
    "Folder",
    "UsageError",
    "csv_text",
    "json_text",
    "read_csv",
    "read_json",
    "write_bytes",
    "write_json",
    "write_text",
]
