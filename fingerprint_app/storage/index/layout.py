"""Tells which track each position of the index belongs to, with the live segments laid end to end."""

import itertools
import sqlite3
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.index import segments
from fingerprint_app.storage.index.loads import Loads
from fingerprint_app.storage.index.segments import IndexSegment

SHORT_TRACK_WINDOWS = 10  # 1.5 s.
_TELLING_SHARE = 0.02  # Of the windows. A smaller segment adds little to any bucket.
_SEGMENT_MARGIN, _ROOM_APART = 1 << 12, 1 << 9  # Windows. The second is longer than any clip.


@dataclass(frozen=True, eq=False)
class WindowRanges:
    """Where the tracks of one segment lie, in order, and how full its buckets are. The first stands for no track."""

    firsts: np.ndarray
    lengths: np.ndarray
    track_ids: np.ndarray
    windows: int
    short_spans: np.ndarray  # (tracks, 2): the first position and the end of each short track.
    loads: Loads

    @classmethod
    def read(cls, connection: sqlite3.Connection, segment: IndexSegment, tables: int) -> "WindowRanges":
        query = "SELECT first, windows, track_id FROM places WHERE segment_id = ? ORDER BY first"
        numbers = itertools.chain((-1, 0, 0), itertools.chain.from_iterable(connection.execute(query, (segment.id,))))
        firsts, lengths, track_ids = np.fromiter(numbers, np.int64).reshape(-1, 3).T.copy()
        is_short = (lengths > 0) & (lengths <= SHORT_TRACK_WINDOWS)
        short_spans = np.stack([firsts[is_short], (firsts + lengths)[is_short]], axis=1)
        loads = Loads(connection, segment.id, segment.key_bits, tables)
        return cls(firsts, lengths, track_ids, int(lengths.sum()), short_spans, loads)


class Layout:
    """Maps positions in the index to tracks.

    A segment's places are read once, so an edit costs only the segments that it has made. A track that was removed
    since may therefore still be named. It has no fingerprints, and so never passes the screen.
    """

    def __init__(self, connection: sqlite3.Connection, before: "Layout | None") -> None:
        self.generation = settings.get(connection, "generation")
        self.hashing = settings.get_hashing(connection)
        self.segments = segments.live(connection)
        known = dict(zip(before.segments, before.places, strict=True)) if before else {}
        self.places: list[WindowRanges] = [
            known.get(segment) or WindowRanges.read(connection, segment, self.hashing.tables)
            for segment in self.segments
        ]
        spans = np.array([segment.span + _SEGMENT_MARGIN for segment in self.segments], np.int64)
        self.bases = np.cumsum(spans) - spans
        self._end = int(spans.sum())
        self.windows = sum(places.windows for places in self.places)
        short = [base + places.short_spans for base, places in zip(self.bases, self.places, strict=True)]
        self.short_spans = np.concatenate([np.zeros((0, 2), np.int64), *short])
        self.span = self._end + _ROOM_APART * len(self.short_spans)
        self.has_outdated = bool(connection.execute("SELECT 1 FROM tracks WHERE bands < ?", (p.BANDS,)).fetchone())

    @property
    def hours(self) -> float:
        return self.windows * p.WINDOW_HOP_FRAMES * p.FRAME_S / 3600

    def bucket_sizes(self, tables: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Estimate the sizes of some buckets, without reading the file."""
        sizes = np.zeros(len(keys), np.float32)
        for places in self.places:
            if places.windows > _TELLING_SHARE * self.windows:
                sizes += places.loads.sizes(tables, keys)
        return sizes

    def apart(self, numbers: np.ndarray) -> np.ndarray:
        """Return how far to move the positions of these short tracks, so that each has room to itself after all others.

        Where they lie, several fit under one clip, and could pool their votes.
        """
        return self._end + _ROOM_APART * numbers - self.short_spans[numbers, 0]

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each position's track, or 0 if it has none, and the track's first position."""
        moves = np.zeros(len(positions), np.int64)
        is_apart = positions >= self._end
        moves[is_apart] = self.apart((positions[is_apart] - self._end) // _ROOM_APART)
        positions = positions - moves
        track_ids, firsts = np.zeros((2, len(positions)), np.int64)
        owners = self.bases.searchsorted(positions, "right") - 1
        for number, (base, places) in enumerate(zip(self.bases, self.places, strict=True)):
            inside = np.flatnonzero(owners == number)
            own = positions[inside] - base
            at = places.firsts.searchsorted(own, "right") - 1
            track_ids[inside] = np.where(own < places.firsts[at] + places.lengths[at], places.track_ids[at], 0)
            firsts[inside] = base + places.firsts[at]
        return track_ids, firsts + moves
