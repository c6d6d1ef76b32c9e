"""Decides what an import has to do for each file, and changes nothing."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from fingerprint_app.audio import limits
from fingerprint_app.audio.tags import stated_length_s
from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing.analysis import file_hash
from fingerprint_app.library.importing.discovery import Found, Kind, discover
from fingerprint_app.library.locations import absolute
from fingerprint_app.storage import tracks
from fingerprint_app.storage.database import Database

LIBRARY_BYTES_PER_HOUR = 2.9e6
# Typical bytes a second, good enough for estimates: uncompressed, lossless, and everything else.
_BYTE_RATES = dict.fromkeys((".wav", ".aif", ".aiff", ".caf", ".w64", ".rf64"), 176_400)
_BYTE_RATES |= dict.fromkeys((".flac", ".wv", ".ape", ".alac", ".tta", ".tak"), 100_000)
_LOSSY_BYTE_RATE, _VIDEO_BYTE_RATE = 22_000, 400_000
_SAMPLED_FILES = 40


class State(StrEnum):
    NEW = "new"
    CHANGED = "changed"
    MOVED = "moved"
    UNCHANGED = "unchanged"
    UNSUPPORTED = "unsupported"


@dataclass(frozen=True, slots=True)
class Item:
    """One file. `guessed_s` is its length as guessed from its size, if it has to be fingerprinted."""

    found: Found
    state: State
    track_id: int | None = None
    guessed_s: float = 0.0


@dataclass(frozen=True)
class Review:
    items: list[Item]
    folders: tuple[Path, ...] = ()

    @property
    def counts(self) -> Counter[State]:
        """Files that only might be audio count as unsupported, though they will be tried."""
        return Counter(
            State.UNSUPPORTED if i.found.kind is Kind.UNKNOWN and not i.track_id else i.state for i in self.items
        )


def review(
    database: Database, paths: Iterable[str | os.PathLike[str]], progress: Callable[[int], None] = lambda _: None
) -> Review:
    """Compare the files under `paths` with the library. `progress` gets the number of files seen so far."""
    items: list[Item] = []
    claimed: set[int] = set()
    paths = [absolute(path) for path in paths]
    for found in discover(paths, library=database.path):
        usable = found.kind is not Kind.OTHER and not found.error
        items.append(_compare(database, found, claimed) if usable else Item(found, State.UNSUPPORTED))
        progress(len(items))
    return Review(items, tuple(filter(os.path.isdir, paths)))


def estimated_bytes(found: Review) -> float:
    """Return how much the library will grow. The headers of a few files correct the guesses for all."""
    new = [item for item in found.items if item.state is State.NEW and item.found.kind is not Kind.UNKNOWN]
    sample = [(stated_length_s(item.found.path), item.guessed_s) for item in new[:: len(new) // _SAMPLED_FILES + 1]]
    known = [(stated_s, guessed_s) for stated_s, guessed_s in sample if 0 < stated_s <= limits.LONGEST_S and guessed_s]
    correction = sum(stated_s for stated_s, _ in known) / sum(guessed_s for _, guessed_s in known) if known else 1
    return correction * sum(item.guessed_s for item in new) / 3600 * LIBRARY_BYTES_PER_HOUR


def is_missing(path: str | bytes | Path) -> bool:
    return not os.path.isfile(path)  # noqa: PTH113 (unlike Path.is_file, it never raises)


def is_unchanged(file: tracks.TrackFile) -> bool:
    """Whether a track's file is there, with the size and the time that it had when it was fingerprinted."""
    try:
        status = file.path.stat()
    except (OSError, ValueError):
        return False
    return (file.size_bytes, file.mtime_ns) == (status.st_size, status.st_mtime_ns)


def _whole(some: list[tracks.Stored]) -> list[tracks.Stored]:
    return [stored for stored in some if stored.file.file_start_s is None]


def _has_left(old: Path, new: Path) -> bool:
    """Windows and macOS still find a file by its old name if only its case or the form of its accents has changed."""
    spellings = {unicodedata.normalize("NFC", str(path)).casefold() for path in (old, new)}
    try:
        return is_missing(old) or (len(spellings) == 1 and old.samefile(new))
    except OSError:
        return False


def _compare(database: Database, found: Found, claimed: set[int]) -> Item:
    try:
        status = found.path.stat()
    except (OSError, ValueError):
        return Item(found, State.NEW)  # Decoding will name the cause.
    with database.read() as connection:
        here = _whole(tracks.at_path(connection, found.path))
        alike = [] if here else _whole(tracks.with_size(connection, status.st_size))
    for stored in here:
        if is_unchanged(stored.file) and not stored.outdated:
            return Item(found, State.UNCHANGED, stored.track_id)
    gone = [stored for stored in alike if stored.track_id not in claimed and _has_left(stored.file.path, found.path)]
    if gone:
        try:
            digest = file_hash(found.path)
        except (AudioError, OSError):
            digest = None
        for stored in sorted(gone, key=lambda stored: stored.file.path.name != found.path.name):
            if stored.file.file_hash == digest:
                claimed.add(stored.track_id)
                return Item(found, State.MOVED, stored.track_id)
    rate = (
        _VIDEO_BYTE_RATE if found.kind is Kind.VIDEO else _BYTE_RATES.get(found.path.suffix.lower(), _LOSSY_BYTE_RATE)
    )
    return Item(found, State.CHANGED if here else State.NEW, here[0].track_id if here else None, status.st_size / rate)
