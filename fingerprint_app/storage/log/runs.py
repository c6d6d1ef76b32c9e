"""How each live recording stands, so that a kill leaves a gap and no hole, and the files that keep its sound."""

import os
import sqlite3
from pathlib import Path
from typing import NamedTuple

from fingerprint_app.storage.db import paths


class Run(NamedTuple):
    """The state of one live recording's monitor."""

    recording_id: int
    owner: str
    trouble: str = ""
    open_pieces: str = "[]"
    bearings: bytes = b""


class KeptFile(NamedTuple):
    """A file that holds a stretch of a recording."""

    path: Path
    recording_id: int
    source: str
    start_s: float
    end_s: float
    ended_at: float
    keep_days: int | None  # None for what format 3 kept.


def put(connection: sqlite3.Connection, run: Run) -> None:
    connection.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", run)


def get(connection: sqlite3.Connection, recording_id: int) -> Run | None:
    row = connection.execute("SELECT * FROM runs WHERE recording_id = ?", (recording_id,)).fetchone()
    return row and Run(*row)


def unsettled(connection: sqlite3.Connection) -> list[Run]:
    """Return those that are running, or that ended badly."""
    return [Run(*row) for row in connection.execute("SELECT * FROM runs WHERE owner != '' OR trouble != ''")]


def put_kept(connection: sqlite3.Connection, file: KeptFile) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO kept_sound VALUES (?, ?, ?, ?, ?, ?, ?)", (os.fsencode(file.path), *file[1:])
    )


def drop_kept(connection: sqlite3.Connection, path: Path) -> None:
    connection.execute("DELETE FROM kept_sound WHERE path = ?", (os.fsencode(path),))


def kept(connection: sqlite3.Connection) -> list[KeptFile]:
    return _kept(connection, "1 ORDER BY recording_id, start_s")


def kept_of(connection: sqlite3.Connection, source: str) -> list[KeptFile]:
    return _kept(connection, "source = ?", source)


def kept_at(connection: sqlite3.Connection, path: Path) -> KeptFile | None:
    return next(iter(_kept(connection, "path = ?", os.fsencode(path))), None)


def kept_around(connection: sqlite3.Connection, recording_id: int, at_s: float) -> KeptFile | None:
    latest = _kept(
        connection, "recording_id = ? AND start_s <= ? ORDER BY start_s DESC LIMIT 1", recording_id, at_s + 1
    )
    return next((file for file in latest if file.end_s > at_s), None)


def _kept(connection: sqlite3.Connection, where: str, *values: object) -> list[KeptFile]:
    rows = connection.execute(f"SELECT * FROM kept_sound WHERE {where}", values)
    return [KeptFile(Path(paths.decoded(path)), *rest) for path, *rest in rows]
