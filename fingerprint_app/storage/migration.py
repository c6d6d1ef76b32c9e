"""Brings an older library up to date, without its audio and in one transaction."""

import sqlite3

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.binarize import FORMAT_1
from fingerprint_app.fingerprint.recipe import default_recipe
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.storage import compaction, fingerprints, paths, plays, schema, settings, tracks
from fingerprint_app.storage.building import Progress
from fingerprint_app.storage.settings import Hashing
from fingerprint_app.storage.transactions import Transactions

_FROM_FORMAT_1 = """
ALTER TABLE tracks ADD COLUMN bands INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tracks ADD COLUMN windows INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tracks ADD COLUMN file_start_s REAL;
ALTER TABLE tracks ADD COLUMN sheet INTEGER;
DROP TABLE segments; DROP TABLE places; DROP TABLE buckets;
"""
# A rescan reads the new fields. Kept sound gets its station's term if it lies in that station's folder. Stored
# comparisons are of sound alone.
_FROM_FORMAT_3 = """
UPDATE tracks SET detailed = 0;
UPDATE kept_sound SET keep_days = (
    SELECT keep_days FROM sources WHERE name = source AND substr(path, 1, length(keep_folder)) = keep_folder
);
DELETE FROM comparisons
    WHERE differences LIKE '%has a cover%' OR differences LIKE '%has lyrics%' OR differences LIKE '%cue points%';
"""


def migrate(database: Transactions, progress: Progress) -> None:
    """If `progress` raises, the library stays as it was."""
    with database.write(is_large=True) as connection:
        if (version := schema.version(connection)) == schema.FORMAT_VERSION:  # Another process was quicker.
            return
        progress(0)
        scripts = (_FROM_FORMAT_1 + schema.NEW_IN_FORMAT_2, schema.NEW_IN_FORMAT_3, schema.NEW_IN_FORMAT_4)
        for statement in "".join((*scripts[version - 1 :], _FROM_FORMAT_3)).split(";"):  # A script would commit.
            connection.execute(statement)
        if version < 3:
            _mark_untitled(connection)
            plays.estimate_airings(connection)
        if version == 1:
            _index_anew(database, connection, progress)
        progress(1)
        connection.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")


def _mark_untitled(connection: sqlite3.Connection) -> None:
    for stored in tracks.every_stored(connection):
        if not stored.edited and stored.file.title == paths.in_its_own_terms(stored.file.path).stem:
            connection.execute("UPDATE tracks SET untitled = 1 WHERE id = ?", (stored.track_id,))


def _index_anew(database: Transactions, connection: sqlite3.Connection, progress: Progress) -> None:
    settings.touch_log(connection)
    for number, track_id in enumerate(track_ids := tracks.ids(connection)):
        progress(number / len(track_ids) / 2)
        _convert(connection, track_id)
    schema.put_recipe(connection, default_recipe())
    shape = settings.get(connection, "k"), settings.get(connection, "tables")
    if shape == settings.shape_for(0):  # The user has not chosen them.
        shape = settings.shape_for(connection.execute("SELECT total(windows) FROM tracks").fetchone()[0])
    compaction.rebuild(database, Hashing.new(*shape), lambda share: progress((1 + share) / 2))


def _convert(connection: sqlite3.Connection, track_id: int) -> None:
    """Format 1 has 108 bands: nine bits a cell, all the low bytes first, and dense frames of 14 bytes."""
    intact = fingerprints.is_intact(connection, track_id)
    packed, frames = (np.frombuffer(data, np.uint8) for data in fingerprints.stored_bytes(connection, track_id))
    count = len(packed) * 8 // 9 // FORMAT_1.cells * FORMAT_1.cells
    high = np.unpackbits(packed[count:], count=count).astype(np.int16)
    rows, bands = np.divmod(high << 8 | packed[:count], p.LOW_BANDS)
    cells = np.where(rows < p.WINDOW_FRAMES, rows * p.BANDS + bands, -1).reshape(-1, FORMAT_1.cells)
    cells = np.pad(cells, ((0, 0), (0, p.SET_CELLS - FORMAT_1.cells)), constant_values=-1)
    dense = np.zeros((len(frames) // p.LOW_BYTES, p.DENSE_BYTES), np.uint8)
    dense[:, : p.LOW_BYTES] = frames[: len(dense) * p.LOW_BYTES].reshape(-1, p.LOW_BYTES)
    fingerprints.put(connection, track_id, Fingerprint(cells, dense, p.LOW_BANDS))
    if not intact:  # So that `check` still says so.
        connection.execute("UPDATE tracks SET checksum = checksum + 1 WHERE id = ?", (track_id,))
