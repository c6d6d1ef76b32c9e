"""Writes scans to the log. Whatever is scanned again or merged counts once, and edits by hand stay."""

import hashlib
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from fingerprint_app.audio import decode
from fingerprint_app.library.airplay import clock, rows
from fingerprint_app.library.locations import is_missing
from fingerprint_app.library.recognition import plays as grouping
from fingerprint_app.records import Match, Track
from fingerprint_app.storage import plays, recordings, tracks
from fingerprint_app.storage.database import Connection, Database

ABUTTING_S = 2.0  # Recordings whose ends are this close follow each other.
_SAMPLED_BYTES = 1 << 18
_ANY_TRACK = Track(track_id=0, path=Path(), title="", artist="", album="", duration_s=0, codec="", size_bytes=0)


def describe(path: Path, start: clock.Start, duration_s: float = 0) -> recordings.Row:
    """Return a row for a file that is not saved yet. Its source is its folder."""
    with decode.open_file(path) as file:
        status = path.stat()
        digest = hashlib.sha256(status.st_size.to_bytes(8))
        for eighth in range(8):
            file.seek(status.st_size * eighth // 8)
            digest.update(file.read(_SAMPLED_BYTES))
    facts = (start.at, start.utc_offset_s, start.origin, time.time(), status.st_size, status.st_mtime_ns)
    return recordings.Row(0, secrets.token_bytes(16), path, path.parent.name, duration_s, *facts, digest.digest()[:16])


def known(connection: Connection, row: recordings.Row) -> recordings.Row | None:
    """Find the same recording. A logger may write over one file, and the same programme may be aired twice."""
    for old in sorted(recordings.alike(connection, row), key=lambda old: (old.uid != row.uid, old.path != row.path)):
        same_time = row.start == old.start or row.start is None or old.start is None
        if old.uid == row.uid or (old.path == row.path and (same_time or old.sample_hash == row.sample_hash)):
            return old
        if old.path and old.sample_hash == row.sample_hash and (same_time or is_missing(old.path)):
            return old
    return None


def save(database: Database, row: recordings.Row, pieces: Sequence[Match], outline: bytes) -> recordings.Row:
    with database.write() as connection:
        row = _put_recording(connection, row, outline)
        found = [rows.new(row.id, name_of(connection, database, play[0]), play) for play in grouping.grouped(pieces)]
        _put_plays(connection, row.id, found)
        return row


def merge(target: Connection, source: Connection, track_ids: Mapping[int | None, int]) -> None:
    """Add another library's log. `track_ids` leads from its tracks to ours. Of two scans, the later counts."""
    names = {0: 0}
    for number, (uid, track) in plays.names(source).items():
        ours = tracks.with_id(target, track_ids.get(track.track_id, 0))
        names[number] = plays.name_id(target, ours[0].uid if ours else uid, track)
    gaps = recordings.gaps(source)
    for theirs in recordings.every(source):
        if (old := known(target, theirs)) and old.saved_at >= theirs.saved_at:
            continue
        row = _put_recording(target, replace(theirs, id=0), recordings.outline(source, theirs.id))
        found = plays.of_recording(source, theirs.id)
        moved = (
            replace(p, id=0, recording_id=row.id, name_id=names[p.name_id], found_id=names[p.found_id]) for p in found
        )
        _put_plays(target, row.id, list(moved))
        for _, *gap in (gap for gap in gaps if gap[0] == theirs.id):
            recordings.put_gap(target, row.id, *gap)  # type: ignore[arg-type]


def name_of(connection: Connection, database: Database, piece: Match) -> int:
    """The track may be another shard's, or have been removed since it was heard."""
    stored = tracks.with_id(connection, piece.track_id) if piece.library == database.path else []
    return plays.name_id(connection, stored[0].uid if stored else uid_of(piece.path, piece.name), piece)


def uid_of(*words: object) -> bytes:
    return hashlib.sha256(ascii(words).encode()).digest()[:16]


def timed(row: plays.Row, recording: recordings.Row) -> plays.Row:
    moment = rows.start_of(recording).moment(row.start_s)
    offset = moment and moment.utcoffset()
    return replace(
        row,
        at=moment.timestamp() if moment else None,
        utc_offset_s=round(offset.total_seconds()) if offset else 0,
        previous_id=None,
    )


def settle(connection: Connection, recording_id: int) -> None:
    """After a change to a recording, give its plays their times, and join those that run across its ends."""
    pending = [recording_id]
    while pending:
        recording = recordings.get(connection, number := pending.pop())
        if (recording and _place(connection, recording)) or number == recording_id:
            following = plays.continued_in(connection, number)
            if recording and recording.start is not None:
                after = recordings.starting_near(connection, recording.start + recording.duration_s, ABUTTING_S)
                following |= {other.id for other in after}
            pending += following - {number, recording_id}


def _put_recording(connection: Connection, row: recordings.Row, outline: bytes) -> recordings.Row:
    if old := known(connection, row):
        row = replace(row, id=old.id, uid=old.uid)
        set_by_user = (clock.GIVEN, clock.FOLLOWS)
        if row.start is None or (old.start_from in set_by_user and row.start_from not in set_by_user):
            row = replace(row, start=old.start, utc_offset_s=old.utc_offset_s, start_from=old.start_from)
    return recordings.put(connection, row, outline)


def _put_plays(connection: Connection, recording_id: int, found: list[plays.Row]) -> None:
    old = plays.of_recording(connection, recording_id)
    for row in old:
        if not row.edit:
            plays.delete(connection, row.id)
    for row in found:
        if not any(_stands_for(edited, row) for edited in old if edited.edit):
            plays.put(connection, row)
    settle(connection, recording_id)


def _stands_for(edited: plays.Row, found: plays.Row) -> bool:
    shared_s = min(edited.end_s, found.end_s) - max(edited.start_s, found.start_s)
    is_same = (
        found.found_id in (edited.found_id, edited.name_id)
        or shared_s > 0.8 * (edited.end_s - edited.start_s) > 0 == edited.found_id
    )
    return is_same and shared_s > (found.end_s - found.start_s) / 2


def _place(connection: Connection, recording: recordings.Row) -> bool:
    """Return whether any play has changed."""
    old = plays.of_recording(connection, recording.id)
    new = [timed(row, recording) for row in old]
    before = recordings.ending_near(connection, recording.start, ABUTTING_S) if recording.start is not None else []
    for earlier in sorted(before, key=lambda other: other.source == recording.source):
        apart_s = (recording.start or 0) - (earlier.start or 0)
        for head in plays.of_recording(connection, earlier.id) if apart_s > 0 else []:
            if head.found_id and head.end_s > earlier.duration_s - grouping.LONGEST_BREAK_S:
                _join(connection, head, rows.pieces(head, _ANY_TRACK, earlier)[-1], apart_s, new, recording)
    for row in set(new) - set(old):
        plays.put(connection, row)
    return new != old


def _join(
    connection: Connection,
    head: plays.Row,
    last: Match,
    apart_s: float,
    own: list[plays.Row],
    recording: recordings.Row,
) -> None:
    """Mark the first of a recording's `own` plays of the head's track as its continuation, if it is that."""
    number = next((n for n, row in enumerate(own) if row.found_id == head.found_id), None)
    if number is None or not grouping.goes_on(last, rows.pieces(own[number], _ANY_TRACK, recording)[0], apart_s):
        return
    taken = plays.continuations(connection).get(head.id)  # Two stations may air one advert at one time.
    if taken is None or taken.recording_id == recording.id:
        own[number] = replace(own[number], previous_id=head.id, at=head.at, utc_offset_s=head.utc_offset_s)
