"""The tables of a library. See docs/library.md."""

import json
import sqlite3

from fingerprint_app.fingerprint import parameters
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.storage.db import settings

APPLICATION_ID = int.from_bytes(b"FPAp")
FORMAT_VERSION = 5
# With auto_vacuum, which must be set first, the space of whatever is deleted returns at once.
PRAGMAS = f"PRAGMA page_size = 4096; PRAGMA auto_vacuum = FULL; PRAGMA application_id = {APPLICATION_ID};"

# A column that an older format lacks must have a default: see migration.py.
TABLES = """
-- The tracks
CREATE TABLE settings (name TEXT PRIMARY KEY, value);
CREATE TABLE tracks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uid BLOB NOT NULL UNIQUE,  -- the same in every library that the track is merged into
    path BLOB NOT NULL,  -- the file system's own bytes; not unique, as merged machines may share a path
    title TEXT NOT NULL, artist TEXT NOT NULL, album TEXT NOT NULL,
    edited INTEGER NOT NULL DEFAULT 0,  -- a bit for each field that the user has set, in the order of NAME_FIELDS
    duration_s REAL NOT NULL, codec TEXT NOT NULL,
    size_bytes INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, file_hash BLOB NOT NULL,
    checksum INTEGER NOT NULL DEFAULT 0,  -- CRC-32 of the stored fingerprints
    bands INTEGER NOT NULL DEFAULT 0,  -- 108 until a track from format 1 has been fingerprinted again
    windows INTEGER NOT NULL DEFAULT 0,
    file_start_s REAL,  -- NULL unless the track is a stretch of its file
    sheet INTEGER,  -- NULL unless a CUE sheet made it one: a checksum of the sheet's songs
    album_artist TEXT NOT NULL DEFAULT '', track_number INTEGER, disc_number INTEGER, year INTEGER,
    isrc TEXT NOT NULL DEFAULT '', untitled INTEGER NOT NULL DEFAULT 0, genre TEXT NOT NULL DEFAULT '',
    side TEXT NOT NULL DEFAULT '',  -- of a record, within which the track's number counts
    detailed INTEGER NOT NULL DEFAULT 0,  -- 0 until a rescan has read the eight columns above
    inherited INTEGER NOT NULL DEFAULT 0  -- 1 if a binned copy has left it names
);
CREATE INDEX tracks_by_path ON tracks (path);
CREATE INDEX tracks_by_size ON tracks (size_bytes);
CREATE INDEX tracks_by_bands ON tracks (bands);
CREATE INDEX tracks_by_length ON tracks (duration_s);
CREATE TABLE windows (track_id INTEGER PRIMARY KEY, cells BLOB NOT NULL);
CREATE TABLE dense (id INTEGER PRIMARY KEY, frames BLOB NOT NULL);  -- id: track << 24 | chunk
CREATE TABLE left_out (
    path BLOB NOT NULL, file_start_s REAL,
    size_bytes INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, file_hash BLOB NOT NULL,
    removed_as BLOB,  -- the file or the folder that the user removed, or NULL if the file was refused
    reason TEXT NOT NULL
);
CREATE INDEX left_out_by_path ON left_out (path);
CREATE INDEX left_out_by_size ON left_out (size_bytes);
CREATE TABLE tag_encodings (path BLOB PRIMARY KEY, encoding TEXT NOT NULL);  -- of a file, or of all under a folder

-- The LSH table
CREATE TABLE segments (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    span INTEGER NOT NULL,  -- window positions that it covers
    key_bits INTEGER NOT NULL,
    live INTEGER NOT NULL  -- 0 while it is being written or deleted
);
CREATE TABLE places (
    track_id INTEGER PRIMARY KEY, segment_id INTEGER NOT NULL, first INTEGER NOT NULL, windows INTEGER NOT NULL
);
CREATE INDEX places_by_segment ON places (segment_id, first, windows);
CREATE TABLE buckets (id INTEGER PRIMARY KEY, postings BLOB NOT NULL);  -- id: segment << 39 | table << 33 | row
CREATE TABLE loads (segment_id INTEGER PRIMARY KEY, levels BLOB NOT NULL);  -- how full its buckets are

-- The history
CREATE TABLE history (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uid BLOB NOT NULL UNIQUE,
    at TEXT NOT NULL,  -- local time in ISO 8601, with its offset
    clip TEXT NOT NULL,
    track_id INTEGER,  -- NULL if nothing matched or the track has been removed
    title TEXT NOT NULL, artist TEXT NOT NULL, grade TEXT NOT NULL, position_s REAL
);
CREATE INDEX history_by_track ON history (track_id);
CREATE TABLE sketches (day TEXT PRIMARY KEY, counters BLOB NOT NULL);

-- The log
CREATE TABLE recordings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uid BLOB NOT NULL UNIQUE,
    path BLOB, source TEXT NOT NULL, duration_s REAL NOT NULL,
    start REAL, utc_offset_s INTEGER, start_from TEXT NOT NULL, saved_at REAL NOT NULL,
    size_bytes INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, sample_hash BLOB NOT NULL,
    is_logged INTEGER NOT NULL DEFAULT 1
);
CREATE TABLE outlines (recording_id INTEGER PRIMARY KEY, peaks BLOB NOT NULL);
CREATE TABLE gaps (
    recording_id INTEGER, start_s REAL, end_s REAL NOT NULL, reason TEXT NOT NULL, PRIMARY KEY (recording_id, start_s)
) WITHOUT ROWID;
CREATE TABLE names (
    id INTEGER PRIMARY KEY,
    uid BLOB NOT NULL UNIQUE,  -- the track's, if there is one
    path BLOB NOT NULL, title TEXT NOT NULL, artist TEXT NOT NULL, album TEXT NOT NULL,
    duration_s REAL NOT NULL, codec TEXT NOT NULL, size_bytes INTEGER NOT NULL, file_start_s REAL,
    album_artist TEXT NOT NULL DEFAULT '', track_number INTEGER, disc_number INTEGER, year INTEGER,
    isrc TEXT NOT NULL DEFAULT '', untitled INTEGER NOT NULL DEFAULT 0, genre TEXT NOT NULL DEFAULT '',
    side TEXT NOT NULL DEFAULT ''
);
CREATE TABLE plays (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording_id INTEGER NOT NULL, name_id INTEGER NOT NULL, found_id INTEGER NOT NULL,
    start_s REAL NOT NULL, end_s REAL NOT NULL, heard_s REAL NOT NULL, pieces TEXT NOT NULL, edit TEXT NOT NULL,
    at REAL, utc_offset_s INTEGER NOT NULL, previous_id INTEGER,
    aired TEXT NOT NULL DEFAULT '',  -- like the next four, in a play's first row: see records.Aired
    aired_share REAL, lost TEXT NOT NULL DEFAULT '', differing TEXT NOT NULL DEFAULT '',
    ambiguous INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX plays_by_recording ON plays (recording_id);
CREATE INDEX plays_by_time ON plays (at);
CREATE INDEX plays_by_previous ON plays (previous_id) WHERE previous_id IS NOT NULL;
CREATE INDEX plays_by_end ON plays (recording_id, end_s);
CREATE TABLE sources (
    name TEXT PRIMARY KEY,
    uid TEXT NOT NULL,  -- its entry in the system's keyring
    zone TEXT NOT NULL, date_order TEXT NOT NULL,  -- for reading its files' names
    address TEXT NOT NULL,  -- of a station, as it may be shown
    has_secret INTEGER NOT NULL, keep_folder BLOB, keep_days INTEGER NOT NULL, is_on INTEGER NOT NULL
);
CREATE TABLE streams (key BLOB PRIMARY KEY, name TEXT NOT NULL);  -- those that go by their host: see addresses.key
CREATE TABLE runs (
    recording_id INTEGER PRIMARY KEY,
    owner TEXT NOT NULL,  -- the process that follows the source, if any
    trouble TEXT NOT NULL,  -- why nothing is heard since the recording's end
    open_pieces TEXT NOT NULL,  -- JSON: heard, but not final
    bearings BLOB NOT NULL  -- by which the next run joins on
);
CREATE TABLE kept_sound (
    path BLOB PRIMARY KEY, recording_id INTEGER NOT NULL, source TEXT NOT NULL,
    start_s REAL NOT NULL, end_s REAL NOT NULL, ended_at REAL NOT NULL,
    keep_days INTEGER  -- the term that it was recorded under, or NULL if unknown
);
CREATE INDEX kept_sound_by_recording ON kept_sound (recording_id, start_s);
CREATE TABLE schedule_layouts (
    headings TEXT PRIMARY KEY, meanings TEXT NOT NULL, date_order TEXT NOT NULL  -- the first two are JSON
);

-- The search for duplicates
CREATE TABLE copy_search (
    track_id INTEGER PRIMARY KEY,
    stage INTEGER NOT NULL,  -- 0 once it is signed, 1 once its copies are known, 2 with its excerpts and versions
    is_late INTEGER NOT NULL,  -- 1 if others had reached stage 2 before it came
    heard_s REAL NOT NULL,
    bit_rate_kbps INTEGER  -- read once it is known to have kin
);
CREATE INDEX copy_search_by_stage ON copy_search (stage, is_late);
CREATE TABLE whole_signatures (track_id INTEGER PRIMARY KEY, signatures BLOB NOT NULL, keys BLOB NOT NULL);
CREATE TABLE whole_buckets (key INTEGER, track_id INTEGER, PRIMARY KEY (key, track_id)) WITHOUT ROWID;
CREATE TABLE overlaps (
    track_id INTEGER, other_id INTEGER,  -- the shorter and the longer
    kinship TEXT NOT NULL, start_s REAL NOT NULL, other_start_s REAL NOT NULL, length_s REAL NOT NULL,
    speed REAL NOT NULL, similarity REAL NOT NULL,
    PRIMARY KEY (track_id, other_id)
) WITHOUT ROWID;
CREATE INDEX overlaps_by_other ON overlaps (other_id);
CREATE TABLE comparisons (
    track_id INTEGER, other_id INTEGER,
    differences TEXT NOT NULL,  -- JSON: what the first one's file has that the other's lacks
    PRIMARY KEY (track_id, other_id)
) WITHOUT ROWID;
CREATE INDEX comparisons_by_other ON comparisons (other_id);
CREATE TABLE choices (
    track_id INTEGER, other_id INTEGER,  -- the user keeps the first, knowing of the other
    PRIMARY KEY (track_id, other_id)
) WITHOUT ROWID;
CREATE INDEX choices_by_other ON choices (other_id);

-- Changes to the user's files
CREATE TABLE moves (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    batch INTEGER NOT NULL, old BLOB NOT NULL, new BLOB NOT NULL,
    size_bytes INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, new_folders INTEGER NOT NULL, state TEXT NOT NULL,
    leader BLOB,  -- the song's file that this one goes with
    sheet BLOB,  -- if given, the step only makes this CUE sheet follow the move
    sheet_bytes BLOB  -- as they were before
);
CREATE TABLE taggings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    batch INTEGER NOT NULL, path BLOB NOT NULL, before TEXT NOT NULL, after TEXT NOT NULL,
    old_mtime_ns INTEGER NOT NULL, old_hash BLOB NOT NULL, new_hash BLOB NOT NULL,
    state TEXT NOT NULL,
    delta BLOB NOT NULL,  -- makes the old bytes from the new
    record BLOB NOT NULL DEFAULT x''  -- the old values and pictures
);
CREATE INDEX taggings_by_path ON taggings (path);
CREATE INDEX taggings_by_batch ON taggings (batch);
CREATE INDEX taggings_by_state ON taggings (state);
CREATE TABLE binnings (track_id INTEGER PRIMARY KEY, keeper_id INTEGER NOT NULL, consent INTEGER NOT NULL DEFAULT 0);
"""


def create(connection: sqlite3.Connection, bank: FilterBank) -> None:
    connection.executescript(f"{PRAGMAS} BEGIN; {TABLES} PRAGMA user_version = {FORMAT_VERSION};")
    put_filter_bank(connection, bank)
    settings.put(connection, history=1, log=0, epsilon=0.01, delta=0.01)
    settings.put_hashing(connection, Hashing.new())
    connection.commit()


def version(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def put_filter_bank(connection: sqlite3.Connection, bank: FilterBank) -> None:
    recorded = json.dumps(parameters.as_record())
    settings.put(connection, parameters=recorded, taper=bank.taper_f32, centres=bank.centres_f64)
