"""The files that an import should know again: those whose tracks the user removed, and those that were refused."""

import os
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app.storage.catalog.tracks import TrackFile
from fingerprint_app.storage.db import paths

_ADD = "INSERT INTO left_out VALUES (?, ?, ?, ?, ?, ?, ?)"


@dataclass(frozen=True, slots=True)
class Mark:
    """A file that an import passes over.

    `removed_as` is the file or the folder that the user removed. A file that was refused has a `reason` instead.
    """

    path: Path
    file_start_s: float | None
    size_bytes: int
    mtime_ns: int
    file_hash: bytes
    removed_as: Path | None
    reason: str


def remove(connection: sqlite3.Connection, file: TrackFile, named: Path) -> None:
    facts = (file.file_start_s, file.size_bytes, file.mtime_ns, file.file_hash)
    connection.execute(_ADD, (os.fsencode(file.path), *facts, os.fsencode(named), ""))


def pass_over(connection: sqlite3.Connection, path: Path, status: os.stat_result, named: Path) -> None:
    """Take a file that was never imported as removed."""
    connection.execute(_ADD, (os.fsencode(path), None, status.st_size, status.st_mtime_ns, b"", os.fsencode(named), ""))


def refuse(connection: sqlite3.Connection, path: Path, status: os.stat_result, reason: str) -> None:
    connection.execute("DELETE FROM left_out WHERE path = ? AND removed_as IS NULL", (os.fsencode(path),))
    connection.execute(_ADD, (os.fsencode(path), None, status.st_size, status.st_mtime_ns, b"", None, reason))


def forget(connection: sqlite3.Connection, file: TrackFile) -> None:
    """Take a track that has been stored. The other songs of its image stay removed."""
    query = "DELETE FROM left_out WHERE path = ?1 AND (?2 IS NULL OR coalesce(file_start_s, ?2) = ?2)"
    connection.execute(query, (os.fsencode(file.path), file.file_start_s))


def at_path(connection: sqlite3.Connection, path: Path) -> list[Mark]:
    return _marks(connection, "path = ?", os.fsencode(path))


def removed_with_size(connection: sqlite3.Connection, size_bytes: int) -> list[Mark]:
    return _marks(connection, "size_bytes = ? AND removed_as IS NOT NULL", size_bytes)


def rename(connection: sqlite3.Connection, old: Path, new: Path) -> None:
    connection.execute("UPDATE left_out SET path = ? WHERE path = ?", (os.fsencode(new), os.fsencode(old)))


def move(connection: sqlite3.Connection, moved: Callable[[Path], Path | None]) -> None:
    for number, *names in connection.execute("SELECT rowid, path, removed_as FROM left_out").fetchall():
        new = [name and os.fsencode(moved(_path(name)) or name) for name in names]
        if new != names:
            connection.execute("UPDATE left_out SET path = ?, removed_as = ? WHERE rowid = ?", (*new, number))


def _marks(connection: sqlite3.Connection, where: str, value: object) -> list[Mark]:
    rows = connection.execute(f"SELECT * FROM left_out WHERE {where}", (value,))
    return [
        Mark(_path(raw), start_s, size, mtime_ns, digest, named and _path(named), reason)
        for raw, start_s, size, mtime_ns, digest, named, reason in rows
    ]


def _path(raw: bytes) -> Path:
    return Path(paths.decoded(raw))
