"""The rows that describe tracks."""

import os
import secrets
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.records import Track
from fingerprint_app.storage import fingerprints, history, paths, segments, settings

_SHOWN = "id, path, title, artist, album, duration_s, codec, size_bytes, file_start_s"
_STORED = "path, title, artist, album, duration_s, codec, size_bytes, mtime_ns, file_hash, file_start_s, sheet"
_STALE = -1  # No file has this modification time, so the next import fingerprints the track again.


@dataclass(frozen=True, slots=True)
class TrackFile:
    """A file as it was when it was fingerprinted."""

    path: Path
    title: str
    artist: str
    album: str
    duration_s: float
    codec: str
    size_bytes: int
    mtime_ns: int
    file_hash: bytes
    file_start_s: float | None = None  # None unless the track is a stretch of the file.
    sheet: int | None = None  # The checksum of the CUE sheet that made it one.

    @property
    def is_excerpt(self) -> bool:
        """Whether the user cut the track out of its file, which as a whole is then no part of the library."""
        return self.file_start_s is not None and self.sheet is None


@dataclass(frozen=True, slots=True)
class Stored:
    """Everything in a track's row."""

    track_id: int
    uid: bytes
    edited: bool
    outdated: bool
    file: TrackFile


def add(connection: sqlite3.Connection, file: TrackFile, fingerprint: Fingerprint) -> int:
    """Store a track, its fingerprints and its postings, inside the caller's transaction."""
    return add_many(connection, [(Stored(0, secrets.token_bytes(16), False, False, file), fingerprint)])[0]


def add_many(connection: sqlite3.Connection, new: Sequence[tuple[Stored, Fingerprint]]) -> list[int]:
    """Store tracks with one segment for all, which is far quicker than a segment for each. They get new ids."""
    windows = {}
    for stored, fingerprint in new:
        values = (stored.uid, stored.edited, *_values(stored.file))
        query = f"INSERT INTO tracks (uid, edited, {_STORED}) VALUES ({', '.join('?' * len(values))})"
        track_id = connection.execute(query, values).lastrowid or 0
        fingerprints.put(connection, track_id, fingerprint)
        windows[track_id] = fingerprint.windows
    if windows:
        segments.add_tracks(connection, windows)
    return list(windows)


def update(connection: sqlite3.Connection, track_id: int, file: TrackFile, fingerprint: Fingerprint) -> None:
    """Replace a track's sound and tags. It keeps its identity, its counts and a name that the user gave it."""
    name = connection.execute("SELECT title, artist FROM tracks WHERE id = ? AND edited", (track_id,)).fetchone()
    values = _values(file)
    query = f"UPDATE tracks SET ({_STORED}) = ({', '.join('?' * len(values))}) WHERE id = ?"
    connection.execute(query, (*values, track_id))
    if name:
        rename(connection, track_id, *name)
    fingerprints.put(connection, track_id, fingerprint)
    segments.add_tracks(connection, {track_id: fingerprint.windows})


def remove(connection: sqlite3.Connection, track_id: int) -> None:
    """Delete a track. Its postings lead nowhere from now on, and go when their segment is next rewritten."""
    history.forget_track(connection, track_id)
    facts = _SHOWN.removeprefix("id, ")  # The log goes on calling it what it was last called.
    connection.execute(
        f"UPDATE names SET ({facts}) = (SELECT {facts} FROM tracks WHERE id = ?1) "
        "WHERE uid = (SELECT uid FROM tracks WHERE id = ?1)",
        (track_id,),
    )
    fingerprints.delete(connection, track_id)
    connection.execute("DELETE FROM places WHERE track_id = ?", (track_id,))
    connection.execute("DELETE FROM tracks WHERE id = ?", (track_id,))
    settings.touch(connection)


def rename(connection: sqlite3.Connection, track_id: int, title: str, artist: str) -> None:
    connection.execute("UPDATE tracks SET title = ?, artist = ?, edited = 1 WHERE id = ?", (title, artist, track_id))
    settings.touch(connection)


def move(connection: sqlite3.Connection, track_id: int, path: Path, mtime_ns: int | None = None) -> None:
    query = "UPDATE tracks SET path = ?, mtime_ns = coalesce(?, mtime_ns) WHERE id = ?"
    connection.execute(query, (os.fsencode(path), mtime_ns, track_id))
    settings.touch(connection)


def mark_stale(connection: sqlite3.Connection, track_id: int) -> None:
    connection.execute("UPDATE tracks SET mtime_ns = ?, file_hash = x'' WHERE id = ?", (_STALE, track_id))


def get(connection: sqlite3.Connection, track_id: int) -> Track | None:
    row = connection.execute(f"SELECT {_SHOWN} FROM tracks WHERE id = ?", (track_id,)).fetchone()
    return from_row(row) if row else None


def every(connection: sqlite3.Connection) -> list[Track]:
    return [from_row(row) for row in listing(connection)]


def listing(connection: sqlite3.Connection) -> sqlite3.Cursor:
    """Return bare rows in the order of Track's fields, the path as bytes: light enough for a huge table."""
    return connection.execute(f"SELECT {_SHOWN} FROM tracks ORDER BY id")


def ids(connection: sqlite3.Connection) -> list[int]:
    return [track_id for (track_id,) in connection.execute("SELECT id FROM tracks ORDER BY id")]


def every_stored(connection: sqlite3.Connection) -> list[Stored]:
    return _stored(connection, "1")


def outdated(connection: sqlite3.Connection) -> list[Stored]:
    """Return the tracks that format 1 stored, which lack the upper octave."""
    return _stored(connection, "bands < ?", p.BANDS)


def totals(connection: sqlite3.Connection) -> tuple[int, float]:
    """Return the number of tracks and their length in seconds."""
    return connection.execute("SELECT count(*), total(duration_s) FROM tracks").fetchone()


def with_id(connection: sqlite3.Connection, track_id: int) -> list[Stored]:
    return _stored(connection, "id = ?", track_id)


def with_uid(connection: sqlite3.Connection, uid: bytes) -> list[Stored]:
    return _stored(connection, "uid = ?", uid)


def named(connection: sqlite3.Connection, title: str, artist: str) -> list[Stored]:
    return _stored(connection, "title = ? AND artist = ?", title, artist)


def imported_with_size(connection: sqlite3.Connection, size_bytes: int) -> list[Stored]:
    return _imported(connection, "size_bytes = ?", size_bytes)


def imported_with_length(connection: sqlite3.Connection, shortest_s: float, longest_s: float) -> list[Stored]:
    return _imported(connection, "duration_s BETWEEN ? AND ?", shortest_s, longest_s)


def imported_from(connection: sqlite3.Connection, path: Path) -> list[Stored]:
    return _imported(connection, "path = ?", os.fsencode(path))


def at_path(connection: sqlite3.Connection, path: Path) -> list[Stored]:
    return _stored(connection, "path = ?", os.fsencode(path))


def under(connection: sqlite3.Connection, folder: Path) -> list[Stored]:
    prefix = os.fsencode(str(folder).rstrip(os.sep) + os.sep)
    return _stored(connection, "path > ? AND path < ?", prefix, prefix[:-1] + bytes([prefix[-1] + 1]))


def _values(file: TrackFile) -> tuple[object, ...]:
    return os.fsencode(file.path), *(getattr(file, column) for column in _STORED.split(", ")[1:])


def _imported(connection: sqlite3.Connection, where: str, *values: object) -> list[Stored]:
    """Leave out the excerpts, which no import of their file made."""
    return [stored for stored in _stored(connection, where, *values) if not stored.file.is_excerpt]


def _stored(connection: sqlite3.Connection, where: str, *values: object) -> list[Stored]:
    query = f"SELECT id, uid, edited, bands, {_STORED} FROM tracks WHERE {where} ORDER BY id"
    return [
        Stored(track_id, uid, bool(edited), bands < p.BANDS, TrackFile(Path(paths.decoded(path)), *facts))
        for track_id, uid, edited, bands, path, *facts in connection.execute(query, values)
    ]


def from_row(row: Any) -> Track:
    track_id, path, title, artist, album, duration_s, codec, size_bytes, file_start_s = row
    return Track(
        track_id=track_id,
        path=Path(paths.decoded(path)),
        title=title,
        artist=artist,
        album=album,
        duration_s=duration_s,
        codec=codec,
        size_bytes=size_bytes,
        file_start_s=file_start_s or 0.0,
    )
