"""Corrects the log by hand. Each edit is marked, and outlasts a new scan."""

import time
from dataclasses import replace
from pathlib import Path

from fingerprint_app.errors import LibraryError
from fingerprint_app.library.airplay import clock, rows, saving
from fingerprint_app.records import Track
from fingerprint_app.storage import plays, recordings, tracks
from fingerprint_app.storage.database import Connection, Database


def set_start(database: Database, recording_id: int, when: clock.Time) -> None:
    start = clock.given(when)
    with database.write() as connection:
        row = require_recording(connection, recording_id)
        recordings.put(
            connection, replace(row, start=start.at, utc_offset_s=start.utc_offset_s, start_from=start.origin)
        )
        _changed(connection, recording_id)


def delete_recording(database: Database, recording_id: int) -> None:
    """Its plays leave the log. Its file stays."""
    with database.write() as connection:
        recordings.delete(connection, require_recording(connection, recording_id).id)
        saving.settle(connection, recording_id)


def correct(database: Database, play: int, title: str, artist: str = "") -> None:
    with database.write() as connection:
        name_id = _name(connection, title, artist)
        for row in _parts(connection, play):
            plays.put(connection, replace(row, name_id=name_id, edit="corrected" if row.found_id else row.edit))
            _changed(connection, row.recording_id)


def delete(database: Database, play: int) -> None:
    _undo_or_hide(database, play, plays.DELETED)


def restore(database: Database, play: int) -> None:
    """Take an edit back."""
    _undo_or_hide(database, play, "")


def name(database: Database, recording_id: int, start_s: float, end_s: float, title: str, artist: str = "") -> int:
    """Add a play that the scan did not find, and return its number."""
    with database.write() as connection:
        end_s = min(end_s, require_recording(connection, recording_id).duration_s)
        if not 0 <= start_s < end_s:
            raise LibraryError("the stretch must lie in the recording, and end after it starts")
        play = plays.put(connection, rows.by_hand(recording_id, _name(connection, title, artist), start_s, end_s))
        _changed(connection, recording_id)
    return play


def require_recording(connection: Connection, recording_id: int) -> recordings.Row:
    if row := recordings.get(connection, recording_id):
        return row
    raise LibraryError(f"the log has no recording {recording_id}")


def _undo_or_hide(database: Database, play: int, edit: str) -> None:
    with database.write() as connection:
        for row in _parts(connection, play):
            if row.found_id:
                plays.put(connection, replace(row, name_id=row.found_id, edit=edit))
            else:
                plays.delete(connection, row.id)
            _changed(connection, row.recording_id)


def _parts(connection: Connection, play: int) -> list[plays.Row]:
    if found := plays.parts(connection, play):
        return found
    raise LibraryError(f"the log has no play {play}")


def _changed(connection: Connection, recording_id: int) -> None:
    recordings.put(connection, replace(require_recording(connection, recording_id), saved_at=time.time()))
    saving.settle(connection, recording_id)


def _name(connection: Connection, title: str, artist: str) -> int:
    """A name that a track of the library has counts for that track."""
    title, artist = title.strip(), artist.strip()
    if not title:
        raise LibraryError("a play needs a title")
    for stored in tracks.named(connection, title, artist):
        if track := tracks.get(connection, stored.track_id):
            return plays.name_id(connection, stored.uid, track)
    track = Track(track_id=0, path=Path(), title=title, artist=artist, album="", duration_s=0, codec="", size_bytes=0)
    return plays.name_id(connection, saving.uid_of(title, artist), track)
