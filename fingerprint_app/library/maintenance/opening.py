"""An open library. The layers above hold one only to hand it to the jobs."""

from fingerprint_app.storage.db.database import Database

__all__ = ["Database", "about_old_file"]


def about_old_file(database: Database) -> str | None:
    """Say where the old library is, if opening has just converted it."""
    if not database.old_file:
        return None
    return f"The library was converted. You can delete the old one, {database.old_file}, once all is well."
