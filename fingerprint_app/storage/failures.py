"""Says in plain words why SQLite failed."""

import sqlite3
from pathlib import Path

from fingerprint_app.errors import LibraryError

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
    """Read the whole file, and return what SQLite finds wrong with its structure."""
    try:
        return [fault for (fault,) in connection.execute("PRAGMA integrity_check(5)") if fault != "ok"]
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
