"""The rows that describe tracks."""

import functools
import os
import secrets
import sqlite3
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fingerprint_app import stand_ins, text
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.records import NAME_FIELDS, Track
from fingerprint_app.storage.catalog import copies, fingerprints, folders, history
from fingerprint_app.storage.db import paths, settings
from fingerprint_app.storage.index import segments

_LISTED = "id, path, title, artist, album, duration_s, codec, size_bytes, file_start_s"
_DETAILS = "album_artist, track_number, disc_number, year, isrc, untitled, genre, side"
_SHOWN = f"{_LISTED}, {_DETAILS}"
FACTS = _SHOWN.removeprefix("id, ")  # What the log keeps of a track.
_STORED = "path, title, artist, album, duration_s, codec, size_bytes, mtime_ns, file_hash, file_start_s, sheet"
_STORED += f", {_DETAILS}, detailed"
_OPTIONAL_NAMES = ("artist", "album", "album_artist", "track_number", "disc_number", "year", "isrc", "genre", "side")
_GOES_WITH = {"title": ("untitled",), "track_number": ("side",)}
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
    album_artist: str = ""
    track_number: int | None = None
    disc_number: int | None = None
    year: int | None = None
    isrc: str = ""
    untitled: bool = False
    genre: str = ""
    side: str = ""
    detailed: bool = True  # False until the fields above have been read, for a track that an older release stored.

    @property
    def is_excerpt(self) -> bool:
        """Whether the user cut the track out of its file, which as a whole is then no part of the library."""
        return self.file_start_s is not None and self.sheet is None


@dataclass(frozen=True, slots=True)
class Stored:
    """Everything in a track's row."""

    track_id: int
    uid: bytes
    edited: frozenset[str]  # The fields that the user has set. They outrank the file's tags.
    outdated: bool
    file: TrackFile
    inherited: bool = False


def add(connection: sqlite3.Connection, file: TrackFile, fingerprint: Fingerprint) -> int:
    """Store a track, its fingerprints and its postings, inside the caller's transaction."""
    return add_many(connection, [(Stored(0, secrets.token_bytes(16), frozenset(), False, file), fingerprint)])[0]


def add_many(connection: sqlite3.Connection, new: Sequence[tuple[Stored, Fingerprint]]) -> list[int]:
    """Store tracks with one segment for all, which is far quicker than a segment for each. They get new ids."""
    windows = {_insert(connection, stored, fingerprint): fingerprint.windows for stored, fingerprint in new}
    if windows:
        segments.add_tracks(connection, windows)
    return list(windows)


def add_unindexed(connection: sqlite3.Connection, file: TrackFile, fingerprint: Fingerprint) -> int:
    """Store a track that no search finds yet."""
    return _insert(connection, Stored(0, secrets.token_bytes(16), frozenset(), False, file), fingerprint)


def _insert(connection: sqlite3.Connection, stored: Stored, fingerprint: Fingerprint) -> int:
    values = (stored.uid, _bits(stored.edited), stored.inherited, *_values(stored.file))
    query = f"INSERT INTO tracks (uid, edited, inherited, {_STORED}) VALUES ({', '.join('?' * len(values))})"
    track_id = connection.execute(query, values).lastrowid or 0
    fingerprints.put(connection, track_id, fingerprint)
    return track_id


def update(connection: sqlite3.Connection, track_id: int, file: TrackFile, fingerprint: Fingerprint) -> None:
    """Replace a track's sound and tags. It keeps its identity and its counts."""
    describe(connection, track_id, file)
    copies.forget(connection, track_id)
    fingerprints.put(connection, track_id, fingerprint)
    segments.add_tracks(connection, {track_id: fingerprint.windows})


def describe(connection: sqlite3.Connection, track_id: int, file: TrackFile) -> None:
    """Replace all but a track's sound. A name that the user gave it stays, and so do those that a copy left it.

    So does a name that has only been read in another code page, unless the user has set that.
    """
    for old in with_id(connection, track_id):
        held = {name: getattr(old.file, name) for name in ("title", "artist", "album", "album_artist", "genre")}
        reread = {
            name: value
            for name, value in held.items()
            if value != getattr(file, name) and text.are_same_bytes(value, getattr(file, name))
        }
        if reread and not folders.tag_encoding(connection, file.path):
            file = replace(file, **reread)
        file = _completed(file, old.file) if old.inherited else file
        file = replace(file, **_columns_of(old.file, old.edited))
        if file.file_hash != old.file.file_hash:
            copies.forget_comparisons(connection, track_id)
    values = _values(file)
    query = f"UPDATE tracks SET ({_STORED}) = ({', '.join('?' * len(values))}) WHERE id = ?"
    connection.execute(query, (*values, track_id))
    settings.touch(connection)


def hand_over_names(connection: sqlite3.Connection, track: Stored, heir: Stored) -> None:
    """Give the heir the names that it lacks."""
    if (file := _completed(heir.file, track.file)) != heir.file:
        connection.execute("UPDATE tracks SET inherited = 1 WHERE id = ?", (heir.track_id,))
        describe(connection, heir.track_id, file)
    if fields := track.edited - heir.edited:
        set_names(connection, heir.track_id, _columns_of(track.file, fields))


def _columns_of(file: TrackFile, fields: Collection[str]) -> dict[str, Any]:
    return {column: getattr(file, column) for name in fields for column in (name, *_GOES_WITH.get(name, ()))}


def _bits(fields: Collection[str]) -> int:
    return sum(1 << number for number, name in enumerate(NAME_FIELDS) if name in fields)


@functools.cache
def _fields(bits: int) -> frozenset[str]:
    return frozenset(name for number, name in enumerate(NAME_FIELDS) if bits >> number & 1)


def _completed(file: TrackFile, other: TrackFile) -> TrackFile:
    """Fill a track's empty names from another's.

    Numbers from another album are not taken. Of two titles, one that comes with an artist is the likelier.
    """

    def has(one: TrackFile, name: str) -> bool:
        return bool(stand_ins.real(name, str(getattr(one, name) or ""))) and not (name == "title" and one.untitled)

    is_same_album = not has(file, "album") or file.album.casefold() == other.album.casefold()
    names = _OPTIONAL_NAMES if is_same_album else ("artist", "isrc", "genre")
    filled = replace(file, **{name: getattr(other, name) for name in names if has(other, name) and not has(file, name)})
    is_better = has(other, "title") and (not has(file, "title") or (has(other, "artist") and not has(file, "artist")))
    return replace(filled, title=other.title, untitled=False) if is_better else filled


def remove(connection: sqlite3.Connection, track_id: int) -> None:
    """Delete a track. Its postings lead nowhere from now on, and go when their segment is next rewritten."""
    history.forget_track(connection, track_id)
    copies.forget(connection, track_id, choices_too=True)
    connection.execute(  # The log goes on calling it what it was last called.
        f"UPDATE names SET ({FACTS}) = (SELECT {FACTS} FROM tracks WHERE id = ?1) "
        "WHERE uid = (SELECT uid FROM tracks WHERE id = ?1)",
        (track_id,),
    )
    fingerprints.delete(connection, track_id)
    connection.execute("DELETE FROM places WHERE track_id = ?", (track_id,))
    connection.execute("DELETE FROM tracks WHERE id = ?", (track_id,))
    settings.touch(connection)


def set_names(connection: sqlite3.Connection, track_id: int, columns: Mapping[str, object]) -> None:
    """Take the user's word for some fields. It stays, whatever the file's tags say later."""
    columns = {**columns, "untitled": False} if "title" in columns else columns
    assert columns.keys() <= {*NAME_FIELDS, "untitled", "side"}
    assignments = "".join(f"{name} = ?, " for name in columns)
    query = f"UPDATE tracks SET {assignments} edited = edited | ? WHERE id = ?"
    connection.execute(query, (*columns.values(), _bits(columns), track_id))
    settings.touch(connection)


def follow_tags(connection: sqlite3.Connection, track_id: int, fields: Collection[str]) -> None:
    """Let these fields follow the file's tags again."""
    connection.execute("UPDATE tracks SET edited = edited & ~? WHERE id = ?", (_bits(fields), track_id))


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
    return [from_row(row) for row in connection.execute(f"SELECT {_SHOWN} FROM tracks ORDER BY id")]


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
    """Return the tracks with this name.

    Letter case does not count. With no artist, any will do, but those that have none come first.
    """
    rows = connection.execute(
        "SELECT id, title, artist FROM tracks ORDER BY title != ?, artist != ?, id", (title, artist)
    )
    title, artist = text.folded(title), text.folded(artist)
    ids = [n for n, its, whose in rows if text.folded(its) == title and artist in ("", text.folded(whose))]
    return [stored for track_id in ids for stored in with_id(connection, track_id)]


def imported_with_size(connection: sqlite3.Connection, size_bytes: int) -> list[Stored]:
    return _imported(connection, "size_bytes = ?", size_bytes)


def imported_with_length(connection: sqlite3.Connection, shortest_s: float, longest_s: float) -> list[Stored]:
    return _imported(connection, "duration_s BETWEEN ? AND ?", shortest_s, longest_s)


def imported_from(connection: sqlite3.Connection, path: Path) -> list[Stored]:
    return _imported(connection, "path = ?", os.fsencode(path))


def at_path(connection: sqlite3.Connection, path: Path) -> list[Stored]:
    return _stored(connection, "path = ?", os.fsencode(path))


def shares_its_file(connection: sqlite3.Connection, track_id: int) -> bool:
    """Whether a track is only a stretch of its file, or another track has that file too."""
    query = "SELECT count(*) > 1 OR count(file_start_s) FROM tracks WHERE path = (SELECT path FROM tracks WHERE id = ?)"
    return bool(connection.execute(query, (track_id,)).fetchone()[0])


def count_windows(connection: sqlite3.Connection, track_id: int) -> int:
    return connection.execute("SELECT total(windows) FROM tracks WHERE id = ?", (track_id,)).fetchone()[0]


def under(connection: sqlite3.Connection, folder: Path) -> list[Stored]:
    prefix = os.fsencode(str(folder).rstrip(os.sep) + os.sep)
    return _stored(connection, "path > ? AND path < ?", prefix, prefix[:-1] + bytes([prefix[-1] + 1]))


def _values(file: TrackFile) -> tuple[object, ...]:
    return os.fsencode(file.path), *(getattr(file, column) for column in _STORED.split(", ")[1:])


def _imported(connection: sqlite3.Connection, where: str, *values: object) -> list[Stored]:
    """Leave out the excerpts, which no import of their file made."""
    return [stored for stored in _stored(connection, where, *values) if not stored.file.is_excerpt]


def _stored(connection: sqlite3.Connection, where: str, *values: object) -> list[Stored]:
    query = f"SELECT id, uid, edited, bands, inherited, {_STORED} FROM tracks WHERE {where} ORDER BY id"
    return [
        Stored(
            track_id, uid, _fields(edited), bands < p.BANDS, TrackFile(Path(paths.decoded(path)), *facts), bool(heir)
        )
        for track_id, uid, edited, bands, heir, path, *facts in connection.execute(query, values)
    ]


def from_row(row: Any) -> Track:
    track_id, path, title, artist, album, duration_s, codec, size_bytes, file_start_s, *details = row
    album_artist, track_number, disc_number, year, isrc, untitled, genre, side = details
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
        album_artist=album_artist,
        track_number=track_number,
        disc_number=disc_number,
        year=year,
        isrc=isrc,
        untitled=bool(untitled),
        genre=genre,
        side=side,
    )
