"""Decides what an import has to do for each file, and changes nothing."""

import codecs
import contextlib
import os
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from pathlib import Path

from fingerprint_app.audio import limits
from fingerprint_app.audio.tags.reading import stated_length_s
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.importing.album_images import AlbumImages, Song
from fingerprint_app.library.importing.discovery import FileKind, Found, discover
from fingerprint_app.library.importing.origins import Moves
from fingerprint_app.locations import absolute
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.storage.catalog import folders, left_out, tracks
from fingerprint_app.storage.db.database import Database

LIBRARY_BYTES_PER_HOUR = 2.4e6
# Typical bytes a second, good enough for estimates: uncompressed, lossless, and everything else.
_BYTE_RATES = dict.fromkeys((".wav", ".aif", ".aiff", ".caf", ".w64", ".rf64"), 176_400)
_BYTE_RATES |= dict.fromkeys((".flac", ".wv", ".ape", ".alac", ".tta", ".tak"), 100_000)
_LOSSY_BYTE_RATE = 22_000
_VIDEO_BYTE_RATE = 400_000
_SAMPLED_FILES = 40


class FileState(StrEnum):
    """How a file compares with the library."""

    NEW = "new"
    CHANGED = "changed"
    MOVED = "moved"
    UNCHANGED = "unchanged"
    UNSUPPORTED = "unsupported"
    REMOVED = "removed"


@dataclass(frozen=True, slots=True)
class Item:
    """One file, with its tracks. `guessed_s` is its length as guessed from its size, if it has to be fingerprinted.

    An album image has `songs`. `note` is why the file was refused before, or what is wrong with its CUE sheet.
    """

    found: Found
    state: FileState
    track_ids: tuple[int, ...] = ()
    guessed_s: float = 0.0
    songs: tuple[Song, ...] = ()
    note: str | None = None
    was_refused: bool = False
    lacks_details: bool = False  # Its tags or its sheet have to be read again, but not its sound.

    @property
    def shown_state(self) -> FileState:
        """The state that the user sees.

        A file that was refused before, or only might be audio, counts as unsupported, though it will be tried.
        """
        is_doubtful = self.was_refused or (self.found.kind is FileKind.UNKNOWN and self.state is FileState.NEW)
        return FileState.UNSUPPORTED if is_doubtful else self.state

    def left_out_as(self, unwanted: Collection[Path]) -> Path | None:
        """Return which of these files and folders leaves it out, if it is new."""
        if not unwanted or self.state is not FileState.NEW:
            return None
        return next((path for path in (self.found.path, *self.found.path.parents) if path in unwanted), None)


@dataclass(frozen=True)
class Review:
    """The plan of an import. It sets the `tag_encoding`, if there is one, for its folders and files."""

    items: list[Item]
    folders: tuple[Path, ...] = ()
    tag_encoding: str | None = None

    @property
    def to_import(self) -> list[Item]:
        return [
            item for item in self.items if item.found.kind is not FileKind.OTHER and item.state is not FileState.REMOVED
        ]

    @property
    def counts(self) -> Counter[FileState]:
        return Counter(item.shown_state for item in self.items)


class BringBack(Enum):
    """Which of the tracks that the user removed are to come back."""

    NONE = auto()  # As in a rescan.
    NAMED = auto()  # Those whose file is named, or the folder that they were removed as.
    ALL = auto()


def review_paths(
    database: Database,
    paths: Iterable[str | os.PathLike[str]],
    progress: Progress = no_progress,
    *,
    wanted: BringBack = BringBack.NAMED,
    files: Iterable[Found] | None = None,
    tag_encoding: str | None = None,
) -> Review:
    """Compare the files under `paths`, or else only these `files` of theirs, with the library.

    `progress` is called once for each file. With a `tag_encoding`, or "" for none, all tags are read again.
    """
    named = [absolute(path) for path in paths]
    items = []
    reviewer = _Reviewer(database, named, wanted, tag_encoding and _codec(tag_encoding))
    for found in discover(named, library=database.path) if files is None else files:
        usable = found.kind is not FileKind.OTHER and not found.error
        items.append(reviewer.compare(found) if usable else Item(found, FileState.UNSUPPORTED))
        progress(BUSY)
    return Review(items, tuple(filter(os.path.isdir, named)), reviewer.given_encoding)


def leave_out(database: Database, found: Review, unwanted: Collection[Path]) -> Review:
    """Return a review without the new files that are, or lie under, one of these. Rescans pass them over too."""
    items = []
    with database.write() as connection:
        for item in found.items:
            if named := item.left_out_as(unwanted):
                with contextlib.suppress(OSError):
                    left_out.pass_over(connection, item.found.path, item.found.path.stat(), named)
            items.append(replace(item, state=FileState.REMOVED) if named else item)
    return replace(found, items=items)


def estimated_bytes(found: Review) -> float:
    """Return how much the library will grow. The headers of a few files correct the guesses for all."""
    new = [item for item in found.items if item.shown_state is FileState.NEW]
    sample = [(stated_length_s(item.found.path), item.guessed_s) for item in new[:: len(new) // _SAMPLED_FILES + 1]]
    known = [(stated_s, guessed_s) for stated_s, guessed_s in sample if 0 < stated_s <= limits.LONGEST_S and guessed_s]
    correction = sum(stated_s for stated_s, _ in known) / sum(guessed_s for _, guessed_s in known) if known else 1
    return correction * sum(item.guessed_s for item in new) / 3600 * LIBRARY_BYTES_PER_HOUR


def is_unchanged(file: tracks.TrackFile) -> bool:
    """Whether a track's file is there, with the size and the time that it had when it was fingerprinted."""
    try:
        status = file.path.stat()
    except (OSError, ValueError):
        return False
    return (file.size_bytes, file.mtime_ns) == (status.st_size, status.st_mtime_ns)


def remembered_encoding(database: Database, path: Path) -> str | None:
    with database.read() as connection:
        return folders.tag_encoding(connection, path)


def _codec(name: str) -> str:
    try:
        b"\xe9".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise FingerprintAppError(f"{name} is not a code page such as cp1251, cp1250 or shift_jis") from None
    return codecs.lookup(name).name


def _differs(stored: tracks.Stored, names: dict[str, str | int]) -> bool:
    """Whether a sheet gives a song other details than its track has.

    A sheet's checksum leaves these out, since they need no new cut.
    """
    return any(getattr(stored.file, name) != names[name] for name in names.keys() - {"title", "artist", "album"})


class _Reviewer:
    """Compares files with the library."""

    def __init__(self, database: Database, named: list[Path], wanted: BringBack, tag_encoding: str | None) -> None:
        self._database = database
        self._named = set(named)
        self._wanted = wanted
        self.given_encoding = tag_encoding
        self._images = AlbumImages(self._encoding_for)
        self._moves = Moves(database)

    def _encoding_for(self, path: Path) -> str | None:
        if self.given_encoding is not None:
            return self.given_encoding or None
        return remembered_encoding(self._database, path)

    def compare(self, found: Found) -> Item:
        try:
            status = found.path.stat()
        except (OSError, ValueError):
            return Item(found, FileState.NEW)  # Decoding will name the cause.
        with self._database.read() as connection:
            here = tracks.imported_from(connection, found.path)
            own = here
            marks = left_out.at_path(connection, found.path)
        if not here and (origin := self._moves.origin(found.path, status.st_size)):
            with self._database.read() as connection:
                own = [s for s in tracks.imported_from(connection, origin) if s.file.size_bytes == status.st_size]
                marks += [m for m in left_out.at_path(connection, origin) if m.size_bytes == status.st_size]
        removed = [mark for mark in marks if mark.removed_as]
        unwanted = {mark.file_start_s for mark in removed if not self._is_wanted(found.path, mark)}
        is_known = bool(here) and all(is_unchanged(stored.file) and not stored.outdated for stored in here)
        lacks_details = self.given_encoding is not None or not all(stored.file.detailed for stored in own)
        songs, note = self._images.of(found.path, look_inside=not is_known or lacks_details or bool(removed))
        kept = tuple(song for song in songs if song.start_s not in unwanted)
        if not own and unwanted and (None in unwanted or not kept):
            return Item(found, FileState.REMOVED)
        item = Item(found, FileState.NEW, tuple(stored.track_id for stored in own), songs=kept, note=note)
        told = {song.start_s: song.names for song in kept}
        if lacks_details or any(_differs(stored, told.get(stored.file.file_start_s or 0, {})) for stored in own):
            item = replace(item, lacks_details=True)
        # An image keeps its songs if its sheet is lost or broken.
        is_recut = bool(kept) and any(s.file.sheet != kept[0].sheet for s in own)
        is_current = not is_recut and not (kept and len(unwanted) < len(removed))
        if own and is_current and not here:
            return replace(item, state=FileState.MOVED)
        if is_known and is_current:
            return replace(item, state=FileState.UNCHANGED)
        for mark in marks:
            if not mark.removed_as and (mark.size_bytes, mark.mtime_ns) == (status.st_size, status.st_mtime_ns):
                item = replace(item, note=mark.reason, was_refused=True)
        suffix = found.path.suffix.lower()
        rate = _VIDEO_BYTE_RATE if found.kind is FileKind.VIDEO else _BYTE_RATES.get(suffix, _LOSSY_BYTE_RATE)
        return replace(item, state=FileState.CHANGED if own else FileState.NEW, guessed_s=status.st_size / rate)

    def _is_wanted(self, path: Path, mark: left_out.Mark) -> bool:
        if self._wanted is not BringBack.NAMED:
            return self._wanted is BringBack.ALL
        within = [folder for folder in path.parents if mark.removed_as in (folder, *folder.parents)]
        return not self._named.isdisjoint([path, *within])
