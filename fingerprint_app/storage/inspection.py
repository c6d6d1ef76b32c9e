"""Reads the whole index: to verify it, and to describe how full its buckets are."""

import sqlite3

import numpy as np

from fingerprint_app.storage import compaction, segments, settings
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.segments import Place, Segment

_ROWS_A_READ = 16_384


def misplaced_tracks(connection: sqlite3.Connection) -> int:
    """Count the tracks that no live segment covers, and the places that belong to no track."""
    return connection.execute(
        "SELECT (SELECT count(*) FROM windows WHERE track_id NOT IN "
        "(SELECT track_id FROM places JOIN segments ON id = segment_id WHERE live)) "
        "+ (SELECT count(*) FROM places WHERE track_id NOT IN (SELECT id FROM tracks))"
    ).fetchone()[0]


def wrong_postings(database: Database, progress: compaction.Progress) -> int:
    """Derive every posting from the fingerprints again, and count those missing or unaccounted for."""
    with database.read() as connection:
        hashing = settings.get_hashing(connection)
        live = [(segment, segments.places(connection, [segment.id])) for segment in segments.live(connection)]
    wrong, done, total = 0, 0, hashing.tables * sum(segment.span for segment, _ in live)
    for segment, places in live:
        if any(place.first + place.windows > segment.span for place in places):
            wrong += 1
            continue
        in_segment = 0
        for table, derived in enumerate(compaction.derive(database, places, hashing, segment)):
            derived.sort()
            in_segment += _differences(database, segment, table, places, derived)
            done += segment.span
            progress(done / total)
        with database.read() as connection:
            if segments.places(connection, [segment.id]) == places:  # Else another process changed it.
                wrong += in_segment
    return wrong


def bucket_sizes(database: Database, most_rows: int = _ROWS_A_READ) -> np.ndarray:
    """Return the sizes of an even sample of buckets: the lowest keys of each table, across all segments."""
    with database.read() as connection:
        live, tables = segments.live(connection), settings.get(connection, "tables")
    share_bits = (sum(tables << segment.row_bits for segment in live) // most_rows).bit_length()
    key_bits = min((segment.key_bits for segment in live), default=0)
    sizes = [np.zeros(0, np.int64)]
    for table in range(tables if live else 0):
        keys = []
        for segment in live:
            with database.read() as connection:
                part = range(max(1, (1 << segment.row_bits) >> share_bits))
                entries = segments.read_entries(connection, segment, table, part)
            keys.append(entries >> np.uint64(segment.position_bits + segment.key_bits - key_bits))
        joined = np.concatenate(keys)
        sizes.append(np.unique(joined[joined < 1 << key_bits >> share_bits], return_counts=True)[1])
    return np.concatenate(sizes)


def _differences(database: Database, segment: Segment, table: int, places: list[Place], derived: np.ndarray) -> int:
    in_use = np.zeros(1 << segment.position_bits, bool)
    for place in places:
        in_use[place.first : place.first + place.windows] = True
    shift, count = np.uint64(segment.position_bits), 0
    for first in range(0, 1 << segment.row_bits, _ROWS_A_READ):
        with database.read() as connection:
            stored = segments.read_entries(connection, segment, table, range(first, first + _ROWS_A_READ))
        begin, end = np.searchsorted(derived, np.array([first << 32, (first + _ROWS_A_READ) << 32], np.uint64))
        expected = derived[begin:end]
        starts, sizes = segments.buckets_of(segment, stored)
        thinned = stored[starts[sizes >= segment.fullest_bucket]] >> shift
        count += int(np.count_nonzero(stored[1:] <= stored[:-1]))
        stored = stored[in_use[stored & np.uint64(len(in_use) - 1)]]
        missing = expected[~_within(expected, np.sort(stored))]
        count += int(np.sum(~_within(stored, expected)) + np.sum(~np.isin(missing >> shift, thinned)))
    return count


def _within(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    return np.searchsorted(ordered, values, "right") > np.searchsorted(ordered, values, "left")
