"""What is being done to the user's files. Each step is written here first, so that it can be finished or undone."""

import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from fingerprint_app.storage.db import paths


class MoveState(StrEnum):
    """How far a step on a file has got."""

    PLANNED = "planned"
    DONE = "done"
    UNDOING = "undoing"
    PUT_OFF = "put off"  # An undo could not reach the file.


class Undoable(Protocol):
    """What `next_to_undo` needs of a rename or a tagging."""

    @property
    def state(self) -> MoveState: ...


S = TypeVar("S", bound=Undoable)


@dataclass(frozen=True, slots=True)
class Move:
    """One rename.

    `new_folders` counts those above the new name that were not there before. A step with a `sheet` moves nothing: it
    makes that CUE sheet follow. One with a `leader` depends on its move.
    """

    old: Path
    new: Path
    size_bytes: int
    mtime_ns: int
    new_folders: int
    leader: Path | None = None
    sheet: Path | None = None
    sheet_bytes: bytes | None = None  # As they were before.
    state: MoveState = MoveState.PLANNED
    id: int = 0


class Consent(IntEnum):
    """What the user has agreed to lose with a file."""

    NOTHING = 0
    QUALITY = 1
    ANYTHING = 2


class Binning(NamedTuple):
    """The plan for one copy: which track stays in its stead."""

    keeper_id: int
    consent: Consent = Consent.NOTHING


def begin(connection: sqlite3.Connection, moves: Iterable[Move]) -> None:
    batch = connection.execute("SELECT coalesce(max(batch), 0) + 1 FROM moves").fetchone()[0]
    for move in moves:
        old, new, leader, sheet = (path and os.fsencode(path) for path in (move.old, move.new, move.leader, move.sheet))
        facts = (batch, old, new, move.size_bytes, move.mtime_ns, move.new_folders, move.state, leader, sheet)
        connection.execute("INSERT INTO moves VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)", facts)


def next_to_undo(batches: Iterable[list[S]], is_ready: Callable[[S], bool]) -> list[S]:
    """Take the newest batch. One that was put off waits until some of it is ready, or no other is left."""
    put_off: list[S] = []
    for batch in batches:
        if any(step.state is not MoveState.PUT_OFF or is_ready(step) for step in batch):
            return batch
        put_off = put_off or batch
    return put_off


def latest(connection: sqlite3.Connection) -> list[Move]:
    """Return the moves of the last batch."""
    return next(batches(connection), [])


def batches(connection: sqlite3.Connection) -> Iterator[list[Move]]:
    """Yield the moves of each batch, the newest first."""
    for (batch,) in connection.execute("SELECT DISTINCT batch FROM moves ORDER BY batch DESC").fetchall():
        yield _moves(connection, batch)


def relocate(connection: sqlite3.Connection, moved: Callable[[Path], Path | None]) -> int:
    """Follow a folder that has moved, in the journals of renames and of tags. Return how many paths have changed."""
    count = 0
    for table, column in (*(("moves", name) for name in ("old", "new", "leader", "sheet")), ("taggings", "path")):
        for row_id, raw in connection.execute(f"SELECT id, {column} FROM {table} WHERE {column} NOT NULL").fetchall():
            if new := moved(Path(paths.decoded(raw))):
                connection.execute(f"UPDATE {table} SET {column} = ? WHERE id = ?", (os.fsencode(new), row_id))
                count += 1
    return count


def _moves(connection: sqlite3.Connection, batch: int) -> list[Move]:
    def path(raw: bytes) -> Path:
        return Path(paths.decoded(raw))

    rows = connection.execute("SELECT * FROM moves WHERE batch = ? ORDER BY id", (batch,))
    return [
        Move(
            path(old),
            path(new),
            size,
            ns,
            folders,
            leader and path(leader),
            sheet and path(sheet),
            was,
            MoveState(state),
            n,
        )
        for n, _, old, new, size, ns, folders, state, leader, sheet, was in rows
    ]


def keep_sheet(connection: sqlite3.Connection, move: Move, content: bytes, mtime_ns: int) -> None:
    connection.execute("UPDATE moves SET sheet_bytes = ?, mtime_ns = ? WHERE id = ?", (content, mtime_ns, move.id))


def mark(connection: sqlite3.Connection, move: Move, state: MoveState) -> None:
    connection.execute("UPDATE moves SET state = ? WHERE id = ?", (state, move.id))


def drop(connection: sqlite3.Connection, move: Move) -> None:
    connection.execute("DELETE FROM moves WHERE id = ?", (move.id,))


def begin_binning(connection: sqlite3.Connection, wanted: dict[int, Binning]) -> None:
    rows = [(track_id, keeper_id, int(consent)) for track_id, (keeper_id, consent) in wanted.items()]
    connection.executemany("INSERT OR REPLACE INTO binnings VALUES (?, ?, ?)", rows)


def binnings(connection: sqlite3.Connection) -> dict[int, Binning]:
    """Return the tracks that are on their way to the bin."""
    rows = connection.execute("SELECT track_id, keeper_id, consent FROM binnings ORDER BY track_id")
    return {track_id: Binning(keeper_id, Consent(consent)) for track_id, keeper_id, consent in rows}


def end_binning(connection: sqlite3.Connection, track_id: int) -> None:
    connection.execute("DELETE FROM binnings WHERE track_id = ?", (track_id,))
