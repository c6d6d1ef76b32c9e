"""Identify audio against a library of your own.

The names below are the public API, described in docs/python.md. The subpackages are internal.
"""

from typing import TYPE_CHECKING, Any

from fingerprint_app.errors import AudioError, FingerprintAppError, LibraryError
from fingerprint_app.records import (
    Answer,
    CheckResult,
    Copy,
    CountedTrack,
    Coverage,
    DuplicateGroup,
    FileChange,
    Gap,
    Grade,
    Identification,
    ImportResult,
    IndexPlan,
    KnownSource,
    Match,
    MergeResult,
    Nearest,
    Occurrence,
    Outcome,
    Play,
    PlayedTrack,
    Recording,
    Relation,
    Repeat,
    Stats,
    TagChange,
    Track,
)

if TYPE_CHECKING:
    from fingerprint_app.library.api import Files, Library, Log, compare, devices, repeats

__all__ = [
    "Answer",
    "AudioError",
    "CheckResult",
    "Copy",
    "CountedTrack",
    "Coverage",
    "DuplicateGroup",
    "FileChange",
    "Files",
    "FingerprintAppError",
    "Gap",
    "Grade",
    "Identification",
    "ImportResult",
    "IndexPlan",
    "KnownSource",
    "Library",
    "LibraryError",
    "Log",
    "Match",
    "MergeResult",
    "Nearest",
    "Occurrence",
    "Outcome",
    "Play",
    "PlayedTrack",
    "Recording",
    "Relation",
    "Repeat",
    "Stats",
    "TagChange",
    "Track",
    "compare",
    "devices",
    "repeats",
]


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that each command and worker imports only what it needs."""
    if name in ("Files", "Library", "Log", "compare", "devices", "repeats"):
        from fingerprint_app.library import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
