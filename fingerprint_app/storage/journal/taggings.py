"""The tags that were written into the user's files, with what it takes to undo that."""

import json
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app.storage.db import paths
from fingerprint_app.storage.journal.file_moves import MoveState

_COLUMNS = "batch, path, before, after, old_mtime_ns, old_hash, new_hash, state"


@dataclass(frozen=True, slots=True)
class Tagging:
    """The tagging of one file.

    While it is PLANNED or UNDOING, a draft may lie beside the file, and only its hash tells its state.
    """

    batch: int
    path: Path
    before: dict[str, str | None]
    after: dict[str, str | None]
    old_mtime_ns: int = 0
    old_hash: bytes = b""
    new_hash: bytes = b""
    state: MoveState = MoveState.PLANNED
    id: int = 0


def next_batch(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT coalesce(max(batch), 0) + 1 FROM taggings").fetchone()[0]


def put(connection: sqlite3.Connection, row: Tagging, delta: bytes = b"", record: bytes = b"") -> int:
    """Add a row whose id is 0, or replace the one with its id."""
    fields = json.dumps(row.before), json.dumps(row.after)
    values = (row.batch, os.fsencode(row.path), *fields, row.old_mtime_ns, row.old_hash, row.new_hash, row.state)
    query = f"INSERT OR REPLACE INTO taggings (id, {_COLUMNS}, delta, record) VALUES ({', '.join('?' * 11)})"
    return connection.execute(query, (row.id or None, *values, delta, record)).lastrowid or 0


def batches(connection: sqlite3.Connection) -> Iterator[list[Tagging]]:
    """Yield the rows of each batch, the newest first."""
    for (batch,) in connection.execute("SELECT DISTINCT batch FROM taggings ORDER BY batch DESC").fetchall():
        yield _select(connection, f"batch = {batch}")


def unsettled(connection: sqlite3.Connection) -> list[Tagging]:
    return _select(connection, f"state IN ('{MoveState.PLANNED}', '{MoveState.UNDOING}')")


def way_back(connection: sqlite3.Connection, row: Tagging) -> tuple[bytes, bytes]:
    """Return the delta that makes the old file from the new, and the record of the old values."""
    return connection.execute("SELECT delta, record FROM taggings WHERE id = ?", (row.id,)).fetchone()


def last_record(connection: sqlite3.Connection, path: Path) -> bytes:
    query = "SELECT record FROM taggings WHERE path = ? ORDER BY id DESC"
    return next(iter(connection.execute(query, (os.fsencode(path),)).fetchone() or ()), b"")


def mark(connection: sqlite3.Connection, row: Tagging, state: MoveState) -> None:
    connection.execute("UPDATE taggings SET state = ? WHERE id = ?", (state, row.id))


def drop(connection: sqlite3.Connection, row: Tagging) -> None:
    connection.execute("DELETE FROM taggings WHERE id = ?", (row.id,))


def follow(connection: sqlite3.Connection, old: Path, new: Path) -> None:
    connection.execute("UPDATE taggings SET path = ? WHERE path = ?", (os.fsencode(new), os.fsencode(old)))


def _select(connection: sqlite3.Connection, where: str) -> list[Tagging]:
    rows = connection.execute(f"SELECT {_COLUMNS}, id FROM taggings WHERE {where} ORDER BY id")
    return [
        Tagging(
            batch, Path(paths.decoded(path)), json.loads(before), json.loads(after), ns, old, new, MoveState(state), n
        )
        for batch, path, before, after, ns, old, new, state, n in rows
    ]
