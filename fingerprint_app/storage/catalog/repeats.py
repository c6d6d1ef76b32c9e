"""The tables that make a library file a store of repeats. Its tracks are recordings."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import one_bit

_TABLES = (
    """CREATE TABLE IF NOT EXISTS heard (
        track_id INTEGER PRIMARY KEY,
        is_linked INTEGER NOT NULL,  -- 0 until it has been scanned for the recordings before it
        is_shown INTEGER NOT NULL,  -- 0 if it only stays because later ones are linked to it
        sample_hash BLOB NOT NULL, outline BLOB NOT NULL  -- as the log has them
    )""",
    """CREATE TABLE IF NOT EXISTS links (
        recording INTEGER NOT NULL, start_s REAL NOT NULL, other INTEGER NOT NULL, other_start_s REAL NOT NULL,
        length_s REAL NOT NULL, similarity REAL NOT NULL, continuity REAL NOT NULL,
        PRIMARY KEY (recording, start_s, other, other_start_s)
    ) WITHOUT ROWID""",
    "CREATE TABLE IF NOT EXISTS waveforms (id INTEGER PRIMARY KEY, bits BLOB NOT NULL)",  # id: track << 24 | chunk
    """CREATE TABLE IF NOT EXISTS edits (
        id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL,
        recording INTEGER NOT NULL, start_s REAL NOT NULL, end_s REAL NOT NULL,
        other INTEGER NOT NULL, other_start_s REAL NOT NULL, other_end_s REAL NOT NULL
    )""",
)

_CHUNK_BITS = 24
_CHUNK_BYTES = 16_000

Stretch = tuple[int, float, float]  # A recording, and two times in it.


@dataclass(frozen=True)
class SoundEdit:
    """What the user did to the sound that is heard in a `stretch`, so that it holds when sounds are numbered anew.

    The `other` stretch is the sound that it was joined with, its new edges, or where it is split.
    For a mark, it ends at the length that the sound had then.
    """

    kind: str
    stretch: Stretch
    other: Stretch = (0, 0.0, 0.0)


def is_store(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'heard'").fetchone())


def create(connection: sqlite3.Connection) -> None:
    for table in _TABLES:
        connection.execute(table)


def add(connection: sqlite3.Connection, track_id: int, sample_hash: bytes, outline: bytes) -> None:
    connection.execute("INSERT INTO heard VALUES (?, 0, 1, ?, ?)", (track_id, sample_hash, outline))


def put_waveform(connection: sqlite3.Connection, track_id: int, bits: bytes) -> None:
    chunks = (bits[at : at + _CHUNK_BYTES] for at in range(0, len(bits), _CHUNK_BYTES))
    connection.executemany("INSERT OR REPLACE INTO waveforms VALUES (?, ?)", enumerate(chunks, track_id << _CHUNK_BITS))


def waveform(connection: sqlite3.Connection, track_id: int, first: int, count: int) -> np.ndarray:
    """Return a stretch of a recording's one-bit waveform."""
    low, high = (max(sample, 0) // 8 // _CHUNK_BYTES for sample in (first, first + count))
    ids = ((track_id << _CHUNK_BITS) + low, (track_id << _CHUNK_BITS) + high)
    rows = connection.execute("SELECT bits FROM waveforms WHERE id BETWEEN ? AND ? ORDER BY id", ids)
    return one_bit.unpacked(b"".join(bits for (bits,) in rows), first - low * 8 * _CHUNK_BYTES, count)


def with_waveforms(connection: sqlite3.Connection) -> set[int]:
    """Return the recordings that have one. Those of format 4 lack it until their files have been read again."""
    query = f"SELECT track_id FROM heard WHERE track_id << {_CHUNK_BITS} IN (SELECT id FROM waveforms)"
    return {track_id for (track_id,) in connection.execute(query)}


def for_the_log(connection: sqlite3.Connection, track_id: int) -> tuple[bytes, bytes]:
    query = "SELECT sample_hash, outline FROM heard WHERE track_id = ?"
    sample_hash, outline = connection.execute(query, (track_id,)).fetchone()
    return sample_hash, outline


def shown(connection: sqlite3.Connection) -> set[int]:
    return {track_id for (track_id,) in connection.execute("SELECT track_id FROM heard WHERE is_shown")}


def show(connection: sqlite3.Connection, track_ids: Iterable[int], is_shown: bool) -> None:
    connection.executemany("UPDATE heard SET is_shown = ? WHERE track_id = ?", [(is_shown, n) for n in track_ids])


def unlinked(connection: sqlite3.Connection) -> list[int]:
    return [n for (n,) in connection.execute("SELECT track_id FROM heard WHERE NOT is_linked ORDER BY 1")]


def forget_unlinked(connection: sqlite3.Connection, track_id: int) -> None:
    connection.execute("UPDATE heard SET is_linked = 1, is_shown = 0 WHERE track_id = ?", (track_id,))
    connection.execute("UPDATE tracks SET mtime_ns = -1 WHERE id = ?", (track_id,))


def put_links(connection: sqlite3.Connection, track_id: int, rows: Iterable[tuple[object, ...]]) -> None:
    connection.executemany("INSERT OR IGNORE INTO links VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
    connection.execute("UPDATE heard SET is_linked = 1 WHERE track_id = ?", (track_id,))


def links(connection: sqlite3.Connection) -> sqlite3.Cursor:
    return connection.execute("SELECT * FROM links")


def add_edit(connection: sqlite3.Connection, edit: SoundEdit) -> None:
    connection.execute("INSERT INTO edits VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (edit.kind, *edit.stretch, *edit.other))


def edits(connection: sqlite3.Connection) -> list[SoundEdit]:
    return [SoundEdit(row[1], row[2:5], row[5:]) for row in connection.execute("SELECT * FROM edits ORDER BY id")]
