"""Reads the LSH table."""

import itertools
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from fingerprint_app.storage.db import settings
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import postings, segments
from fingerprint_app.storage.index.layout import Layout
from fingerprint_app.storage.index.postings import Bits, Code, Directory

_POSTINGS_AT_ONCE = 1 << 17  # They stay in the processor's cache while they are weighed.


@dataclass(frozen=True, eq=False)
class Buckets:
    """The buckets of some sorted `keys`: their `sizes`, and where each segment has its share of them."""

    keys: np.ndarray
    sizes: np.ndarray
    shares: list[tuple[Directory, Bits]]


@dataclass(frozen=True, eq=False)
class PostingBatch:
    """Parts of the buckets `numbers`, that were read together and are still packed."""

    numbers: np.ndarray
    sizes: np.ndarray
    code: Code
    bits: Bits
    at: np.ndarray
    base: int

    def unpacked(self) -> tuple[np.ndarray, np.ndarray]:
        """Return where each bucket's postings begin, and the postings. Each is a position << 15 | a signature."""
        return postings.unpack(self.code, self.bits, self.at, self.sizes, self.base)


@dataclass(frozen=True, eq=False)
class Index:
    """A library's LSH table as one transaction sees it."""

    connection: sqlite3.Connection
    layout: Layout

    def buckets(self, keys: np.ndarray) -> Buckets:
        """Look up distinct keys in ascending order, each a table << 32 | a hash. No large bucket is read yet."""
        sizes = np.zeros(len(keys), np.int64)
        shares = []
        for segment in self.layout.segments:
            code = segment.code
            firsts = np.unique(keys >> code.range_bits << code.range_bits)
            bits = segments.fetch(self.connection, segment.first_id + 2 * firsts)
            listed = postings.directory(code, bits, firsts, keys)
            sizes[keys.searchsorted(listed.keys)] += listed.sizes
            shares.append((listed, bits))
        return Buckets(keys, sizes, shares)

    def read(self, buckets: Buckets) -> Iterator[PostingBatch]:
        """Yield the postings of the buckets, in bounded memory."""
        layout = self.layout
        for segment, base, (listed, bits) in zip(layout.segments, layout.bases.tolist(), buckets.shares, strict=True):
            numbers = buckets.keys.searchsorted(listed.keys)
            for has_own_row in (False, True):
                chosen = np.flatnonzero((listed.at == postings.OWN_ROW) == has_own_row)
                cuts = np.flatnonzero(np.diff(listed.sizes[chosen].cumsum() // _POSTINGS_AT_ONCE, prepend=-1))
                for first, end in itertools.pairwise([*cuts.tolist(), len(chosen)]):
                    some = chosen[first:end]
                    source = bits
                    at = listed.at[some]
                    if has_own_row:
                        source = segments.fetch(self.connection, segment.first_id + 2 * listed.keys[some] + 1)
                        at = source.starts[:-1]
                    yield PostingBatch(numbers[some], listed.sizes[some], segment.code, source, at, base)

    def windows_of(self, track_id: int) -> int:
        row = self.connection.execute("SELECT windows FROM places WHERE track_id = ?", (track_id,)).fetchone()
        return row[0] if row else 0

    def first_of(self, track_id: int) -> int:
        """Return the position of a track's first window."""
        query = "SELECT segment_id, first FROM places WHERE track_id = ?"
        segment_id, first = self.connection.execute(query, (track_id,)).fetchone()
        return int(self.layout.bases[[segment.id for segment in self.layout.segments].index(segment_id)]) + first


_layouts: "weakref.WeakKeyDictionary[Database, Layout]" = weakref.WeakKeyDictionary()


@contextmanager
def open_index(database: Database) -> Iterator[Index]:
    """Start a read transaction. The layout is brought up to date only after the library has changed."""
    with database.read() as connection:
        layout = _layouts.get(database)
        if layout is None or layout.generation != settings.get(connection, "generation"):
            layout = _layouts[database] = Layout(connection, layout)
        yield Index(connection, layout)
