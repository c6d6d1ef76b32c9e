"""Says in plain words why SQLite failed."""

import sqlite3
from pathlib import Path

from fingerprint_app.errors import LibraryError

_MOST_PAGES = 250_000  # 1 GB.
_UNREADABLE = "it holds a record that cannot be read"


class DamagedError(LibraryError):
    """Part of the library cannot be read."""


def explain(path: Path, error: sqlite3.Error) -> LibraryError:
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_NOTADB":
        return not_ours(path)
    if name.startswith("SQLITE_READONLY"):
        return read_only(path)
    if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return LibraryError(f"{path} is kept busy by another program; try again when that has finished")
    if name in ("SQLITE_FULL", "SQLITE_IOERR_WRITE"):
        return LibraryError(
            f"{path} cannot be written: the disk is full or failing. "
            "What was saved before is safe; free some space and try again"
        )
    if name.startswith(("SQLITE_CANTOPEN", "SQLITE_IOERR", "SQLITE_PERM")):
        return LibraryError(f"{path} cannot be used: {error}; check its drive, its space and its permissions")
    return DamagedError(f"{path} is damaged ({error}); run 'fingerprint-app check', or restore a backup")


def file_faults(connection: sqlite3.Connection) -> list[str]:
    """Return what SQLite finds wrong with the file's structure.

    That cannot be stopped, and holds writers up. So of a large file it leaves out the fingerprints and the buckets,
    which a check reads row by row anyway.
    """
    try:
        pages = connection.execute("PRAGMA page_count").fetchone()[0]
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        small = [name for (name,) in names if name not in ("windows", "dense", "buckets") and name.isidentifier()]
        checks = (
            connection.execute(f"PRAGMA integrity_check({part})") for part in (small if pages > _MOST_PAGES else [5])
        )
        return [fault for check in checks for (fault,) in check if fault != "ok"]
    except UnicodeDecodeError:  # SQLite's message quotes the damage.
        return [_UNREADABLE]


def require_sound(connection: sqlite3.Connection) -> None:
    """Raise as SQLite would if the file's structure is damaged."""
    if file_faults(connection):
        raise sqlite3.DatabaseError(_UNREADABLE)


def not_ours(path: Path) -> LibraryError:
    return LibraryError(f"{path} is not a Fingerprint App library; it was left untouched")


def read_only(path: Path) -> LibraryError:
    return LibraryError(f"{path} is read-only: it can be searched but not changed")
