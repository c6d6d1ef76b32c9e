"""Turns what the matcher has found, in frames, into a match with its track's names and times in seconds."""

from collections.abc import Sequence

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.records import Match
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

_STEADY_PRECISION_S = 0.03
_CHANGED_PRECISION_S = 0.1


def to_match(
    databases: Sequence[Database],
    finding: ScoredFit,
    start_s: float,
    duration_s: float,
    track_frames: tuple[float, float] | None = None,
) -> Match | None:
    line = finding.alignment
    with databases[line.shard].read() as connection:
        track = tracks.get(connection, line.track_id)
    if track is None:  # Removed while a long recording was being followed.
        return None
    # The first and last frames that could be compared lie just inside the clip, and stand for its ends.
    first = finding.start if finding.start > p.DENSE_HOP_FRAMES else 0
    begin, end = track_frames or (line.track_frame(finding.start), line.track_frame(finding.end))
    begin -= (finding.start - first) * line.tempo
    clip_start_s = (first - min(begin, 0) / line.tempo) * p.FRAME_S
    over_s = max(finding.end * p.FRAME_S - duration_s, 0)
    return Match(
        **vars(track),
        score=round(finding.score, 2),
        confidence=round(finding.confidence, 6),
        grade=finding.grade,
        similarity=round(finding.similarity, 3),
        ambiguous=finding.ambiguous,
        clip_start_s=round(start_s + clip_start_s, 3),
        clip_end_s=round(start_s + finding.end * p.FRAME_S - over_s, 3),
        track_start_s=round(max(begin, 0) * p.FRAME_S, 3),
        track_end_s=round(min(end * p.FRAME_S - over_s * line.tempo, track.duration_s), 3),
        tempo=round(line.tempo, 4),
        pitch=round(line.pitch, 4),
        library=databases[line.shard].path,
        offset_precision_s=_CHANGED_PRECISION_S if line.is_warped else _STEADY_PRECISION_S,
        waveform_score=finding.burst and round(finding.burst, 1),
    )
