"""The track that came closest to a clip with no match, and the user's own word on such a clip."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.tracks import names
from fingerprint_app.matching.score import grades
from fingerprint_app.records import Answer, Grade, Identification, Match, Nearest, Outcome, Track

MAY_BE_CONFIDENCE = 0.5
_SHARED = {field.name for field in fields(Nearest)} & {field.name for field in fields(Match)}


def of(fit: Match) -> Nearest:
    needed = round(grades.confidence(grades.MATCH_ODDS), 6)
    return Nearest(
        **{name: getattr(fit, name) for name in _SHARED}, threshold=needed, may_be=fit.confidence > MAY_BE_CONFIDENCE
    )


def as_match(track: Nearest) -> Match:
    return Match(**{name: getattr(track, name) for name in _SHARED}, grade=Grade.ACCEPTED, ambiguous=False)


def hint(track: Nearest) -> str:
    return f"It may be “{track.name}”, at {text.clock(track.track_start_s)}."


def accept_nearest(result: Identification) -> Identification:
    if result.nearest is None:
        raise FingerprintAppError("this answer has no nearest track to accept")
    return _answered(result, as_match(result.nearest))


def accept_track(result: Identification, track: Track, library: Path) -> Identification:
    """Take a track as the answer for all of a clip. Nothing was compared, so it has no score and no position."""
    match = Match(
        **{field.name: getattr(track, field.name) for field in fields(Track)},
        score=0.0,
        confidence=0.0,
        grade=Grade.ACCEPTED,
        similarity=0.0,
        ambiguous=False,
        clip_start_s=0.0,
        clip_end_s=result.duration_s,
        track_start_s=0.0,
        track_end_s=result.duration_s,
        tempo=1.0,
        pitch=1.0,
        library=library,
    )
    return _answered(result, match)


def named(clip: Path, duration_s: float, values: Mapping[str, object]) -> Track:
    """Return a track that no library has: the clip itself, with the names that the user gives it."""
    track = Track(track_id=0, path=clip, title="", artist="", album="", duration_s=duration_s, codec="", size_bytes=0)
    return replace(track, **names.columns(names.checked({"title": "", **values})))  # type: ignore[arg-type]


def _answered(result: Identification, match: Match) -> Identification:
    result = replace(result, matches=(match,), nearest=None, hint=None, miss=None)
    return replace(result, outcome=Outcome.MATCHED) if isinstance(result, Answer) else result
