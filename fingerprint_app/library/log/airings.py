"""Judges each play: whether all of its track aired, what it lacks, and where its sound differs."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fingerprint_app import spans
from fingerprint_app.library.log import rows
from fingerprint_app.matching.duplicates.overlap import ROW_S, DenseTrack
from fingerprint_app.records import Aired, Match, Track
from fingerprint_app.spans import Span
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.db.database import Connection
from fingerprint_app.storage.log import plays, recordings

_SLACK_S, _SLACK_SHARE = 1.0, 0.02  # What an edge's error or a crossfade can take from a full play.
_EDGE_S = 1.0
_SHORTEST_LOSS_S = 0.3
_DIFFERING_SHARE = 0.02  # Of a track's length. A word matters in a spot, and not in a song.


def mark(connection: Connection, some: Iterable[plays.PlayRow]) -> None:
    """Write each play's verdict into its first row."""
    sounding: dict[int, Span] = {}
    for row in some:
        if not (parts := plays.parts(connection, row.id)) or not (track := plays.known_name(connection, row.name_id)):
            continue
        if row.name_id not in sounding:
            sounding[row.name_id] = _sounding(connection, track)
        verdicts = [_judged(connection, parts, track, sounding[row.name_id]), *map(_unjudged, parts[1:])]
        for part, new in zip(parts, verdicts, strict=True):
            if new != part:
                plays.put(connection, new)


def _unjudged(row: plays.PlayRow) -> plays.PlayRow:
    return replace(row, aired="", aired_share=None, lost="", differing="", ambiguous=False)


def _sounding(connection: Connection, track: Track) -> tuple[float, float]:
    """Return the first and the last second at which a track is audible. Silence and a fade's end cannot be missed."""
    if not track.track_id:
        return 0.0, track.duration_s
    heard = np.flatnonzero(DenseTrack(fingerprints.dense_frames(connection, track.track_id)).heard)
    return (float(heard[0] * ROW_S), float(heard[-1] * ROW_S)) if len(heard) else (0.0, track.duration_s)


def _judged(connection: Connection, parts: list[plays.PlayRow], track: Track, sounding: Span) -> plays.PlayRow:
    """Return the first row with its verdict."""
    first_s, last_s = sounding
    pieces: list[Match] = []
    covered: list[Span] = []
    unrecorded_s = 0.0
    for part in parts:
        if recording := recordings.get(connection, part.recording_id):
            own = rows.pieces(part, track, recording)
            pieces += own
            covered += _covered(connection, recording, own)
            before_s = max(own[0].track_start_s - first_s, 0) if part is parts[0] else 0
            after_s = max(last_s - own[-1].track_end_s, 0) if part is parts[-1] else 0
            unrecorded_s += _unrecorded_s(connection, recording, part, before_s, after_s)
    is_edited = any(part.edit or part.found_id != part.name_id for part in parts)
    head = replace(_unjudged(parts[0]), ambiguous=not is_edited and all(piece.ambiguous for piece in pieces))
    if (length_s := last_s - first_s) <= 0:
        return head

    lost = spans.without([sounding], [*covered, *((piece.track_start_s, piece.track_end_s) for piece in pieces)])
    heard_s = sum(part.heard_s for part in parts) if is_edited else length_s - spans.length_s(lost)
    differing = (
        [] if is_edited else spans.joined([*covered, *(span for piece in pieces for span in piece.differing)], _EDGE_S)
    )
    if spans.length_s(differing) > _DIFFERING_SHARE * length_s:
        head = replace(head, differing=rows.packed(differing))
    least_s = length_s - min(max(_SLACK_S, _SLACK_SHARE * length_s), length_s / 3)
    if heard_s >= least_s:
        return replace(head, aired=(Aired.DIFFERS if head.differing else Aired.FULL).value, aired_share=1.0)
    is_unclear = unrecorded_s > 0 and heard_s + unrecorded_s + _EDGE_S >= least_s
    aired = Aired.UNCLEAR if is_unclear else Aired.CUT
    if head.differing and spans.length_s(differing) > heard_s / 2:  # Then its edges are uncertain too.
        aired = Aired.DIFFERS
    return replace(
        head,
        aired=aired.value,
        aired_share=round(heard_s / length_s, 3),
        lost="" if is_edited else rows.packed([span for span in lost if span[1] - span[0] >= _SHORTEST_LOSS_S]),
    )


def _covered(connection: Connection, recording: recordings.RecordingRow, pieces: list[Match]) -> Iterator[Span]:
    """Yield the stretches of a track that ran on between two pieces, while other sound was recorded."""
    for before, after in itertools.pairwise(pieces):
        pause_s = after.clip_start_s - before.clip_end_s
        ran_on = abs(after.track_start_s - before.track_end_s - pause_s * after.tempo) < _SHORTEST_LOSS_S < pause_s
        if ran_on and not recordings.gaps_around(connection, recording.id, before.clip_end_s, after.clip_start_s):
            yield before.track_end_s, after.track_start_s


def _unrecorded_s(
    connection: Connection, recording: recordings.RecordingRow, part: plays.PlayRow, before_s: float, after_s: float
) -> float:
    """Return how much of a track may have aired in the gaps that touch a part, or beyond its recording's ends."""
    gaps = recordings.gaps_around(connection, recording.id, part.start_s - _EDGE_S, part.end_s + _EDGE_S)
    return sum(
        max(min(end_s, part.end_s + after_s) - max(start_s, part.start_s - before_s), 0)
        for start_s, end_s in [(-np.inf, 0), *gaps, (recording.duration_s, np.inf)]
        if start_s < part.end_s + _EDGE_S and end_s > part.start_s - _EDGE_S
    )
