"""What is being done to the user's files. Each step is written here first, so that it can be finished or undone."""

import os
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import NamedTuple

from fingerprint_app.storage import paths


class State(StrEnum):
    PLANNED = "planned"
    DONE = "done"
    UNDOING = "undoing"


@dataclass(frozen=True, slots=True)
class Move:
    """`new_folders` counts those above the new name that were not there before.

    A step with a `sheet` moves nothing: it makes that CUE sheet follow. One with a `leader` depends on its move.
    """

    old: Path
    new: Path
    size_bytes: int
    mtime_ns: int
    new_folders: int
    leader: Path | None = None
    sheet: Path | None = None
    sheet_bytes: bytes | None = None  # As they were before.
    state: State = State.PLANNED
    id: int = 0


class Consent(IntEnum):
    """What the user has agreed to lose with a file."""

    NOTHING = 0
    QUALITY = 1
    ANYTHING = 2


class Binning(NamedTuple):
    keeper_id: int
    consent: Consent = Consent.NOTHING


def begin(connection: sqlite3.Connection, moves: Iterable[Move]) -> None:
    batch = connection.execute("SELECT coalesce(max(batch), 0) + 1 FROM moves").fetchone()[0]
    for move in moves:
        old, new, leader, sheet = (path and os.fsencode(path) for path in (move.old, move.new, move.leader, move.sheet))
        facts = (batch, old, new, move.size_bytes, move.mtime_ns, move.new_folders, move.state, leader, sheet)
        connection.execute("INSERT INTO moves VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)", facts)


def latest(connection: sqlite3.Connection) -> list[Move]:
    """Return the moves of the last batch."""

    def path(raw: bytes) -> Path:
        return Path(paths.decoded(raw))

    rows = connection.execute("SELECT * FROM moves WHERE batch = (SELECT max(batch) FROM moves) ORDER BY id")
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
            State(state),
            n,
        )
        for n, _, old, new, size, ns, folders, state, leader, sheet, was in rows
    ]


def keep_sheet(connection: sqlite3.Connection, move: Move, content: bytes, mtime_ns: int) -> None:
    connection.execute("UPDATE moves SET sheet_bytes = ?, mtime_ns = ? WHERE id = ?", (content, mtime_ns, move.id))


def mark(connection: sqlite3.Connection, move: Move, state: State) -> None:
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
