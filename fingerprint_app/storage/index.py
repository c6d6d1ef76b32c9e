"""Reads the LSH table."""

import itertools
import sqlite3
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.storage import postings, segments, settings, sorting
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.postings import Bits, Directory
from fingerprint_app.storage.segments import Segment

_SEGMENT_MARGIN = 1 << 12
_PROBE_BITS = 25  # What a key with its table leaves of 63.
_KEPT_POSTINGS = 12_000_000  # 35 hours, in about 80 MB.
_POSTINGS_A_FETCH = 200  # Finding one key in the file costs as much as reading this many postings in order.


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
        return (self.starts[1:] - self.starts[:-1])[self.of]

    def before(self, position: int) -> "Buckets":
        kept = np.flatnonzero(self.positions < position)
        return replace(self, starts=kept.searchsorted(self.starts), positions=self.positions[kept])

    def edges(self, shares: int) -> list[np.ndarray]:
        """Cut the library into equal shares. Return where each begins in each bucket, and where the last ends."""
        if shares == 1:
            return [self.starts[:-1], self.starts[1:]]
        end = int(self.positions.max(initial=0)) + 1
        bases = np.arange(len(self.starts) - 1) * end
        ascending = bases.repeat(np.diff(self.starts)) + self.positions
        return [np.searchsorted(ascending, bases + end * share // shares) for share in range(shares + 1)]


class Layout:
    """Which track each window position belongs to, with the live segments laid end to end."""

    def __init__(self, connection: sqlite3.Connection, before: "Layout | None") -> None:
        self.generation = settings.get(connection, "generation")
        self.hashing = settings.get_hashing(connection)
        self.segments = segments.live(connection)
        spans = np.array([segment.span + _SEGMENT_MARGIN for segment in self.segments], np.int64)
        self.bases = np.cumsum(spans) - spans
        rows = connection.execute("SELECT segment_id, first, windows, track_id FROM places ORDER BY segment_id, first")
        owners, *facts = np.fromiter(itertools.chain.from_iterable(rows), np.int64).reshape(-1, 4).T
        ids = np.array([segment.id for segment in self.segments], np.int64)
        placed = np.array(facts)[:, is_live := np.isin(owners, ids)]
        placed[0] += self.bases[np.searchsorted(ids, owners[is_live])]
        self._firsts, self._lengths, self._track_ids = np.hstack([[[-1], [0], [0]], placed])
        self._windows_of = dict(zip(self._track_ids.tolist(), self._lengths.tolist(), strict=True))
        self._kept: dict[Segment, tuple[Directory, Bits]] = (
            {key: value for key, value in before._kept.items() if key in self.segments} if before else {}
        )
        self._fetched: Counter[int] = Counter()
        self.windows = int(self._lengths.sum())
        self.has_outdated = bool(connection.execute("SELECT 1 FROM tracks WHERE bands < ?", (p.BANDS,)).fetchone())

    def find(self, connection: sqlite3.Connection, segment: Segment, keys: np.ndarray) -> tuple[Directory, Bits]:
        """Return a directory with at least the buckets of these sorted keys.

        A small segment is kept whole once fetching from it has cost more than that.
        """
        self._fetched[segment.id] += len(keys)
        room = _KEPT_POSTINGS // self.hashing.tables - sum(kept.span for kept in list(self._kept))
        is_worth_it = segment.span * self.hashing.tables < _POSTINGS_A_FETCH * self._fetched[segment.id]
        if segment not in self._kept and segment.span < room and is_worth_it:
            self._kept[segment] = segments.read_range(connection, segment, range(self.hashing.tables << 32))
        if segment in self._kept:
            return self._kept[segment]
        code = segment.code
        firsts = keys >> code.range_bits << code.range_bits
        firsts = firsts[_differ(firsts)]
        bits = segments.fetch(connection, segment.first_id + 2 * firsts)
        return postings.directory(code, bits, firsts, keys), bits

    @property
    def hours(self) -> float:
        return self.windows * p.WINDOW_HOP_FRAMES * p.FRAME_S / 3600

    def windows_of(self, track_id: int) -> int:
        return self._windows_of.get(track_id, 0)

    def first_of(self, track_id: int) -> int:
        return int(self._firsts[np.argmax(self._track_ids == track_id)])

    def spans_up_to(self, windows: int) -> np.ndarray:
        """Return (tracks, 2), in order: the first position and the end of each track that is no longer than this."""
        chosen = np.flatnonzero(self._lengths[1:] <= windows) + 1
        return np.stack([self._firsts[chosen], self._firsts[chosen] + self._lengths[chosen]], axis=1)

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
        distinct, of, repeats = _distinct(probes.keys)
        sizes, found = np.zeros(len(distinct), np.int64), []
        for segment in self.layout.segments:
            listed, bits = self.layout.find(self.connection, segment, distinct)
            met = np.empty((3, len(distinct)), np.int64)
            found.append((met[:, : _meet(listed.keys, listed.sizes, listed.at, distinct, met, sizes)], bits))
        if (hits := sizes * repeats).sum() > budget:
            prices = (8 * np.log1p(hits / np.bincount(of, probes.chances))).astype(np.int64)
            sizes[prices >= np.searchsorted(np.bincount(prices, hits).cumsum(), budget, "right")] = 0
        starts = np.concatenate([[0], sizes.cumsum()])
        positions, cursors = np.empty(starts[-1], np.int64), starts[:-1].copy()
        for segment, base, ((met, counts, at), bits) in zip(
            self.layout.segments, self.layout.bases, found, strict=True
        ):
            is_wanted, is_apart = sizes[met] > 0, at == postings.OWN_ROW
            near, far = is_wanted & ~is_apart, is_wanted & is_apart
            postings.unpack(segment.code, bits, at[near], counts[near], base, cursors[met[near]], positions)
            if far.any():
                own = segments.fetch(self.connection, segment.first_id + 2 * distinct[met[far]] + 1)
                postings.unpack(segment.code, own, own.starts[:-1], counts[far], base, cursors[met[far]], positions)
            cursors[met] += counts
        return Buckets(of, repeats[of], starts, positions)


_layouts: "weakref.WeakKeyDictionary[Database, Layout]" = weakref.WeakKeyDictionary()


@contextmanager
def open_index(database: Database) -> Iterator[Index]:
    """Start a read transaction. The layout is read again only after the library has changed."""
    with database.read() as connection:
        layout = _layouts.get(database)
        if layout is None or layout.generation != settings.get(connection, "generation"):
            layout = _layouts[database] = Layout(connection, layout)
        yield Index(connection, layout)


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As np.unique with the inverse and the counts."""
    tagged = sorting.by_top_bits(keys << _PROBE_BITS | np.arange(len(keys)), _PROBE_BITS)
    ordered, of = tagged >> _PROBE_BITS, np.empty(len(keys), np.int64)
    is_first = _differ(ordered)
    of[tagged & (1 << _PROBE_BITS) - 1] = is_first.cumsum() - 1
    return ordered[is_first], of, np.bincount(of)


def _differ(values: np.ndarray) -> np.ndarray:
    """Return which values differ from the one before."""
    differ = np.ones(len(values), bool)
    differ[1:] = values[1:] != values[:-1]
    return differ


@kernel
def _meet(
    keys: np.ndarray, sizes: np.ndarray, at: np.ndarray, wanted: np.ndarray, met: np.ndarray, totals: np.ndarray
) -> int:
    """List the number, the size and the place of each `wanted` key that is among `keys`. Both are sorted."""
    count = low = 0
    for number in range(len(wanted)):
        step = 8
        while low + step < len(keys) and keys[low + step] < wanted[number]:
            low, step = low + step, 2 * step
        while step > 1:
            step >>= 1
            low += step * (keys[low + step] < wanted[number]) if low + step < len(keys) else 0
        low += low < len(keys) and keys[low] < wanted[number]
        if low < len(keys) and keys[low] == wanted[number]:
            met[0, count], met[1, count], met[2, count] = number, sizes[low], at[low]
            totals[number] += sizes[low]
            count += 1
    return count
