"""The track that came closest to a clip with no match. The user can hear it, and accept it."""

from dataclasses import fields, replace

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.matching.score import grades
from fingerprint_app.records import Answer, Grade, Identification, Match, Nearest, Outcome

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
    result = replace(result, matches=(as_match(result.nearest),), nearest=None, hint=None, miss=None)
    return replace(result, outcome=Outcome.MATCHED) if isinstance(result, Answer) else result
