"""The folders that have been imported, which a rescan searches, those being watched, and their tags' code pages."""

import os
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from fingerprint_app.storage.db import paths, settings


def get(connection: sqlite3.Connection) -> list[Path]:
    return _get(connection, "folders")


def put(connection: sqlite3.Connection, folders: Iterable[Path]) -> None:
    _put(connection, "folders", folders)


def add(connection: sqlite3.Connection, folders: Iterable[Path]) -> None:
    put(connection, [*get(connection), *folders])


def watched(connection: sqlite3.Connection) -> list[Path]:
    return _get(connection, "watched")


def put_watched(connection: sqlite3.Connection, folders: Iterable[Path]) -> None:
    _put(connection, "watched", folders)


def _get(connection: sqlite3.Connection, setting: str) -> list[Path]:
    row = connection.execute("SELECT value FROM settings WHERE name = ?", (setting,)).fetchone()
    return [Path(paths.decoded(name)) for name in (row[0] if row else b"").split(b"\0") if name]


def _put(connection: sqlite3.Connection, setting: str, folders: Iterable[Path]) -> None:
    """Replace a list. A folder inside another is left out."""
    wanted = set(folders)
    outermost = sorted(folder for folder in wanted if wanted.isdisjoint(folder.parents))
    settings.put(connection, **{setting: b"\0".join(map(os.fsencode, outermost))})


def tag_encodings(connection: sqlite3.Connection) -> dict[Path, str]:
    rows = connection.execute("SELECT path, encoding FROM tag_encodings")
    return {Path(paths.decoded(path)): encoding for path, encoding in rows}


def put_tag_encoding(connection: sqlite3.Connection, path: Path, encoding: str) -> None:
    """Set the code page of a file or a folder, in place of any that was set within it. "" sets none."""
    within = [(os.fsencode(old),) for old in tag_encodings(connection) if old.is_relative_to(path)]
    connection.executemany("DELETE FROM tag_encodings WHERE path = ?", within)
    connection.execute("INSERT INTO tag_encodings VALUES (?, ?)", (os.fsencode(path), encoding))


def tag_encoding(connection: sqlite3.Connection, file: Path) -> str | None:
    """Return the code page that was set for a file, or for the nearest folder above it."""
    names = [os.fsencode(path) for path in (file, *file.parents)]
    query = (
        f"SELECT encoding FROM tag_encodings WHERE path IN ({', '.join('?' * len(names))}) ORDER BY length(path) DESC"
    )
    return next((encoding or None for (encoding,) in connection.execute(query, names)), None)
