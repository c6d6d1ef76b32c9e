"""Fingerprints the tracks of format 1 again, from their files, so that they gain the upper octave."""

from collections.abc import Callable

from fingerprint_app.library.importing import pipeline, review
from fingerprint_app.library.importing.discovery import Found, Kind
from fingerprint_app.storage import tracks
from fingerprint_app.storage.database import Database


def due(database: Database) -> review.Review:
    """Return the outdated tracks whose files are as they were. Only an import takes in a file that has changed."""
    with database.read() as connection:
        outdated = [] if database.read_only else tracks.outdated(connection)
    files = {stored.file.path: stored for stored in outdated if review.is_unchanged(stored.file)}
    return review.Review(
        [
            review.Item(Found(path, Kind.AUDIO), review.State.CHANGED, (stored.track_id,), stored.file.duration_s)
            for path, stored in files.items()
        ]
    )


def upgrade(
    database: Database, found: review.Review, progress: Callable[[float], None], *, jobs: int | None = None
) -> None:
    """If `progress` raises, the tracks that are done stay done."""
    if found.items:
        pipeline.run_import(database, found, lambda step: progress(step.share), jobs=jobs)
