"""The folders that have been imported, so that a rescan can find what is new in them, and those being watched."""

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
