"""Reads what a file's header says of it."""

from pathlib import Path

from fingerprint_app.audio.tags import reading
from fingerprint_app.records import Track


def stated_length_s(path: Path) -> float:
    """Return what a file's header says, or 0."""
    return reading.stated_length_s(path)


def cover(track: Track) -> bytes | None:
    return reading.read_cover(track.path)
