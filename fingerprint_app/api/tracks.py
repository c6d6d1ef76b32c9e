"""`Library.catalogue`: lists, renames, removes and relocates tracks."""

from collections.abc import Callable, Sequence
from pathlib import Path

from fingerprint_app.api.arguments import PathLike
from fingerprint_app.audio.tags import reading
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.tracks import editing
from fingerprint_app.library.tracks.catalogue import Catalogue, TrackRow, common_folder
from fingerprint_app.progress import Progress
from fingerprint_app.records import Relocation, Track
from fingerprint_app.storage.db.database import Database

__all__ = ["Catalogue", "TrackRow", "Tracks", "common_folder", "cover"]


class Tracks:
    """The tracks of one library."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def rows(self, before: Catalogue | None) -> Catalogue:
        """Return all tracks as light rows. What was worked out for those of `before` is used again."""
        return Catalogue(self._database, before)

    def rename(self, track_id: int, title: str, artist: str) -> None:
        editing.rename(self._database, track_id, title, artist)

    def remove(
        self, names: Sequence[int | PathLike], on_missing: Callable[[int | PathLike], None] | None, progress: Progress
    ) -> list[Track]:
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
        return editing.remove(self._database, track_ids, progress, named=names)

    def relocate(self, old: Path, new: Path) -> Relocation:
        relocated, left = editing.relocate(self._database, old, new)
        return Relocation(relocated=relocated, left=left)

    def to_rescan(self) -> list[Path]:
        return editing.to_rescan(self._database)


def cover(track: Track) -> bytes | None:
    return reading.read_cover(track.path)
