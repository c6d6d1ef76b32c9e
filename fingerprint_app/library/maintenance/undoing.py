"""Takes back a change to a library. Files have their own ways back, in files/."""

from fingerprint_app.storage.db import reversal
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.db.reversal import Changes
from fingerprint_app.storage.index import compaction


def take_back(database: Database, changes: Changes) -> None:
    """Undo what was done while `database.watched_by(changes.noting)`: all of it, or else nothing."""
    with database.write() as connection:
        reversal.take_back(connection, changes)
    compaction.tidy_if_crowded(database)
