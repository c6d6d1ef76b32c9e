"""Puts a source's files on one clock. A play that runs across two files, or lies in both, is one play."""

from dataclasses import replace

from fingerprint_app.library.log import rows
from fingerprint_app.library.plays import same_play
from fingerprint_app.records import Match
from fingerprint_app.storage.db.database import Connection
from fingerprint_app.storage.log import plays, recordings

ABUTTING_S = same_play.CLOCK_ERROR_S  # Recordings whose ends are this close follow each other.


def successors(connection: Connection, recording: recordings.RecordingRow) -> set[int]:
    """Return the recordings into which a play of this one may run."""
    start = recording.start or 0
    half_s = recording.duration_s / 2
    return {
        other.id
        for other in recordings.starting_near(connection, start + half_s, half_s + ABUTTING_S)
        if _order(other) > _order(recording)
        and (other.source == recording.source or (other.start or 0) >= start + recording.duration_s - ABUTTING_S)
    }


def _order(recording: recordings.RecordingRow) -> tuple[float, int]:
    return recording.start or 0, recording.id


def place(connection: Connection, recording: recordings.RecordingRow) -> bool:
    """Give a recording's plays their times, and join them to the plays that they continue.

    Return whether any changed.
    """
    old = plays.of_recording(connection, recording.id)
    new = [_alone(row, recording) for row in old]
    for earlier in _predecessors(connection, recording):
        apart_s = (recording.start or 0) - (earlier.start or 0)
        for head in plays.of_recording(connection, earlier.id):
            if head.found_id and head.end_s > apart_s - same_play.LONGEST_BREAK_S:
                _join(connection, head, earlier, new, recording)
    for row in set(new) - set(old):
        plays.put(connection, row)
    return new != old


def _alone(row: plays.PlayRow, recording: recordings.RecordingRow) -> plays.PlayRow:
    """Return a row as it is if it continues no other."""
    if row.previous_id:
        own = rows.pieces(row, rows.ANY_TRACK, recording)
        row = replace(row, heard_s=round(sum(piece.clip_end_s - piece.clip_start_s for piece in own), 3))
    return rows.timed(row, recording)


def _predecessors(connection: Connection, recording: recordings.RecordingRow) -> list[recordings.RecordingRow]:
    """Return those that end as this one begins, and its source's that overlap it. The likeliest comes last."""
    if recording.start is None or not recording.is_logged:
        return []
    found = set(recordings.ending_near(connection, recording.start, ABUTTING_S))
    if recording.path:
        found |= set(recordings.running_at(connection, recording.source, recording.start))
    earlier = (other for other in found if _order(other) < _order(recording))
    return sorted(earlier, key=lambda other: (other.source == recording.source, other.start, other.id))


def _join(
    connection: Connection,
    head: plays.PlayRow,
    earlier: recordings.RecordingRow,
    own: list[plays.PlayRow],
    recording: recordings.RecordingRow,
) -> None:
    """Mark one of a recording's `own` plays as the continuation of `head`, if it is that."""
    apart_s = (recording.start or 0) - (earlier.start or 0)
    last = rows.pieces(head, rows.ANY_TRACK, earlier)[-1]
    is_first_of_its_track = True
    for number, row in enumerate(own):
        if not row.found_id or row.start_s + apart_s > head.end_s + same_play.LONGEST_BREAK_S:
            continue
        first = rows.pieces(row, rows.ANY_TRACK, recording)[0]
        is_same_track = row.found_id == head.found_id
        if is_same_track:
            is_one = _runs_on(last, first, apart_s) or (
                is_first_of_its_track and same_play.goes_on(last, first, apart_s)
            )
            is_first_of_its_track = False
        else:  # Half of a spot may not tell its version.
            is_one = (
                (last.ambiguous or first.ambiguous) and not (head.edit or row.edit) and _runs_on(last, first, apart_s)
            )
        if not is_one or _is_taken(connection, head, recording):
            continue

        name_id = row.found_id if last.ambiguous and not first.ambiguous else head.found_id
        if name_id != head.found_id:
            for part in plays.parts(connection, head.id):
                plays.put(connection, replace(part, name_id=name_id, found_id=name_id))
        heard_s = _alone(row, recording).heard_s
        twice_s = max(min(_reached_s(connection, head, recording), row.end_s) - row.start_s, 0)
        own[number] = replace(
            row,
            name_id=row.name_id if is_same_track else name_id,
            found_id=name_id,
            heard_s=round(max(heard_s - twice_s, 0), 3) if twice_s > ABUTTING_S / 2 else heard_s,
            previous_id=head.id,
            at=head.at,
            utc_offset_s=head.utc_offset_s,
        )
        return


def _reached_s(connection: Connection, head: plays.PlayRow, recording: recordings.RecordingRow) -> float:
    """Return how far into a recording a play has been heard in the earlier ones."""
    parts = ((part, recordings.get(connection, part.recording_id)) for part in plays.parts(connection, head.id))
    return max(
        (other.start or 0) - (recording.start or 0) + part.end_s
        for part, other in parts
        if other and _order(other) < _order(recording)
    )


def _is_taken(connection: Connection, head: plays.PlayRow, recording: recordings.RecordingRow) -> bool:
    """Whether another recording continues a play, as when two stations air one advert at once.

    A later file of the same source gives way, and then continues this one.
    """
    tail = plays.continuation_of(connection, head.id)
    other = recordings.get(connection, tail.recording_id) if tail else None
    return other is not None and (other.source != recording.source or _order(other) < _order(recording))


def _runs_on(last: Match, first: Match, apart_s: float) -> bool:
    """Whether two pieces touch or overlap, and are at the same place in a track at the same time."""
    is_near = (
        apart_s + first.clip_start_s - last.clip_end_s < ABUTTING_S
        and first.track_start_s < last.track_end_s + ABUTTING_S
    )
    is_again = first.track_start_s < 1 and apart_s + first.clip_start_s > last.clip_end_s - 0.5
    return is_near and not is_again and same_play.is_in_step(last, first, apart_s)
