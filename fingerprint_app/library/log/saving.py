"""Writes scans to the log. Whatever is scanned again or merged counts once, and edits by hand stay."""

import hashlib
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.log import airings, clock, continuing, dating, joining, rows
from fingerprint_app.library.plays import grouping, same_play
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.locations import is_missing
from fingerprint_app.records import Match
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import plays, recordings, runs

_SAMPLED_BYTES = 1 << 18
_SAME_OUTLINE = 0.9

_KEPT_UNLOGGED = 20


def describe(path: Path, start: clock.Start, duration_s: float = 0) -> recordings.RecordingRow:
    """Return a row for a file that is not saved yet."""
    with decode.open_file(path) as file:
        status = path.stat()
        digest = hashlib.sha256(status.st_size.to_bytes(8))
        for eighth in range(8):
            file.seek(status.st_size * eighth // 8)
            digest.update(file.read(_SAMPLED_BYTES))
    facts = (start.at, start.utc_offset_s, start.origin, time.time(), status.st_size, status.st_mtime_ns)
    return recordings.RecordingRow(
        0, secrets.token_bytes(16), path, dating.source_of(path), duration_s, *facts, digest.digest()[:16]
    )


def known(connection: Connection, row: recordings.RecordingRow, outline: bytes) -> recordings.RecordingRow | None:
    """Find the same recording. A logger may write over one file, and the same programme may be aired twice."""
    alike = [old for old in recordings.alike(connection, row) if row.is_logged or not old.is_logged]
    for old in sorted(alike, key=lambda old: (not old.is_logged, old.uid != row.uid, old.path != row.path)):
        same_time = row.start == old.start or row.start is None or old.start is None
        if old.uid == row.uid or (old.path == row.path and old.sample_hash == row.sample_hash):
            return old
        if old.path == row.path and same_time and (row.start is not None or _begins_alike(connection, old, outline)):
            return old
        if old.path and old.sample_hash == row.sample_hash and (same_time or is_missing(old.path)):
            return old
    return None


def save(
    database: Database, row: recordings.RecordingRow, pieces: Sequence[Match], outline: bytes
) -> recordings.RecordingRow:
    """Write a scan to the log, and return its recording.

    The plays in a file that a monitor has kept go to the monitor's own recording.
    """
    with database.write() as connection:
        if live := _add_to_monitor(
            connection, row, [(name_of(connection, database, piece), piece) for piece in pieces]
        ):
            return live
        old = known(connection, row, outline)
        is_same_sound = not old or old.sample_hash == row.sample_hash or _begins_alike(connection, old, outline)
        row = _put_recording(connection, row, outline)
        found = [
            rows.new(row.id, name_of(connection, database, play[0]), play) for play in grouping.group_plays(pieces)
        ]
        _put_plays(connection, row.id, found, is_same_sound)
        if not row.is_logged:
            _drop_unedited(connection, but=row.id)
        return row


def take_into_log(database: Database, recording_id: int) -> int:
    """Put a recording that was saved apart into the log, and return the id that it has there."""
    with database.write() as connection:
        if not (apart := recordings.get(connection, recording_id)):
            raise LibraryError(f"there is no recording {recording_id}")
        found = plays.of_recording(connection, recording_id)
        outline = recordings.outline(connection, recording_id)
        recordings.delete(connection, recording_id)
        row = replace(apart, is_logged=True)
        heard = [(play, plays.known_name(connection, play.name_id)) for play in found if play.edit != plays.DELETED]
        pieces = [(play.name_id, piece) for play, track in heard if track for piece in rows.pieces(play, track, row)]
        if live := _add_to_monitor(connection, row, pieces):
            return live.id
        row = _put_recording(connection, row, outline)
        _put_plays(connection, row.id, [replace(play, recording_id=row.id) for play in found])
        return row.id


def has_file(database: Database, path: Path) -> bool:
    """Whether the log has this very file as a recording."""
    with database.read() as connection:
        return any(row.path == path and row.is_unchanged for row in recordings.every(connection))


def saved_files(database: Database) -> list[Path]:
    """Return the log's recordings that can be scanned again. Of a file that is written over, only the last is there."""
    with database.read() as connection:
        every = recordings.every(connection)
        kept = runs.kept(connection)
    live = {row.id for row in every}
    files = [row.path for row in every if row.path and row.is_unchanged]
    return files + [file.path for file in kept if file.recording_id in live and not is_missing(file.path)]


def _add_to_monitor(
    connection: Connection, row: recordings.RecordingRow, pieces: list[tuple[int, Match]]
) -> recordings.RecordingRow | None:
    """If a monitor has kept this file, add the named pieces to its recording, and return the file's part of that."""
    kept = runs.kept_at(connection, row.path) if row.path and row.is_logged else None
    if not (kept and (live := recordings.get(connection, kept.recording_id))):
        return None
    for name_id, piece in pieces:
        joining.add(connection, live, name_id, rows.shifted(piece, kept.start_s))
    return replace(row, id=live.id, start=live.start and live.start + kept.start_s, start_from=live.start_from)


def _drop_unedited(connection: Connection, but: int) -> None:
    """Delete the older recordings outside the log, unless they hold the user's own work."""
    for other in sorted(recordings.unlogged(connection), key=lambda row: -row.saved_at)[_KEPT_UNLOGGED:]:
        found = plays.of_recording(connection, other.id)
        if other.id != but and other.start_from != clock.GIVEN and not any(play.edit for play in found):
            recordings.delete(connection, other.id)
            plays.drop_names_of(connection, found)


def merge(target: Connection, source: Connection, track_ids: Mapping[int | None, int]) -> None:
    """Add another library's log. `track_ids` leads from its tracks to ours. Of two scans, the later counts."""
    names = {0: 0}
    for number, (uid, track) in plays.names(source).items():
        ours = tracks.with_id(target, track_ids.get(track.track_id, 0))
        names[number] = plays.name_id(target, ours[0].uid if ours else uid, track)
    gaps = recordings.gaps(source)
    for theirs in recordings.every(source):
        if (
            old := known(target, theirs, outline := recordings.outline(source, theirs.id))
        ) and old.saved_at >= theirs.saved_at:
            continue
        row = _put_recording(target, replace(theirs, id=0), outline)
        found = plays.of_recording(source, theirs.id)
        moved = (
            replace(p, id=0, recording_id=row.id, name_id=names[p.name_id], found_id=names[p.found_id]) for p in found
        )
        _put_plays(target, row.id, list(moved), is_same_sound=False)
        for _, *gap in (gap for gap in gaps if gap[0] == theirs.id):
            recordings.put_gap(target, row.id, *gap)  # type: ignore[arg-type]


def name_of(connection: Connection, database: Database, piece: Match) -> int:
    """Return the id of a piece's name in the log.

    The track may be another shard's, or have been removed since it was heard.
    """
    stored = tracks.with_id(connection, piece.track_id) if piece.library == database.path else []
    return plays.name_id(connection, stored[0].uid if stored else uid_of(piece.path, piece.name), piece)


def uid_of(*words: object) -> bytes:
    return hashlib.sha256(ascii(words).encode()).digest()[:16]


def settle(connection: Connection, recording_id: int) -> None:
    """After a change to a recording, give its plays their times, and join those that run across its ends."""
    pending = [recording_id]
    touched = set[int]()
    while pending:
        recording = recordings.get(connection, number := pending.pop())
        if (recording and continuing.place(connection, recording)) or number == recording_id:
            following = plays.continued_in(connection, number)
            if recording and recording.is_logged and recording.start is not None:
                following |= continuing.successors(connection, recording)
            pending += following - {number, recording_id}
            touched |= following | {number}
    for number in touched:
        airings.mark(connection, plays.of_recording(connection, number))


def _put_recording(connection: Connection, row: recordings.RecordingRow, outline: bytes) -> recordings.RecordingRow:
    if old := known(connection, row, outline):
        row = replace(row, id=old.id, uid=old.uid)
        set_by_user = (clock.GIVEN, clock.FOLLOWS)
        if row.start is None or (old.start_from in set_by_user and row.start_from not in set_by_user):
            row = replace(row, start=old.start, utc_offset_s=old.utc_offset_s, start_from=old.start_from)
    return recordings.put(connection, row, outline)


def _begins_alike(connection: Connection, old: recordings.RecordingRow, outline: bytes) -> bool:
    """Whether a file has only grown, or been tagged or converted, since it was scanned."""
    both = (WaveformOutline.unpacked(data) for data in (recordings.outline(connection, old.id), outline))
    a, b = (waveform.outline(0, old.duration_s, 200) for waveform in both)
    return bool(a.std() * b.std() and np.corrcoef(a, b)[0, 1] > _SAME_OUTLINE)


def _put_plays(
    connection: Connection, recording_id: int, found: list[plays.PlayRow], is_same_sound: bool = True
) -> None:
    """Store a recording's plays.

    An old play gives way to a new one in its place. Edited ones never do, nor those of tracks that were removed.
    """
    old = plays.of_recording(connection, recording_id)
    gone = {
        n for n in {row.found_id for row in old} if not (plays.known_name(connection, n) or rows.ANY_TRACK).track_id
    }
    gone -= {row.found_id for row in found}
    firm = [row for row in old if row.edit or (row.found_id in gone and is_same_sound)]
    claims = [row for row in firm if row.found_id or row.edit != plays.DELETED]  # A hidden stretch claims nothing.
    found = [
        new for new in found if not any(rows.stands_for(row, new, whatever_its_name=not row.edit) for row in claims)
    ]
    for row in set(old) - set(firm):
        if not is_same_sound or any(
            same_play.is_heard_again(row.span, new.span, is_same_track=new.found_id == row.found_id) for new in found
        ):
            plays.delete(connection, row.id)
    for row in found:
        plays.put(connection, row)
    settle(connection, recording_id)
