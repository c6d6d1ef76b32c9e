"""Turns pieces into the log's rows, and back."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fingerprint_app import spans
from fingerprint_app.library.log.clock import Start
from fingerprint_app.library.plays import same_play
from fingerprint_app.records import Grade, Match, Spans, Track
from fingerprint_app.storage.log import plays, recordings

# In the order in which a library stores them. More may only be added at the end.
_STORED = "clip_start_s clip_end_s track_start_s track_end_s tempo pitch grade confidence score similarity".split()
_STORED += ["ambiguous", "offset_precision_s", "differing"]


ANY_TRACK = Track(track_id=0, path=Path(), title="", artist="", album="", duration_s=0, codec="", size_bytes=0)


def start_of(recording: recordings.RecordingRow) -> Start:
    return Start(recording.start, recording.utc_offset_s, recording.start_from)


def new(recording_id: int, name_id: int, pieces: Sequence[Match]) -> plays.PlayRow:
    heard_s = round(sum(piece.clip_end_s - piece.clip_start_s for piece in pieces), 3)
    stored = json.dumps([[getattr(piece, name) for name in _STORED] for piece in pieces], separators=(",", ":"))
    return plays.PlayRow(
        0, recording_id, name_id, name_id, pieces[0].clip_start_s, pieces[-1].clip_end_s, heard_s, stored
    )


def shifted(piece: Match, by_s: float) -> Match:
    return replace(
        piece, clip_start_s=round(piece.clip_start_s + by_s, 3), clip_end_s=round(piece.clip_end_s + by_s, 3)
    )


def stands_for(old: plays.PlayRow, found: plays.PlayRow, *, whatever_its_name: bool = False) -> bool:
    """Whether a row is the play that a scan has found, as it is now or as it was before its times were corrected."""
    stored = json.loads(old.pieces)
    is_same_track = found.found_id in (old.found_id, old.name_id)
    if not (is_same_track or whatever_its_name or not old.found_id):
        return False
    # The found play must lie mostly within the row too: a jingle that was named by hand is not the song around it.
    return any(
        same_play.is_heard_again(span, found.span, is_same_track=is_same_track)
        and spans.length_s(spans.without([found.span], [span])) < (found.end_s - found.start_s) / 2
        for span in (old.span, (stored[0][0], stored[-1][1]))
    )


def by_hand(recording_id: int, name_id: int, start_s: float, end_s: float) -> plays.PlayRow:
    stored = json.dumps([[start_s, end_s, 0, round(end_s - start_s, 3), 1, 1, Grade.CERTAIN, 1, 0, 0, False, 0]])
    return plays.PlayRow(0, recording_id, name_id, 0, start_s, end_s, round(end_s - start_s, 3), stored, "named")


def pieces(row: plays.PlayRow, track: Track, recording: recordings.RecordingRow, library: Path = Path()) -> list[Match]:
    """Return a play's pieces. One whose times were corrected is a single piece."""
    found = as_found(row, track, recording, library)
    if not is_retimed(row, found):
        return found
    start_s = max(found[0].track_start_s - (found[0].clip_start_s - row.start_s) * found[0].tempo, 0)
    edges = {"track_start_s": round(start_s, 3), "track_end_s": round(start_s + row.heard_s * found[0].tempo, 3)}
    heard_at = start_of(recording).iso(row.start_s)
    return [replace(found[0], clip_start_s=row.start_s, clip_end_s=row.end_s, heard_at=heard_at, **edges)]  # type: ignore[arg-type]


def is_retimed(row: plays.PlayRow, found: Sequence[Match]) -> bool:
    return (row.start_s, row.end_s) != (found[0].clip_start_s, found[-1].clip_end_s)


def as_found(
    row: plays.PlayRow, track: Track, recording: recordings.RecordingRow, library: Path = Path()
) -> list[Match]:
    found = []
    start = start_of(recording)
    for values in json.loads(row.pieces):
        facts = dict(zip(_STORED, values, strict=False))
        facts |= {"grade": Grade(facts["grade"]), "heard_at": start.iso(facts["clip_start_s"])}
        facts["differing"] = spans.rounded(facts.get("differing", ()))
        found.append(Match(**vars(track), **facts, library=library, recording=recording.path, play=row.id))
    return found


def timed(row: plays.PlayRow, recording: recordings.RecordingRow) -> plays.PlayRow:
    moment = start_of(recording).moment(row.start_s)
    offset = moment and moment.utcoffset()
    return replace(
        row,
        at=moment.timestamp() if moment else None,
        utc_offset_s=round(offset.total_seconds()) if offset else 0,
        previous_id=None,
    )


def packed(stretches: Sequence[spans.Span]) -> str:
    return json.dumps(spans.rounded(stretches), separators=(",", ":")) if stretches else ""


def unpacked(stretches: str) -> Spans:
    return spans.rounded(json.loads(stretches)) if stretches else ()
