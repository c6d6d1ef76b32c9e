"""`Library.importer`: reviews files, imports them, and keeps up with watched folders."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

from fingerprint_app.api.arguments import PathLike, Paths, several
from fingerprint_app.library.importing import pipeline, review, stretches, upgrading, watching
from fingerprint_app.library.importing.discovery import FileKind
from fingerprint_app.library.importing.review import BringBack, FileState, Item, Review, estimated_bytes
from fingerprint_app.library.importing.watching import Watcher
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import ImportResult
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction

__all__ = ["BringBack", "FileKind", "FileState", "Importer", "Item", "Review", "Watcher", "estimated_bytes"]


class Importer:
    """An import is a review of what the files would change, and then a run."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def review(
        self,
        paths: Paths,
        bring_back: BringBack,
        tag_encoding: str | None,
        *,
        settled_only: bool = False,
        progress: Progress = no_progress,
    ) -> Review:
        found = review.review_paths(
            self._database, several(paths), progress, wanted=bring_back, tag_encoding=tag_encoding
        )
        return watching.at_rest(found) if settled_only else found

    def leave_out(self, found: Review, unwanted: Collection[Path]) -> Review:
        return review.leave_out(self._database, found, unwanted) if unwanted else found

    def run(
        self,
        found: Review,
        on_file: Callable[[list[ImportResult]], None],
        progress: Progress,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        """`on_file` gets each file's results, of which an album image has several."""
        pipeline.run_import(self._database, found, progress, on_file=on_file, jobs=jobs, scheduler=scheduler)

    def add_stretch(self, file: PathLike, start_s: float, end_s: float | None, title: str, artist: str) -> ImportResult:
        return stretches.add_stretch(self._database, file, start_s, end_s, title=title, artist=artist)

    def take_back(self, track_ids: Sequence[int], progress: Progress) -> None:
        """Drop the tracks that an import added. Unlike removed ones, they come back without being asked for."""
        with self._database.write() as connection:
            for number, track_id in enumerate(track_ids):
                progress(number / len(track_ids))
                tracks.remove(connection, track_id)
        compaction.tidy(self._database, progress=progress)

    def outdated(self) -> Review:
        """Return the tracks of format 1 whose files are there to be fingerprinted again."""
        return upgrading.outdated_tracks(self._database)

    def upgrade(self, outdated: Review, progress: Progress, jobs: int | None = None) -> None:
        upgrading.upgrade(self._database, outdated, progress, jobs=jobs)

    def watch(
        self,
        folders: Paths,
        on_file: Callable[[list[ImportResult]], None],
        should_stop: Callable[[], bool],
        jobs: int | None,
        scheduler: str | None,
    ) -> None:
        watching.watch(self._database, several(folders), on_file, should_stop, jobs=jobs, scheduler=scheduler)

    def watcher(self) -> Watcher:
        return Watcher(self._database)

    def folders(self) -> dict[Path, bool]:
        """Return the imported folders, and whether each is watched."""
        return watching.watch_choices(self._database)

    def watched(self) -> list[Path]:
        return watching.watched(self._database)

    def set_watched(self, folders: Iterable[Path], *, add: bool = False) -> None:
        watching.set_watched(self._database, folders, add=add)
