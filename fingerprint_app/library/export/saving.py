"""Writes records as CSV or JSON, and saves any export safely. Users' text stays text."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fingerprint_app import publishing, text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import plain
from fingerprint_app.storage.catalog.history import HistoryEntry

DETAILS = ["track_number", "disc_number", "album_artist", "year", "isrc"]
_HISTORY_COLUMNS = ["at", "clip", "title", "artist", "grade", "position_s"]
_FORMULA_STARTS = ("=", "+", "-", "@")


def to_json(value: Any, **options: Any) -> str:
    """Serialise records. The output is ASCII, so it survives any terminal and any file name."""
    return json.dumps(plain(value), **options)


def history_csv(entries: Iterable[HistoryEntry]) -> str:
    return table(_HISTORY_COLUMNS, entries)


def save(path: Path, content: str) -> None:
    """Write an export as UTF-8. The bytes of a path stay as they are."""
    publishing.save(path, content.encode(errors="surrogateescape"))


def path_as_text(path: Path, kind: str, quote: str = "") -> str:
    """Return a path for a format that has no escapes. Raise if it would name another file there."""
    if any(sign in str(path) for sign in ("\r", "\n", *quote)):
        raise FingerprintAppError(f"{kind} cannot name {path}, which has a quote or a line break; rename the file")
    return text.spelled(path)


def require_rows_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".json"):
        raise FingerprintAppError(f"{path}: the name must end in .csv or .json")


def save_rows(path: Path, columns: Sequence[str], rows: Iterable[object]) -> None:
    require_rows_suffix(path)
    if path.suffix.lower() == ".csv":
        save(path, table(columns, rows))
    else:
        save(path, to_json([{name: getattr(row, name) for name in columns} for row in rows], indent=2) + "\n")


def table(columns: Sequence[str], records: Iterable[object]) -> str:
    """Return records as CSV.

    Excel needs the byte-order mark to read UTF-8, and would run a cell that starts like a formula.
    """

    def cell(value: object) -> object:
        if isinstance(value, tuple):  # Stretches, in seconds.
            return " ".join(f"{start_s:g}-{end_s:g}" for start_s, end_s in value)
        if not isinstance(value, str | Path):
            return value
        line = text.one_line(value)
        return f"'{line}" if line.lstrip().startswith(_FORMULA_STARTS) else line

    out = io.StringIO()
    out.write("\ufeff" + ",".join(columns) + "\r\n")
    # Quoted, so that where Excel splits at semicolons, none inside a title can start a cell.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([cell(getattr(record, column)) for column in columns] for record in records)
    return out.getvalue()
