"""What is being done to the user's files. Each step is written here first, so that it can be finished or undone."""

import os
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from fingerprint_app.storage import paths


class State(StrEnum):
    PLANNED = "planned"
    DONE = "done"
    UNDOING = "undoing"


@dataclass(frozen=True, slots=True)
class Move:
    """`new_folders` counts those above the new name that were not there before."""

    old: Path
    new: Path
    size_bytes: int
    mtime_ns: int
    new_folders: int
    state: State = State.PLANNED
    id: int = 0


def begin(connection: sqlite3.Connection, moves: Iterable[Move]) -> None:
    batch = connection.execute("SELECT coalesce(max(batch), 0) + 1 FROM moves").fetchone()[0]
    connection.executemany(
        "INSERT INTO moves VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
        [
            (batch, os.fsencode(m.old), os.fsencode(m.new), m.size_bytes, m.mtime_ns, m.new_folders, m.state)
            for m in moves
        ],
    )


def latest(connection: sqlite3.Connection) -> list[Move]:
    """Return the moves of the last batch."""
    rows = connection.execute("SELECT * FROM moves WHERE batch = (SELECT max(batch) FROM moves) ORDER BY id")
    return [
        Move(Path(paths.decoded(old)), Path(paths.decoded(new)), size, mtime_ns, folders, State(state), number)
        for number, _, old, new, size, mtime_ns, folders, state in rows
    ]


def mark(connection: sqlite3.Connection, move: Move, state: State) -> None:
    connection.execute("UPDATE moves SET state = ? WHERE id = ?", (state, move.id))


def drop(connection: sqlite3.Connection, move: Move) -> None:
    connection.execute("DELETE FROM moves WHERE id = ?", (move.id,))


def begin_binning(connection: sqlite3.Connection, keepers: dict[int, int]) -> None:
    connection.executemany("INSERT OR REPLACE INTO binnings VALUES (?, ?)", keepers.items())


def binnings(connection: sqlite3.Connection) -> dict[int, int]:
    """Return the tracks that are on their way to the bin, each with its keeper."""
    return dict(connection.execute("SELECT track_id, keeper_id FROM binnings ORDER BY track_id"))


def end_binning(connection: sqlite3.Connection, track_id: int) -> None:
    connection.execute("DELETE FROM binnings WHERE track_id = ?", (track_id,))
