"""Corrects the log by hand. Each edit is marked, and outlasts a new scan."""

import time
from dataclasses import dataclass, replace
from typing import cast

from fingerprint_app import text
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.log import clock, rows, saving
from fingerprint_app.library.plays.track_list import UNKNOWN
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import plays, recordings


@dataclass(frozen=True)
class Amendment:
    """One edit of a recording's plays. None leaves a thing as it is. A time is a second of the recording, or a clock's.

    With no `play`, it names or deletes an unknown stretch of the recording `recording_id`. At `split_s`, the play
    or the stretch is cut in two.
    """

    play: int | None
    names: tuple[str, str] | None = None
    start: float | clock.Time | None = None
    end: float | clock.Time | None = None
    delete: bool = False
    restore: bool = False
    recording_id: int = 0
    split_s: float | None = None


def amend(database: Database, edit: Amendment) -> int:
    """Make all of an edit or none of it, and return the number of its play."""
    with database.write() as connection:
        if edit.split_s is not None:
            return _split(connection, edit, edit.split_s)
        if edit.play is None:
            return _add(connection, edit)
        _parts(connection, edit.play)
        if edit.delete or edit.restore:
            _undo_or_hide(connection, edit.play, plays.DELETED if edit.delete else "")
        if edit.names:
            _rename(connection, edit.play, *edit.names)
        if edit.start is not None or edit.end is not None:
            _retime(connection, edit.play, edit.start, edit.end)
    return edit.play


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


def _rename(connection: Connection, play: int, title: str, artist: str = "") -> None:
    name_id = _name(connection, title, artist)
    for row in _parts(connection, play):
        plays.put(connection, replace(row, name_id=name_id, edit="corrected" if row.found_id else row.edit))
        changed(connection, row.recording_id)


def _retime(
    connection: Connection, play: int, start: float | clock.Time | None, end: float | clock.Time | None
) -> None:
    """Correct a play's start or end.

    Each is a second of the recording, or a clock time. With no end, the play keeps its end, or else its length.
    """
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


def _add(connection: Connection, edit: Amendment) -> int:
    """Add a play that the scan did not find, or hide an unknown stretch."""
    start_s, end_s = cast("tuple[float, float]", (edit.start, edit.end))
    end_s = _within(connection, edit.recording_id, start_s, end_s)
    row = rows.by_hand(edit.recording_id, _name(connection, *(edit.names or (UNKNOWN, ""))), start_s, end_s)
    play = plays.put(connection, replace(row, edit=plays.DELETED) if edit.delete else row)
    changed(connection, edit.recording_id)
    return play


def _split(connection: Connection, edit: Amendment, at_s: float) -> int:
    """Return the number of the second half. It is the user's own, under the same name."""
    if edit.play is None:
        _add(connection, replace(edit, end=at_s))
        return _add(connection, replace(edit, start=at_s))
    row, *others = _parts(connection, edit.play)
    if others:
        raise LibraryError("a play that runs on into another recording cannot be split")
    _retime(connection, edit.play, None, at_s)
    end_s = _within(connection, row.recording_id, at_s, row.end_s)
    play = plays.put(connection, rows.by_hand(row.recording_id, row.name_id, at_s, end_s))
    changed(connection, row.recording_id)
    return play


def require_recording(connection: Connection, recording_id: int) -> recordings.RecordingRow:
    if row := recordings.get(connection, recording_id):
        return row
    raise LibraryError(f"the log has no recording {recording_id}")


def _undo_or_hide(connection: Connection, play: int, edit: str) -> None:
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
