"""Corrects the log by hand. Each edit is marked, and outlasts a new scan."""

import time
from dataclasses import dataclass, replace

from fingerprint_app import text
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.airplay import clock, rows, saving
from fingerprint_app.library.scan.track_list import UNKNOWN
from fingerprint_app.storage.airplay import plays, recordings
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Connection, Database


def set_start(database: Database, recording_id: int, when: clock.Time) -> None:
    start = clock.start_at(when)
    with database.write() as connection:
        row = require_recording(connection, recording_id)
        recordings.put(
            connection, replace(row, start=start.at, utc_offset_s=start.utc_offset_s, start_from=start.origin)
        )
        changed(connection, recording_id)


def delete_recording(database: Database, recording_id: int) -> None:
    """Take a recording and its plays out of the log. Its file stays."""
    with database.write() as connection:
        recordings.delete(connection, require_recording(connection, recording_id).id)
        saving.settle(connection, recording_id)


def rename_play(database: Database, play: int, title: str, artist: str = "") -> None:
    with database.write() as connection:
        name_id = _name(connection, title, artist)
        for row in _parts(connection, play):
            plays.put(connection, replace(row, name_id=name_id, edit="corrected" if row.found_id else row.edit))
            changed(connection, row.recording_id)


def retime_play(
    database: Database, play: int, start: float | clock.Time | None, end: float | clock.Time | None
) -> None:
    """Correct a play's start or end.

    Each is a second of the recording, or a clock time. With no end, the play keeps its end, or else its length.
    """
    with database.write() as connection:
        parts = _parts(connection, play)
        start_s = parts[0].start_s if start is None else _second(connection, parts[0], start)
        end_s = parts[-1].end_s if end is None else _second(connection, parts[-1], end)
        if end is None and len(parts) == 1 and end_s <= start_s:
            end_s += start_s - parts[0].start_s
        spans = [[row.start_s, row.end_s] for row in parts]
        spans[0][0] = start_s
        spans[-1][1] = end_s
        for row, (first_s, last_s) in zip(parts, spans, strict=True):
            last_s = _within(connection, row.recording_id, first_s, last_s)
            times = {"start_s": first_s, "end_s": last_s, "heard_s": round(last_s - first_s, 3)}
            plays.put(connection, replace(row, edit="corrected" if row.found_id else row.edit, **times))  # type: ignore[arg-type]
        for row in parts:
            changed(connection, row.recording_id)


def correct_play(
    database: Database,
    play: int,
    names: tuple[str, str] | None,
    times: tuple[float | clock.Time | None, float | clock.Time | None] | None,
) -> None:
    """Make both changes or neither."""
    with database.write():
        if names:
            rename_play(database, play, *names)
        if times:
            retime_play(database, play, *times)


def delete_play(database: Database, play: int) -> None:
    _undo_or_hide(database, play, plays.DELETED)


def restore_play(database: Database, play: int) -> None:
    """Take an edit back."""
    _undo_or_hide(database, play, "")


def add_play(database: Database, recording_id: int, start_s: float, end_s: float, title: str, artist: str = "") -> int:
    """Add a play that the scan did not find, and return its number."""
    with database.write() as connection:
        end_s = _within(connection, recording_id, start_s, end_s)
        play = plays.put(connection, rows.by_hand(recording_id, _name(connection, title, artist), start_s, end_s))
        changed(connection, recording_id)
    return play


def require_recording(connection: Connection, recording_id: int) -> recordings.RecordingRow:
    if row := recordings.get(connection, recording_id):
        return row
    raise LibraryError(f"the log has no recording {recording_id}")


def _undo_or_hide(database: Database, play: int, edit: str) -> None:
    with database.write() as connection:
        for row in _parts(connection, play):
            if row.found_id:
                found = rows.as_found(row, rows.ANY_TRACK, require_recording(connection, row.recording_id))
                plays.put(connection, replace(rows.new(row.recording_id, row.found_id, found), id=row.id, edit=edit))
            else:
                plays.delete(connection, row.id)
            changed(connection, row.recording_id)


def _within(connection: Connection, recording_id: int, start_s: float, end_s: float) -> float:
    if not 0 <= start_s < (end_s := min(end_s, require_recording(connection, recording_id).duration_s)):
        raise LibraryError("the stretch must lie in the recording, and end after it starts")
    return end_s


def _second(connection: Connection, row: plays.PlayRow, when: float | clock.Time) -> float:
    if isinstance(when, int | float):
        return when
    start = rows.start_of(require_recording(connection, row.recording_id))
    if not (began := start.moment(0)):
        raise LibraryError("its recording's start is not known, so give a position in the recording")
    at = clock.start_at(when, zone=None if start.utc_offset_s is None else began.tzinfo).at or 0
    return round(at - began.timestamp(), 3)


def _parts(connection: Connection, play: int) -> list[plays.PlayRow]:
    if found := plays.parts(connection, play):
        return found
    raise LibraryError(f"the log has no play {play}")


def changed(connection: Connection, recording_id: int) -> None:
    recordings.put(connection, replace(require_recording(connection, recording_id), saved_at=time.time()))
    saving.settle(connection, recording_id)


def _name(connection: Connection, title: str, artist: str) -> int:
    """Return the id of a name in the log. A name that a track of the library has counts for that track."""
    title, artist = title.strip(), artist.strip()
    if not title:
        raise LibraryError("a play needs a title")
    named = tracks.named(connection, title, artist)
    is_clear = artist or len({text.folded(stored.file.artist) for stored in named}) == 1
    for stored in (stored for stored in named if is_clear or not stored.file.artist):
        if track := tracks.get(connection, stored.track_id):
            return plays.name_id(connection, stored.uid, track)
    track = replace(rows.ANY_TRACK, title=title, artist=artist)
    return plays.name_id(connection, saving.uid_of(title, artist), track)


@dataclass(frozen=True)
class Amendment:
    """One edit of a track list.

    With no `play`, it names or deletes an unknown stretch. None leaves a thing as it is.
    """

    play: int | None
    names: tuple[str, str] | None = None
    start_s: float | None = None
    end_s: float | None = None
    delete: bool = False
    restore: bool = False


def amend(database: Database, recording_id: int, edit: Amendment) -> int:
    """Return the number of the play."""
    if edit.play is None:
        with database.write() as connection:
            play = add_play(database, recording_id, edit.start_s or 0, edit.end_s or 0, *(edit.names or (UNKNOWN, "")))
            if edit.delete:
                plays.put(connection, replace(_parts(connection, play)[0], edit=plays.DELETED))
        return play
    if edit.delete or edit.restore:
        _undo_or_hide(database, edit.play, plays.DELETED if edit.delete else "")
    else:
        is_retimed = edit.start_s is not None or edit.end_s is not None
        correct_play(database, edit.play, edit.names, (edit.start_s, edit.end_s) if is_retimed else None)
    return edit.play
