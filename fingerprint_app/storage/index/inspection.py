"""Reads the whole index: to verify it, and to describe how full its buckets are."""

import sqlite3

import numpy as np

from fingerprint_app.fingerprint.hashing import SIGNATURE_BITS
from fingerprint_app.sketches.mixing import mix64
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import building, segments

_SAMPLED_POSTINGS = 1 << 17  # Of each table.
_ODD = 0x2545F4914F6CDD1D


def misplaced_tracks(connection: sqlite3.Connection) -> int:
    """Count the tracks that no live segment covers, and the places that belong to no track."""
    return connection.execute(
        "SELECT (SELECT count(*) FROM tracks WHERE id NOT IN "
        "(SELECT track_id FROM places JOIN segments ON id = segment_id WHERE live)) "
        "+ (SELECT count(*) FROM places WHERE track_id NOT IN (SELECT id FROM tracks))"
    ).fetchone()[0]


def wrong_tables(database: Database, progress: building.Progress) -> int:
    """Derive every posting from the fingerprints again, and count the tables whose sums of hashes then differ."""
    with database.read() as connection:
        hashing = settings.get_hashing(connection)
        live = [(segment, segments.places(connection, [segment.id])) for segment in segments.live(connection)]
    wrong = np.zeros(hashing.tables, bool)
    advance = building.counter(2 * sum(s.span for s, _ in live), progress)
    for segment, places in live:
        sums = np.zeros((2, hashing.tables), np.uint64)
        for batch in building.batches(places, building.POSTINGS_AT_ONCE // hashing.tables):
            windows = building.laid_out(database, batch)
            shift = batch[0].first << SIGNATURE_BITS
            sums[0] += [_sum_of_hashes(keys, postings + shift) for keys, postings in hashing.postings(windows)]
            advance(len(windows))
        mover = building.Mover(segment, places, places)
        ranges = [*segment.key_ranges(hashing.tables, building.POSTINGS_AT_ONCE)]
        for keys in ranges:
            sums[1, keys.start >> 32 :][:1] += _sum_of_hashes(*mover.entries(database, keys))
            advance(segment.span / len(ranges))
        with database.read() as connection:
            if segments.places(connection, [segment.id]) == places:  # Else another process changed it.
                wrong |= (sums[0] != sums[1]) | any(place.first + place.windows > segment.span for place in places)
    return int(wrong.sum())


def _sum_of_hashes(keys: np.ndarray, postings: np.ndarray) -> np.uint64:
    return mix64(keys * _ODD + postings).sum()


def bucket_sizes(database: Database) -> np.ndarray:
    """Return the sizes of an even sample of buckets: the lowest keys of each table, across all segments."""
    with database.read() as connection:
        live = segments.live(connection)
        hashing = settings.get_hashing(connection)
    count = max(1 << hashing.key_bits >> (sum(segment.span for segment in live) // _SAMPLED_POSTINGS).bit_length(), 1)
    sizes = [np.zeros(0, np.int64)]
    for table in range(hashing.tables if live else 0):
        with database.read() as connection:
            found = [segments.read_range(connection, s, range(table << 32, (table << 32) + count))[0] for s in live]
        bucket_of = np.unique(np.concatenate([listed.keys for listed in found]), return_inverse=True)[1]
        sizes.append(np.bincount(bucket_of, np.concatenate([listed.sizes for listed in found])).astype(np.int64))
    return np.concatenate(sizes)
