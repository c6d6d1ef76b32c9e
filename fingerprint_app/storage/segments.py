"""The LSH table on disk: immutable segments, each covering some tracks.

A segment lays its tracks' windows end to end, so one number places a window. Each of its L tables is
sorted by key and cut into rows by the key's top bits. A posting is 32 bits: more bits of the key, then
the position. So a row holds some 64 postings of a few buckets, and a bucket costs no row of its own.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fingerprint_app.storage import settings

LONGEST_SPAN = 1 << 25  # 1,190 hours. Beyond it, too few bits of a posting would be left for the key.
GAP = 8  # Empty positions after each track, so that a gapless album's tracks do not pool their votes.
_ROW_BITS, _TABLE_BITS = 20, 8
_ROW_POSTINGS_BITS = 6


@dataclass(frozen=True)
class Segment:
    id: int
    span: int

    @property
    def position_bits(self) -> int:
        return max(self.span - 1, 1).bit_length()

    @property
    def row_bits(self) -> int:
        return max(self.position_bits - _ROW_POSTINGS_BITS, 0)

    @property
    def key_bits(self) -> int:
        return self.row_bits + 32 - self.position_bits

    @property
    def fullest_bucket(self) -> int:
        """Fuller buckets are thinned to this size: they say little, and would be slow to read."""
        return max(512, self.span >> 14)

    def first_row(self, table: int) -> int:
        return (self.id << _TABLE_BITS | table) << _ROW_BITS

    def table_rows(self, tables: np.ndarray) -> np.ndarray:
        return self.first_row(0) + (tables << _ROW_BITS)

    def entries(self, keys: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return uint64 entries whose high half is the row and whose low half is the posting."""
        entries = keys.astype(np.uint64)
        entries >>= np.uint64(32 - self.key_bits)
        entries <<= np.uint64(self.position_bits)
        entries |= positions
        return entries

    def postings(self, keys: np.ndarray, first: int) -> np.ndarray:
        """Return the entries of a track that lies at `first`, given each window's key in one table, or -1."""
        used = np.flatnonzero(keys >= 0)
        return self.entries(keys[used], (used + first).astype(np.uint32))


@dataclass(frozen=True)
class Place:
    """Where a track's windows lie in a segment."""

    track_id: int
    segment_id: int
    first: int
    windows: int


def live(connection: sqlite3.Connection) -> list[Segment]:
    return [Segment(*row) for row in connection.execute("SELECT id, span FROM segments WHERE live ORDER BY id")]


def places(connection: sqlite3.Connection, segment_ids: Iterable[int] | None = None) -> list[Place]:
    where = "" if segment_ids is None else f"WHERE segment_id IN ({', '.join(map(str, segment_ids))})"
    return [Place(*row) for row in connection.execute(f"SELECT * FROM places {where} ORDER BY track_id")]


def start(connection: sqlite3.Connection, span: int, *, is_live: bool) -> Segment:
    return Segment(connection.execute("INSERT INTO segments VALUES (NULL, ?, ?)", (span, is_live)).lastrowid or 0, span)


def add_track(connection: sqlite3.Connection, track_id: int, windows: np.ndarray) -> None:
    """Index a track in a segment of its own, inside the caller's transaction. Any older place is given up."""
    segment = start(connection, len(windows) + GAP, is_live=True)
    for table, keys in enumerate(settings.get_hashing(connection).keys(windows).T):
        put_rows(connection, rows(segment, table, segment.postings(keys, 0)))
    connection.execute("INSERT OR REPLACE INTO places VALUES (?, ?, 0, ?)", (track_id, segment.id, len(windows)))
    settings.touch(connection)


def rows(segment: Segment, table: int, entries: np.ndarray) -> Iterator[tuple[int, bytes]]:
    """Sort one table's entries, in place, and yield the rows to store."""
    entries.sort()
    entries = _thinned(segment, entries)
    bounds = 4 * np.searchsorted(entries, np.arange((1 << segment.row_bits) + 1, dtype=np.uint64) << np.uint64(32))
    postings, first = entries.astype("<u4").view(np.uint8).data, segment.first_row(table)
    for row, (begin, end) in enumerate(zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)):
        if end > begin:
            yield first + row, postings[begin:end].tobytes()


def put_rows(connection: sqlite3.Connection, new_rows: Iterable[tuple[int, bytes]]) -> None:
    connection.executemany("INSERT INTO buckets VALUES (?, ?)", new_rows)


def read_entries(connection: sqlite3.Connection, segment: Segment, table: int, part: range) -> np.ndarray:
    """Read back the entries of some rows of one table."""
    first = segment.first_row(table)
    found = connection.execute(
        "SELECT id - ?, postings FROM buckets WHERE id >= ? AND id < ?", (first, first + part.start, first + part.stop)
    ).fetchall()
    blobs = [blob[: len(blob) // 4 * 4] for _, blob in found]
    high = np.repeat(np.array([row for row, _ in found], np.uint64), [len(blob) // 4 for blob in blobs])
    return high << np.uint64(32) | np.frombuffer(b"".join(blobs), "<u4")


def buckets_of(segment: Segment, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each bucket starts in sorted entries, and its size."""
    is_first = np.ones(len(entries), bool)
    for at in range(1, len(entries), 1 << 20):  # In steps, to spare a copy of the whole table.
        keys = entries[at - 1 : at + (1 << 20)] >> np.uint64(segment.position_bits)
        is_first[at : at + (1 << 20)] = keys[1:] != keys[:-1]
    starts = np.flatnonzero(is_first)
    return starts, np.diff(starts, append=len(entries))


def _thinned(segment: Segment, entries: np.ndarray) -> np.ndarray:
    starts, sizes = buckets_of(segment, entries)
    limit = segment.fullest_bucket
    full = sizes > limit
    if not full.any():
        return entries
    keep = np.repeat(~full, sizes)
    keep[starts[full, None] + np.arange(limit) * sizes[full, None] // limit] = True
    return entries[keep]
