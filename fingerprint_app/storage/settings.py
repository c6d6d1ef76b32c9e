"""What a library records about itself."""

import functools
import secrets
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.sketches import lsh
from fingerprint_app.sketches.minhash import MinHash

DEFAULT_K, DEFAULT_TABLES = 3, 12  # The most tables that keep a library under 2 MB an hour.
# From so many hours on, K and L. Longer keys keep the buckets small, and more tables make up for what they miss.
_SHAPES = {0: (DEFAULT_K, DEFAULT_TABLES), 400: (4, 24)}
MOST_K, MOST_TABLES = 8, 64


@dataclass(frozen=True, eq=False)
class Hashing:
    """How a window becomes its L keys. Each table's permutations rank the cells of one part, and leave out the rest."""

    k: int
    tables: int
    minhash: MinHash

    @classmethod
    def new(cls, k: int = DEFAULT_K, tables: int = DEFAULT_TABLES) -> "Hashing":
        if not (1 <= k <= MOST_K and 1 <= tables <= MOST_TABLES):
            raise ValueError(f"K must be 1 to {MOST_K} and L must be 1 to {MOST_TABLES}")
        ranks = MinHash.random(p.WINDOW_CELLS, k * tables).ranks
        for table in range(tables):
            ranks[~part_of(table).holds(np.arange(p.WINDOW_CELLS)), table * k : table * k + k] = p.WINDOW_CELLS
        return cls(k, tables, MinHash(ranks))

    @property
    def key_bits(self) -> int:
        """A minimum tells about six bits. A longer hash would only take room."""
        return min(6 * self.k + 2, 32)

    def keys(self, windows: np.ndarray) -> np.ndarray:
        """Return (windows, L) int64 keys, or -1 where the table's part is empty."""
        signatures = self.minhash.signatures(windows)
        keys = self.hashed(signatures)
        keys[signatures[:, :: self.k] == p.WINDOW_CELLS] = -1
        return keys

    def hashed(self, signatures: np.ndarray) -> np.ndarray:
        return (lsh.keys(signatures, self.k) >> np.uint32(32 - self.key_bits)).astype(np.int64)

    @functools.lru_cache(maxsize=16)  # noqa: B019 (a library has one, and keeps it while it is open)
    def first(self, tables: int) -> "Hashing":
        return self if tables >= self.tables else self.only(range(tables))

    def only(self, tables: Sequence[int]) -> "Hashing":
        ranks = self.minhash.ranks.reshape(p.WINDOW_CELLS, self.tables, self.k)[:, tables]
        return Hashing(self.k, len(tables), MinHash(np.ascontiguousarray(ranks.reshape(p.WINDOW_CELLS, -1))))


def shape_for(windows: int) -> tuple[int, int]:
    """Return the K and L that suit a library of this size."""
    hours = windows * p.WINDOW_HOP_FRAMES * p.FRAME_S / 3600
    return _SHAPES[max(least for least in _SHAPES if least <= hours)]


def part_of(table: int) -> binarize.Part:
    """Two tables in three hash the upper part, which survives more."""
    return binarize.LOWER if table % 3 == 1 else binarize.UPPER


def get(connection: sqlite3.Connection, name: str) -> Any:
    row = connection.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
    if row is None:
        raise sqlite3.DatabaseError(f"the setting '{name}' is missing")
    return row[0]


def put(connection: sqlite3.Connection, **values: object) -> None:
    connection.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", values.items())


def get_hashing(connection: sqlite3.Connection) -> Hashing:
    k, tables, ranks = (get(connection, name) for name in ("k", "tables", "permutations"))
    if len(ranks) != 2 * p.WINDOW_CELLS * k * tables:
        raise sqlite3.DatabaseError("its permutations do not fit its K and L")
    return Hashing(k, tables, MinHash(np.frombuffer(ranks, "<i2").reshape(p.WINDOW_CELLS, -1).copy()))


def put_hashing(connection: sqlite3.Connection, hashing: Hashing) -> None:
    ranks = hashing.minhash.ranks.astype("<i2").tobytes()
    put(connection, k=hashing.k, tables=hashing.tables, permutations=ranks)
    touch(connection)


def touch(connection: sqlite3.Connection) -> None:
    """Tell every reader that the tracks or the index have changed."""
    put(connection, generation=secrets.randbits(62))


def touch_log(connection: sqlite3.Connection) -> None:
    put(connection, log=secrets.randbits(62))
