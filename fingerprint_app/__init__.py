"""Identify audio against a library of your own.

The names below are the public API, described in docs/python.md. The subpackages are internal.
"""

from typing import TYPE_CHECKING, Any

from fingerprint_app.errors import AudioError, FingerprintAppError, LibraryError
from fingerprint_app.records import (
    CheckResult,
    Copy,
    CountedTrack,
    DuplicateGroup,
    Gap,
    Grade,
    Identification,
    ImportResult,
    Match,
    MergeResult,
    Play,
    PlayedTrack,
    Recording,
    Stats,
    Track,
)

if TYPE_CHECKING:
    from fingerprint_app.library.api import Library, Log, compare, devices

__all__ = [
    "AudioError",
    "CheckResult",
    "Copy",
    "CountedTrack",
    "DuplicateGroup",
    "FingerprintAppError",
    "Gap",
    "Grade",
    "Identification",
    "ImportResult",
    "Library",
    "LibraryError",
    "Log",
    "Match",
    "MergeResult",
    "Play",
    "PlayedTrack",
    "Recording",
    "Stats",
    "Track",
    "compare",
    "devices",
]


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that each command and worker imports only what it needs."""
    if name in ("Library", "Log", "compare", "devices"):
        from fingerprint_app.library import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
