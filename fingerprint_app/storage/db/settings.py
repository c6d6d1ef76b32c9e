"""What a library records about itself."""

import functools
import secrets
import sqlite3
from typing import Any

import numpy as np

from fingerprint_app.fingerprint.hashing import CELLS, SIGNATURE_BLOCKS, Hashing
from fingerprint_app.sketches.minhash import MinHash


def get(connection: sqlite3.Connection, name: str) -> Any:
    row = connection.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
    if row is None:
        raise sqlite3.DatabaseError(f"the setting '{name}' is missing")
    return row[0]


def put(connection: sqlite3.Connection, **values: object) -> None:
    connection.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", values.items())


def get_hashing(connection: sqlite3.Connection) -> Hashing:
    return _hashing(*(get(connection, name) for name in ("k", "tables", "permutations")))


@functools.lru_cache(maxsize=4)
def _hashing(k: int, tables: int, ranks: bytes) -> Hashing:
    """Return the hashing of stored permutations. It is cached, so that what is worked out from them is kept."""
    if len(ranks) != 2 * CELLS * (k + len(SIGNATURE_BLOCKS)) * tables:
        raise sqlite3.DatabaseError("its permutations do not fit its K and L")
    return Hashing(k, tables, MinHash(np.frombuffer(ranks, "<i2").reshape(CELLS, -1).clip(0, CELLS)))


def put_hashing(connection: sqlite3.Connection, hashing: Hashing) -> None:
    ranks = hashing.minhash.ranks.astype("<i2").tobytes()
    put(connection, k=hashing.k, tables=hashing.tables, permutations=ranks)
    touch(connection)


def touch(connection: sqlite3.Connection) -> None:
    """Tell every reader that the tracks or the index have changed."""
    put(connection, generation=secrets.randbits(62))


def touch_log(connection: sqlite3.Connection) -> None:
    put(connection, log=secrets.randbits(62))
