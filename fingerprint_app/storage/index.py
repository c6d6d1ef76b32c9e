"""Reads the LSH table."""

import json
import sqlite3
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.storage import segments, settings
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.segments import Segment

_SEGMENT_MARGIN = 1 << 12
_KEPT_POSTINGS = 12_000_000  # 48 MB, or 35 hours.
_POSTINGS_A_FETCH = 32  # Fetching one row costs as much as reading this many postings in order.


@dataclass(frozen=True, eq=False)
class Probes:
    """Keys to look up, each with its table in the high half. A probe comes from the window at one of the `frames`.

    `chances` say how likely each is to be the true track's key there.
    """

    frames: np.ndarray
    keys: np.ndarray
    chances: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Probes"]) -> "Probes":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("frames", "keys", "chances")))


@dataclass(frozen=True, eq=False)
class Buckets:
    """Bucket i is `positions[starts[i]:starts[i + 1]]`. Probe j fell in bucket `of[j]`, as did `repeats[j]` in all."""

    of: np.ndarray
    repeats: np.ndarray
    starts: np.ndarray
    positions: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The number of hits of each probe."""
        return np.diff(self.starts)[self.of]


@dataclass(frozen=True, eq=False)
class Rows:
    """Row `ids[i]` of the table is `postings[starts[i]:starts[i + 1]]`. The last id is beyond any real one."""

    ids: np.ndarray
    starts: np.ndarray
    postings: np.ndarray

    @classmethod
    def of(cls, ids: np.ndarray, blobs: list[bytes]) -> "Rows":
        lengths = np.fromiter(map(len, [b"", *blobs, b""]), np.int64, len(blobs) + 2)
        if (lengths % 4).any():
            raise sqlite3.DatabaseError("a row of the index is cut short")
        return cls(np.append(ids, 2**62), lengths.cumsum() // 4, np.frombuffer(b"".join(blobs), "<u4"))


class Layout:
    """Which track each window position belongs to, with the live segments laid end to end."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.generation = settings.get(connection, "generation")
        self.hashing = settings.get_hashing(connection)
        self.segments = segments.live(connection)
        spans = np.array([segment.span + _SEGMENT_MARGIN for segment in self.segments], np.int64)
        self.bases = np.cumsum(spans) - spans
        bases = {segment.id: int(base) for segment, base in zip(self.segments, self.bases, strict=True)}
        rows = connection.execute("SELECT segment_id, first, windows, track_id FROM places")
        placed = sorted((bases[s] + first, n, track) for s, first, n, track in rows if s in bases)
        self._firsts, self._lengths, self._track_ids = np.array([(-1, 0, 0), *placed], np.int64).T.copy()
        self._kept: dict[int, Rows] = {}
        self._fetched: Counter[int] = Counter()
        self.windows = int(self._lengths.sum())
        self.has_outdated = bool(connection.execute("SELECT 1 FROM tracks WHERE bands < ?", (p.BANDS,)).fetchone())

    def rows(self, connection: sqlite3.Connection, segment: Segment, ids: np.ndarray) -> Rows:
        """Return at least these rows. A small segment is kept whole once fetching from it has cost more than that."""
        if segment.id in self._kept:
            return self._kept[segment.id]
        postings = segment.span * self.hashing.tables
        self._fetched[segment.id] += len(ids)
        room = _KEPT_POSTINGS - sum(len(rows.postings) for rows in list(self._kept.values()))
        if postings < min(room, _POSTINGS_A_FETCH * self._fetched[segment.id]):
            bounds = (segment.first_row(0), segment.first_row(self.hashing.tables) - 1)
            every = connection.execute("SELECT id, postings FROM buckets WHERE id BETWEEN ? AND ?", bounds).fetchall()
            self._kept[segment.id] = Rows.of(np.array([row[0] for row in every], np.int64), [row[1] for row in every])
            return self._kept[segment.id]
        found = connection.execute(
            "SELECT coalesce(postings, x'') FROM json_each(?) AS wanted LEFT JOIN buckets ON buckets.id = wanted.value",
            (json.dumps(ids.tolist()),),
        )
        return Rows.of(ids, [blob for (blob,) in found])

    @property
    def hours(self) -> float:
        return self.windows * p.WINDOW_HOP_FRAMES * p.FRAME_S / 3600

    def windows_of(self, track_id: int) -> int:
        return int(self._lengths[self._track_ids == track_id].sum())

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each position's track, or 0 if that has been removed, and the track's first position."""
        i = np.searchsorted(self._firsts, positions, "right") - 1
        return np.where(positions < self._firsts[i] + self._lengths[i], self._track_ids[i], 0), self._firsts[i]


@dataclass(frozen=True, eq=False)
class Index:
    """A library's LSH table as one transaction sees it."""

    connection: sqlite3.Connection
    layout: Layout

    def look_up(self, probes: Probes, *, budget: int) -> Buckets:
        """Fetch the probes' buckets. Beyond `budget` hits, those that promise least for their size stay empty."""
        distinct, of, repeats = np.unique(probes.keys, return_inverse=True, return_counts=True)
        found = [self._find(segment, distinct) for segment in self.layout.segments]
        sizes = sum((ends - begins for _, begins, ends in found), np.zeros(len(distinct), np.int64))
        if (hits := sizes * repeats).sum() > budget:
            prices = (8 * np.log1p(hits / np.bincount(of, probes.chances))).astype(np.int64)
            sizes[prices >= np.searchsorted(np.bincount(prices, hits).cumsum(), budget, "right")] = 0
        starts = np.concatenate([[0], sizes.cumsum()])
        positions, cursors = np.empty(starts[-1], np.int64), starts[:-1].copy()
        for segment, base, parts in zip(self.layout.segments, self.layout.bases, found, strict=True):
            _gather(*parts, sizes, (1 << segment.position_bits) - 1, base, cursors, positions)
        return Buckets(of, repeats[of], starts, positions)

    def _find(self, segment: Segment, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return postings that include the rows that sorted `keys` fall in, and each key's range within them."""
        entries = segment.entries(keys & 0xFFFFFFFF, np.zeros(1, np.uint64)).view(np.int64)
        row_ids = segment.table_rows(keys >> 32) + (entries >> 32)
        rows = self.layout.rows(self.connection, segment, row_ids[np.diff(row_ids, prepend=-1) > 0])
        at = np.searchsorted(rows.ids, row_ids)
        begins = rows.starts[at]
        ends = np.where(rows.ids[at] == row_ids, rows.starts[at + 1], begins)
        _narrow(rows.postings, entries & 0xFFFFFFFF, 1 << segment.position_bits, begins, ends)
        return rows.postings, begins, ends


_layouts: "weakref.WeakKeyDictionary[Database, Layout]" = weakref.WeakKeyDictionary()


@contextmanager
def open_index(database: Database) -> Iterator[Index]:
    """Start a read transaction. The layout is read again only after the library has changed."""
    with database.read() as connection:
        layout = _layouts.get(database)
        if layout is None or layout.generation != settings.get(connection, "generation"):
            layout = _layouts[database] = Layout(connection)
        yield Index(connection, layout)


@kernel
def _narrow(postings: np.ndarray, lowest: np.ndarray, width: int, begins: np.ndarray, ends: np.ndarray) -> None:
    for key in range(len(lowest)):
        begin, end = begins[key], ends[key]
        while begin < end:
            middle = (begin + end) >> 1
            if postings[middle] < lowest[key]:
                begin = middle + 1
            else:
                end = middle
        while end < ends[key] and postings[end] < lowest[key] + width:
            end += 1
        begins[key], ends[key] = begin, end


@kernel
def _gather(
    postings: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    sizes: np.ndarray,
    mask: int,
    base: int,
    cursors: np.ndarray,
    positions: np.ndarray,
) -> None:
    for key in range(len(sizes)):
        if sizes[key]:
            for i in range(begins[key], ends[key]):
                positions[cursors[key] + i - begins[key]] = base + (postings[i] & mask)
            cursors[key] += ends[key] - begins[key]
