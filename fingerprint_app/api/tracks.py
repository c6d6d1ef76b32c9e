"""`Library.catalogue`: lists, edits, removes and relocates tracks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from fingerprint_app.api.arguments import PathLike
from fingerprint_app.audio.tags import reading
from fingerprint_app.audio.tags.pictures import Picture
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.files.editing import apply_edit, preview_edit
from fingerprint_app.library.files.naming import NamePattern, likeliest_pattern
from fingerprint_app.library.tracks import catalogue, editing
from fingerprint_app.library.tracks.catalogue import Catalogue, TrackRow, common_folder, shared_names
from fingerprint_app.library.tracks.names import checked
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Relocation, Track, TrackChange
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

__all__ = ["Catalogue", "TrackRow", "Tracks", "checked", "common_folder", "cover", "likeliest_pattern", "shared_names"]


class Tracks:
    """The tracks of one library."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def rows(self, before: Catalogue | None, progress: Progress = no_progress) -> Catalogue:
        """Return all tracks as light rows. What was worked out for those of `before` is used again."""
        return Catalogue(self._database, before, progress)

    def picture(self, track_id: int) -> Picture | None:
        """Return a track's cover."""
        with self._database.read() as connection:
            track = tracks.get(connection, track_id)
        data = cover(track) if track else None
        return Picture(data) if data else None

    def with_words(self, search: str) -> list[Track]:
        return catalogue.with_words(self._database, search)

    def preview_edit(
        self,
        track_ids: Sequence[int],
        values: Mapping[str, object],
        from_name: str | None = None,
        *,
        write: bool = False,
        progress: Progress = no_progress,
    ) -> list[TrackChange]:
        pattern = None if from_name is None else NamePattern(from_name)
        return preview_edit(self._database, track_ids, values, pattern, write=write, progress=progress)

    def apply_edit(self, changes: Sequence[TrackChange], progress: Progress = no_progress) -> Iterator[TrackChange]:
        return apply_edit(self._database, changes, progress)

    def nameable(self, track_ids: Iterable[int]) -> tuple[list[int], str]:
        """Return the untitled among these tracks and the pattern that fits most of them, or none if no name fits."""
        with self._database.read() as connection:
            untitled = [track for n in track_ids if (track := tracks.get(connection, n)) and track.untitled]
        words = likeliest_pattern(track.path for track in untitled)
        pattern = NamePattern(words)
        fits = any(pattern.read(track.path) for track in untitled)
        return [track.track_id for track in untitled if fits], words

    def ids_of(self, names: Sequence[int | PathLike], on_missing: Callable[[int | PathLike], None] | None) -> list[int]:
        """Return the tracks with these ids or paths, and those under these folders."""
        track_ids = []
        with self._database.read():
            found = [editing.find_tracks(self._database, name) for name in names]
        for name, some in zip(names, found, strict=True):
            if some:
                track_ids += some
            elif on_missing:
                on_missing(name)
            else:
                raise LibraryError(f"the library has no track {name}")
        return list(dict.fromkeys(track_ids))

    def remove(
        self, names: Sequence[int | PathLike], on_missing: Callable[[int | PathLike], None] | None, progress: Progress
    ) -> list[Track]:
        return editing.remove(self._database, self.ids_of(names, on_missing), progress, named=names)

    def relocate(self, old: Path, new: Path) -> Relocation:
        relocated, left = editing.relocate(self._database, old, new)
        return Relocation(relocated=relocated, left=left)

    def to_rescan(self) -> list[Path]:
        return editing.to_rescan(self._database)


def cover(track: Track) -> bytes | None:
    return reading.read_cover(track.path)
