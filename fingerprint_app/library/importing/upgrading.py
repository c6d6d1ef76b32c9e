"""Fingerprints the tracks of format 1 again, from their files, so that they gain the upper octave."""

from fingerprint_app.library.importing import pipeline, review
from fingerprint_app.library.importing.discovery import FileKind, Found
from fingerprint_app.progress import Progress
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database


def outdated_tracks(database: Database) -> review.Review:
    """Return the outdated tracks whose files are as they were. Only an import takes in a file that has changed."""
    with database.read() as connection:
        outdated = [] if database.read_only else tracks.outdated(connection)
    files = {stored.file.path: stored for stored in outdated if review.is_unchanged(stored.file)}
    return review.Review(
        [
            review.Item(
                Found(path, FileKind.AUDIO), review.FileState.CHANGED, (stored.track_id,), stored.file.duration_s
            )
            for path, stored in files.items()
        ]
    )


def upgrade(database: Database, found: review.Review, progress: Progress, *, jobs: int | None = None) -> None:
    """Fingerprint the tracks again. If `progress` raises, those that are done stay done."""
    if found.items:
        pipeline.run_import(database, found, progress, jobs=jobs)
