"""Turns pieces into the log's rows, and back."""

import json
from collections.abc import Sequence
from pathlib import Path

from fingerprint_app.library.airplay.clock import Start
from fingerprint_app.records import Grade, Match, Track
from fingerprint_app.storage import plays, recordings

# In the order in which a library stores them. More may only be added at the end.
_STORED = "clip_start_s clip_end_s track_start_s track_end_s tempo pitch grade confidence score similarity".split()
_STORED += ["ambiguous", "offset_precision_s"]


def start_of(recording: recordings.Row) -> Start:
    return Start(recording.start, recording.utc_offset_s, recording.start_from)


def new(recording_id: int, name_id: int, pieces: Sequence[Match]) -> plays.Row:
    heard_s = round(sum(piece.clip_end_s - piece.clip_start_s for piece in pieces), 3)
    stored = json.dumps([[getattr(piece, name) for name in _STORED] for piece in pieces], separators=(",", ":"))
    return plays.Row(0, recording_id, name_id, name_id, pieces[0].clip_start_s, pieces[-1].clip_end_s, heard_s, stored)


def by_hand(recording_id: int, name_id: int, start_s: float, end_s: float) -> plays.Row:
    stored = json.dumps([[start_s, end_s, 0, round(end_s - start_s, 3), 1, 1, Grade.CERTAIN, 1, 0, 0, False, 0]])
    return plays.Row(0, recording_id, name_id, 0, start_s, end_s, round(end_s - start_s, 3), stored, "named")


def pieces(row: plays.Row, track: Track, recording: recordings.Row, library: Path = Path()) -> list[Match]:
    found, start = [], start_of(recording)
    for values in json.loads(row.pieces):
        facts = dict(zip(_STORED, values, strict=False))
        facts |= {"grade": Grade(facts["grade"]), "heard_at": start.iso(facts["clip_start_s"])}
        found.append(Match(**vars(track), **facts, library=library, recording=recording.path, play=row.id))
    return found
