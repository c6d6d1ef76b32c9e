"""The LSH table on disk: immutable segments, each covering some tracks.

A segment lays its tracks' windows end to end, so one number places a window. Each of its L tables is sorted by key, and
cut into rows of some 100 postings by the key's top bits. So a small bucket costs no row of its own.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fingerprint_app.storage.db import blobs, settings
from fingerprint_app.storage.index import loads, postings, sorting
from fingerprint_app.storage.index.postings import Bits, Code, Directory

LONGEST_SPAN = 1 << 29  # 19,000 hours.
GAP = 10  # Empty positions after each track, so that no key, signature or vote reaches from one to the next.
_ID_BITS = 33
_TABLE_BITS = 6
_ROW_POSTINGS_BITS = 7
_TABLE_KEYS = 1 << 32

Row = tuple[int, bytes]


@dataclass(frozen=True)
class IndexSegment:
    """An immutable part of the LSH table. Across its tables, a key is the table << 32 | a hash of `key_bits`."""

    id: int
    span: int
    key_bits: int

    @property
    def code(self) -> Code:
        position_bits = max(self.span - 1, 1).bit_length()
        range_bits = min(max(self.key_bits - position_bits + _ROW_POSTINGS_BITS, 0), self.key_bits)
        return Code(position_bits, range_bits, min(max(self.key_bits - position_bits + 1, 0), range_bits))

    @property
    def first_id(self) -> int:
        return self.id << _TABLE_BITS + _ID_BITS

    @property
    def end_id(self) -> int:
        return self.id + 1 << _TABLE_BITS + _ID_BITS

    def key_ranges(self, tables: int, most_postings: int) -> Iterator[range]:
        """Cut the keys into ranges of whole rows, each within one table."""
        bits = max(self.key_bits - (self.span // most_postings).bit_length(), self.code.range_bits)
        for table in range(tables):
            for first in range(table * _TABLE_KEYS, table * _TABLE_KEYS + (1 << self.key_bits), 1 << bits):
                yield range(first, first + (1 << bits))


@dataclass(frozen=True)
class WindowRange:
    """Where a track's windows lie in a segment."""

    track_id: int
    segment_id: int
    first: int
    windows: int


def live(connection: sqlite3.Connection) -> list[IndexSegment]:
    return [
        IndexSegment(*row)
        for row in connection.execute("SELECT id, span, key_bits FROM segments WHERE live ORDER BY id")
    ]


def places(connection: sqlite3.Connection, segment_ids: Iterable[int] | None = None) -> list[WindowRange]:
    where = "" if segment_ids is None else f"WHERE segment_id IN ({', '.join(map(str, segment_ids))})"
    return [WindowRange(*row) for row in connection.execute(f"SELECT * FROM places {where} ORDER BY segment_id, first")]


def windows(connection: sqlite3.Connection) -> int:
    """Count the windows that are indexed."""
    return connection.execute("SELECT coalesce(sum(windows), 0) FROM places").fetchone()[0]


def start(connection: sqlite3.Connection, span: int, key_bits: int, *, is_live: bool) -> IndexSegment:
    added = connection.execute("INSERT INTO segments VALUES (NULL, ?, ?, ?)", (span, key_bits, is_live))
    return IndexSegment(added.lastrowid or 0, span, key_bits)


def add_tracks(connection: sqlite3.Connection, windows: dict[int, np.ndarray]) -> None:
    """Index tracks in a segment of their own, inside the caller's transaction. Any older places are given up."""
    hashing = settings.get_hashing(connection)
    firsts = np.cumsum([0, *(len(own) + GAP for own in windows.values())])
    segment = start(connection, int(firsts[-1]), hashing.key_bits, is_live=True)
    laid_out = np.concatenate(
        [part for own in windows.values() for part in (own, np.full((GAP, own.shape[1]), -1, own.dtype))]
    )
    counter = loads.Counter(segment.span, segment.key_bits, hashing.tables)
    for table, (keys, entries) in enumerate(hashing.postings(laid_out)):
        counter.add(table, keys)
        put_rows(connection, rows(segment, table, keys, entries))
    counter.put(connection, segment.id)
    new = [(n, segment.id, first, len(own)) for (n, own), first in zip(windows.items(), firsts.tolist(), strict=False)]
    connection.executemany("INSERT OR REPLACE INTO places VALUES (?, ?, ?, ?)", new)
    settings.touch(connection)


def rows(segment: IndexSegment, table: int, keys: np.ndarray, entries: np.ndarray) -> list[Row]:
    """Take one table's keys and postings, each key's in the order of their positions, and return the rows to store."""
    numbers, blobs = postings.pack(segment.code, *sorting.by_key(keys, entries))
    return list(zip((numbers + (segment.first_id + 2 * table * _TABLE_KEYS)).tolist(), blobs, strict=True))


def put_rows(connection: sqlite3.Connection, new_rows: Iterable[Row]) -> None:
    connection.executemany("INSERT INTO buckets VALUES (?, ?)", new_rows)


def fetch(connection: sqlite3.Connection, ids: np.ndarray) -> Bits:
    """Return these rows. One that is not there is empty."""
    return Bits.of(blobs.fetch(connection, "buckets", "postings", ids))


def read_range(connection: sqlite3.Connection, segment: IndexSegment, keys: range) -> tuple[Directory, Bits]:
    """Return the buckets of a range of keys, with all their positions."""
    range_bits = segment.code.range_bits
    bounds = (segment.first_id + 2 * key for key in (keys.start >> range_bits << range_bits, keys.stop))
    found = connection.execute("SELECT id, postings FROM buckets WHERE id >= ? AND id < ?", [*bounds]).fetchall()
    ids = np.array([number for number, _ in found], np.int64) - segment.first_id
    order = np.argsort(ids & 1, kind="stable")
    shared = int(np.sum(~ids & 1))
    bits = Bits.of([found[n][1] for n in order.tolist()])
    firsts = ids[order] >> 1
    every = postings.directory(segment.code, Bits(bits.words, bits.starts[: shared + 1]), firsts[:shared])
    inside = slice(*np.searchsorted(every.keys, [keys.start, keys.stop]))
    listed = Directory(every.keys[inside].copy(), every.sizes[inside].copy(), every.at[inside].copy())
    own = listed.at == postings.OWN_ROW
    listed.at[own] = bits.starts[shared + np.searchsorted(firsts[shared:], listed.keys[own])]
    return listed, bits


def read_entries(connection: sqlite3.Connection, segment: IndexSegment, keys: range) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys of a range, within their table, and the posting of each."""
    listed, bits = read_range(connection, segment, keys)
    return (listed.keys % _TABLE_KEYS).repeat(listed.sizes), postings.unpack(
        segment.code, bits, listed.at, listed.sizes, 0
    )[1]
