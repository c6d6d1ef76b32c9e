"""Takes back a change to a library. Files have their own ways back, in collection/."""

from collections.abc import Iterable

from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db import reversal
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.db.reversal import Changes
from fingerprint_app.storage.index import compaction
from fingerprint_app.workers.progress import Progress

__all__ = ["Changes", "take_back", "take_back_import"]


def take_back(database: Database, changes: Changes) -> None:
    """Undo what was done while `database.watched_by(changes.noting)`: all of it, or else nothing."""
    with database.write() as connection:
        reversal.take_back(connection, changes)
    compaction.tidy_if_crowded(database)


def take_back_import(database: Database, track_ids: Iterable[int], progress: Progress) -> None:
    """Drop the tracks that an import added. Unlike removed ones, they are imported again without being asked for."""
    with database.write() as connection:
        for number, track_id in enumerate(wanted := list(track_ids)):
            progress(number / len(wanted))
            tracks.remove(connection, track_id)
    compaction.tidy(database, progress=progress)
