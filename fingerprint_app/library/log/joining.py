"""Adds a piece to a live recording. What is heard again, after a drop, a restart or in kept sound, counts once."""

from dataclasses import replace

from fingerprint_app.library.log import airings, rows
from fingerprint_app.library.plays import same_play
from fingerprint_app.records import Match
from fingerprint_app.storage.db.database import Connection
from fingerprint_app.storage.log import plays, recordings

LONGEST_GAP_S = 600.0  # That a play can go on across.
_SLACK_S = 1.0
_AT_A_GAP_S = 3.0


def add(connection: Connection, recording: recordings.RecordingRow, name_id: int, piece: Match) -> int:
    """Return the number of the piece's play."""
    new = rows.new(recording.id, name_id, [piece])
    near = plays.around(connection, recording.id, new.start_s - LONGEST_GAP_S, new.end_s + same_play.LONGEST_BREAK_S)
    near.sort(key=lambda row: max(row.start_s, new.start_s) - min(row.end_s, new.end_s))
    for row in (row for row in near if row.found_id == name_id):
        own = rows.as_found(row, rows.ANY_TRACK, recording)
        if _is_one_play(connection, recording.id, own, piece):
            joined = row if rows.is_retimed(row, own) else rows.new(recording.id, name_id, _joined(own, piece))
            new = replace(joined, id=row.id, name_id=row.name_id, edit=row.edit)
            break
    else:
        for row in (row for row in near if rows.stands_for(row, new, whatever_its_name=True)):
            return row.id
    new = replace(new, id=plays.put(connection, rows.timed(new, recording)))
    airings.mark(connection, [new])
    return new.id


def _is_one_play(connection: Connection, recording_id: int, own: list[Match], piece: Match) -> bool:
    first, last = own[0], own[-1]
    span = (first.clip_start_s, last.clip_end_s)
    if same_play.is_heard_again(span, (piece.clip_start_s, piece.clip_end_s), is_same_track=True):
        return True
    gap_s = max(first.clip_start_s - piece.clip_end_s, piece.clip_start_s - last.clip_end_s)
    if gap_s < same_play.LONGEST_BREAK_S and any(same_play.is_in_step(match, piece) for match in own):
        return True
    if piece.clip_start_s < first.clip_start_s:
        return same_play.goes_on(piece, first)
    # Out of a gap, a track that would still be playing goes on, even if its loops leave its position in doubt.
    due_end_s = last.clip_end_s + (piece.duration_s - last.track_end_s) / last.tempo
    gaps = recordings.gaps_around(connection, recording_id, piece.clip_start_s - _AT_A_GAP_S, piece.clip_start_s + 1)
    is_cut_off = any(start_s < last.clip_end_s + _AT_A_GAP_S for start_s, _ in gaps)
    resumes = is_cut_off and piece.track_start_s > _SLACK_S and piece.clip_start_s < due_end_s
    return resumes or same_play.goes_on(last, piece)


def _joined(own: list[Match], piece: Match) -> list[Match]:
    """Add a piece to a play's pieces. Of two pieces that overlap, the earlier keeps what they share."""
    joined: list[Match] = []
    for match in sorted([*own, piece], key=lambda piece: piece.clip_start_s):
        shared_s = joined[-1].clip_end_s - match.clip_start_s if joined else -1
        if shared_s < 0:
            joined.append(match)
        elif (more_s := match.clip_end_s - joined[-1].clip_end_s) > 0:
            if same_play.is_in_step(joined[-1], replace(match, duration_s=piece.duration_s)) or more_s < _SLACK_S:
                end_s = min(joined[-1].track_end_s + more_s * match.tempo, piece.duration_s)
                joined[-1] = replace(joined[-1], clip_end_s=match.clip_end_s, track_end_s=round(end_s, 3))
            else:
                start_s = round(match.track_start_s + shared_s * match.tempo, 3)
                joined.append(replace(match, clip_start_s=joined[-1].clip_end_s, track_start_s=start_s))
    return joined
