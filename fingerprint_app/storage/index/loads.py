"""How full a segment's buckets are, in a byte for each, so that a look-up can choose its keys before it fetches any.

Neighbouring keys share a counter unless the segment is very large, so a size is never underestimated by much.
"""

import contextlib
import sqlite3

import numpy as np

_POSTINGS_BITS = 5  # A counter has some 20 postings on average, which is nothing beside the cost of a fetch.
_MOST_BITS = 20
_STEPS_AN_OCTAVE = 8
_SIZES = np.exp2(np.arange(256, dtype=np.float32) / _STEPS_AN_OCTAVE) - 1


class Counter:
    """Counts the postings of a segment that is being written."""

    def __init__(self, span: int, key_bits: int, tables: int) -> None:
        bits = min(max(span.bit_length() - _POSTINGS_BITS, 0), key_bits, _MOST_BITS)
        self._shift = key_bits - bits
        self._counts = np.zeros((tables, 1 << bits), np.float32)

    def add(self, table: int, keys: np.ndarray) -> None:
        if len(keys):
            first = int(keys.min()) >> self._shift
            counts = np.bincount((keys >> self._shift) - first)
            self._counts[table, first : first + len(counts)] += counts

    def put(self, connection: sqlite3.Connection, segment_id: int) -> None:
        levels = np.rint(np.log2(self._counts + 1) * _STEPS_AN_OCTAVE).astype(np.uint8)
        connection.execute("INSERT INTO loads VALUES (?, ?)", (segment_id, levels.data))


class Loads:
    """What a `Counter` has stored. If that is damaged, every bucket seems empty, which costs only time."""

    def __init__(self, connection: sqlite3.Connection, segment_id: int, key_bits: int, tables: int) -> None:
        data = b""
        # As a blob, since a query would hold a second copy.
        with (
            contextlib.suppress(sqlite3.OperationalError),
            connection.blobopen("loads", "levels", segment_id, readonly=True) as blob,
        ):
            data = blob.read()
        self._levels = np.frombuffer(data if len(data) >= tables else bytes(tables), np.uint8)
        self._bits = min((len(self._levels) // tables).bit_length() - 1, key_bits)
        self._shift = key_bits - self._bits

    def sizes(self, tables: np.ndarray, keys: np.ndarray) -> np.ndarray:
        return _SIZES.take(self._levels.take(tables << self._bits | keys >> self._shift, mode="clip"))
