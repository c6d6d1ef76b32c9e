"""Notes how much of its track each play holds, and whether the station or the recording is to blame for the rest."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fingerprint_app.library.airplay import rows
from fingerprint_app.matching.duplicates.overlap import ROW_S, DenseTrack
from fingerprint_app.records import Aired, Track
from fingerprint_app.storage.airplay import plays, recordings
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.db.database import Connection

_SLACK_S, _SLACK_SHARE = 1.0, 0.02  # What an edge's error or a crossfade can take from a full play.
_EDGE_S = 1.0


def mark(connection: Connection, some: Iterable[plays.PlayRow]) -> None:
    spans: dict[int, tuple[float, float]] = {}
    for row in some:
        if not (parts := plays.parts(connection, row.id)) or not (track := plays.known_name(connection, row.name_id)):
            continue
        if row.name_id not in spans:
            spans[row.name_id] = _sounding(connection, track)
        aired, share = _judged(connection, parts, track, *spans[row.name_id])
        for part in parts:
            new = replace(
                part, aired=aired if part is parts[0] else "", aired_share=share if part is parts[0] else None
            )
            if new != part:
                plays.put(connection, new)


def _sounding(connection: Connection, track: Track) -> tuple[float, float]:
    """Return the first and the last second at which a track is audible. Silence and a fade's end cannot be missed."""
    if not track.track_id:
        return 0.0, track.duration_s
    heard = np.flatnonzero(DenseTrack(fingerprints.dense_frames(connection, track.track_id)).heard)
    return (float(heard[0] * ROW_S), float(heard[-1] * ROW_S)) if len(heard) else (0.0, track.duration_s)


def _judged(
    connection: Connection, parts: list[plays.PlayRow], track: Track, first_s: float, last_s: float
) -> tuple[str, float | None]:
    if (length_s := last_s - first_s) <= 0:
        return "", None
    heard_s = unrecorded_s = 0.0
    for part in parts:
        if not (recording := recordings.get(connection, part.recording_id)):
            continue
        pieces = rows.pieces(part, track, recording)
        if part.found_id == part.name_id and not part.edit:
            heard_s += sum(max(min(one.track_end_s, last_s) - max(one.track_start_s, first_s), 0) for one in pieces)
        else:
            heard_s += part.heard_s
        before_s = max(pieces[0].track_start_s - first_s, 0) if part is parts[0] else 0
        after_s = max(last_s - pieces[-1].track_end_s, 0) if part is parts[-1] else 0
        gaps = recordings.gaps_around(connection, recording.id, part.start_s - _EDGE_S, part.end_s + _EDGE_S)
        for start_s, end_s in [(-np.inf, 0), *gaps, (recording.duration_s, np.inf)]:
            if start_s < part.end_s + _EDGE_S and end_s > part.start_s - _EDGE_S:
                unrecorded_s += max(min(end_s, part.end_s + after_s) - max(start_s, part.start_s - before_s), 0)
    least_s = length_s - min(max(_SLACK_S, _SLACK_SHARE * length_s), length_s / 3)
    if heard_s >= least_s:
        return Aired.FULL.value, 1.0
    is_unclear = unrecorded_s > 0 and heard_s + unrecorded_s + _EDGE_S >= least_s
    return (Aired.UNCLEAR if is_unclear else Aired.CUT).value, round(heard_s / length_s, 3)
