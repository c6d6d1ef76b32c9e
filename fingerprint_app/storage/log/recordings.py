"""The recordings and live sources that the log knows, and the gaps in live ones."""

import os
import sqlite3
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

from fingerprint_app.storage.db import paths, settings


@dataclass(frozen=True, slots=True)
class RecordingRow:
    """One recording. If it was only scanned to be looked at, it is not logged, and its plays count nowhere.

    `start` is in seconds since 1970. `utc_offset_s` is None where the computer's own time zone applies.
    """

    id: int
    uid: bytes
    path: Path | None  # None for a live source.
    source: str
    duration_s: float
    start: float | None
    utc_offset_s: int | None
    start_from: str
    saved_at: float
    size_bytes: int = 0
    mtime_ns: int = 0
    sample_hash: bytes = b""
    is_logged: bool = True

    @property
    def is_unchanged(self) -> bool:
        """Whether its file is there, with the size and the time that it had."""
        try:
            status = self.path.stat() if self.path else None
        except OSError:
            return False
        return status is not None and (status.st_size, status.st_mtime_ns) == (self.size_bytes, self.mtime_ns)


_COLUMNS = ", ".join(field.name for field in fields(RecordingRow))


def put(connection: sqlite3.Connection, row: RecordingRow, outline: bytes | None = None) -> RecordingRow:
    """Add a row whose id is 0, or replace the one with its id."""
    values = (row.id or None, row.uid, row.path and os.fsencode(row.path), *astuple(row)[3:])
    cursor = connection.execute(
        f"INSERT OR REPLACE INTO recordings ({_COLUMNS}) VALUES ({', '.join('?' * len(values))})", values
    )
    row = replace(row, id=cursor.lastrowid or row.id)
    if outline is not None:
        connection.execute("INSERT OR REPLACE INTO outlines VALUES (?, ?)", (row.id, outline))
    settings.touch_log(connection)
    return row


def delete(connection: sqlite3.Connection, recording_id: int) -> None:
    for table in ("plays", "gaps", "outlines", "runs"):
        connection.execute(f"DELETE FROM {table} WHERE recording_id = ?", (recording_id,))
    connection.execute("DELETE FROM recordings WHERE id = ?", (recording_id,))
    settings.touch_log(connection)


def get(connection: sqlite3.Connection, recording_id: int) -> RecordingRow | None:
    return next(iter(_select(connection, "id = ?", recording_id) if 0 < recording_id < 2**63 else []), None)


def every(connection: sqlite3.Connection) -> list[RecordingRow]:
    return _select(connection, "is_logged")


def unlogged(connection: sqlite3.Connection) -> list[RecordingRow]:
    return _select(connection, "NOT is_logged")


def latest_live(connection: sqlite3.Connection, source: str) -> RecordingRow | None:
    return next(reversed(_select(connection, "path IS NULL AND source = ?", source)), None)


def alike(connection: sqlite3.Connection, row: RecordingRow) -> list[RecordingRow]:
    """Return the rows that share this one's identifier, path or content."""
    path = row.path and os.fsencode(row.path)
    return _select(connection, "uid = ? OR path = ? OR sample_hash = ?", row.uid, path, row.sample_hash or None)


def starting_near(connection: sqlite3.Connection, time: float, reach_s: float) -> list[RecordingRow]:
    return _select(connection, "is_logged AND start BETWEEN ? AND ?", time - reach_s, time + reach_s)


def running_at(connection: sqlite3.Connection, source: str, time: float) -> list[RecordingRow]:
    """Return the source's files that began by this time and end after it."""
    return _select(
        connection,
        "is_logged AND source = ?1 AND path IS NOT NULL AND start <= ?2 AND start + duration_s > ?2",
        source,
        time,
    )


def ending_near(connection: sqlite3.Connection, time: float, reach_s: float) -> list[RecordingRow]:
    return _select(connection, "is_logged AND start + duration_s BETWEEN ? AND ?", time - reach_s, time + reach_s)


def outline(connection: sqlite3.Connection, recording_id: int) -> bytes:
    row = connection.execute("SELECT peaks FROM outlines WHERE recording_id = ?", (recording_id,)).fetchone()
    return row[0] if row else b""


def put_gap(connection: sqlite3.Connection, recording_id: int, start_s: float, end_s: float, reason: str) -> None:
    """Add a gap, or lengthen the one that starts then."""
    connection.execute("INSERT OR REPLACE INTO gaps VALUES (?, ?, ?, ?)", (recording_id, start_s, end_s, reason))
    settings.touch_log(connection)


def drop_gaps(connection: sqlite3.Connection, recording_id: int, from_s: float) -> None:
    connection.execute("DELETE FROM gaps WHERE recording_id = ? AND start_s >= ?", (recording_id, from_s))


def gaps_around(connection: sqlite3.Connection, recording_id: int, start_s: float, end_s: float) -> list[Any]:
    query = "SELECT start_s, end_s FROM gaps WHERE recording_id = ? AND end_s > ? AND start_s < ?"
    return connection.execute(query, (recording_id, start_s, end_s)).fetchall()


def gaps(connection: sqlite3.Connection) -> list[tuple[int, float, float, str]]:
    return connection.execute("SELECT recording_id, start_s, end_s, reason FROM gaps ORDER BY 1, 2").fetchall()


def _select(connection: sqlite3.Connection, where: str, *values: object) -> list[RecordingRow]:
    rows = connection.execute(
        f"SELECT {_COLUMNS} FROM recordings WHERE {where} ORDER BY start IS NULL, start, id", values
    )
    return [RecordingRow(number, uid, path and Path(paths.decoded(path)), *rest) for number, uid, path, *rest in rows]
