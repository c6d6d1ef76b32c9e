"""What a look-up has recorded, as the window draws it."""

from dataclasses import dataclass, replace

from fingerprint_app.library.identify import explaining
from fingerprint_app.library.identify.answering import Lookup
from fingerprint_app.library.identify.explaining import (
    BANDS,
    Contender,
    Evidence,
    Spectrograms,
    Standing,
    band_of,
    clip_time,
    decibels,
    track_time,
)
from fingerprint_app.locations import is_missing
from fingerprint_app.progress import Progress
from fingerprint_app.records import Grade, Match

__all__ = [
    "BANDS",
    "Contender",
    "Details",
    "Evidence",
    "Spectrograms",
    "Standing",
    "band_of",
    "clip_time",
    "decibels",
    "details",
    "track_time",
]


@dataclass(frozen=True)
class Details:
    """What is shown of one candidate, or of the clip alone if there is none."""

    evidence: Evidence
    contender: Contender | None
    pictures: Spectrograms
    missing: bool


def details(clip: Lookup, match: Match | None, progress: Progress) -> Details:
    """Gather the evidence for a track, or else for the likeliest. A search that ran elsewhere is run again."""
    result = clip.result if clip.result and clip.recorder else clip.search(progress)
    if result.best and result.best.grade is Grade.ACCEPTED:  # The search's own answer was a miss.
        result = replace(result, matches=())
    evidence = clip.explain(result, match if match in result.matches else None)
    contender = next(
        (contender for contender in evidence.contenders if not match or contender.match.track_id == match.track_id),
        None,
    )
    pictures = explaining.spectrograms(clip.databases[0], evidence, contender)
    return Details(evidence, contender, pictures, missing=bool(match and match.track_id and is_missing(match.path)))
