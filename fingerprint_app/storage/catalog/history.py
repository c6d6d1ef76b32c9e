"""The dated look-ups, and a count-min sketch of each day's. The two always change together."""

import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np

from fingerprint_app.sketches.count_min import CountMin
from fingerprint_app.storage.db import settings

_COLUMNS = "uid, at, clip, track_id, title, artist, grade, position_s"


@dataclass(frozen=True, slots=True)
class HistoryEntry:
    """One look-up. `grade` is empty if nothing matched; `track_id` is None then, and after a removal."""

    uid: bytes
    at: str
    clip: str
    track_id: int | None
    title: str
    artist: str
    grade: str
    position_s: float | None


def add(connection: sqlite3.Connection, entries: Iterable[HistoryEntry]) -> int:
    """Record and count those entries that are not here yet. Return how many that was."""
    query = f"INSERT OR IGNORE INTO history ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    new = [entry for entry in entries if connection.execute(query, astuple(entry)).rowcount]
    _count(connection, new, 1)
    return len(new)


def delete(connection: sqlite3.Connection, uids: Iterable[bytes]) -> list[HistoryEntry]:
    gone = [entry for uid in set(uids) for entry in _select(connection, "WHERE uid = ?", uid)]
    _count(connection, gone, -1)
    connection.executemany("DELETE FROM history WHERE uid = ?", [(entry.uid,) for entry in gone])
    return gone


def forget_track(connection: sqlite3.Connection, track_id: int) -> None:
    """Take a track out of the counts. Its look-ups stay in the history, by name."""
    _count(connection, _select(connection, "WHERE track_id = ?", track_id), -1)
    connection.execute("UPDATE history SET track_id = NULL WHERE track_id = ?", (track_id,))


def hand_over(connection: sqlite3.Connection, track_id: int, heir_id: int) -> None:
    """Count a track's look-ups for another one."""
    theirs = _select(connection, "WHERE track_id = ?", track_id)
    _count(connection, theirs, -1)
    _count(connection, [replace(entry, track_id=heir_id) for entry in theirs], 1)
    connection.execute("UPDATE history SET track_id = ? WHERE track_id = ?", (heir_id, track_id))


def clear(connection: sqlite3.Connection) -> None:
    connection.execute("DELETE FROM history")
    connection.execute("DELETE FROM sketches")


def entries(connection: sqlite3.Connection, limit: int = -1) -> list[HistoryEntry]:
    """Return the newest first."""
    return _select(connection, "ORDER BY julianday(at) DESC, id DESC LIMIT ?", limit)


def length(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT count(*) FROM history").fetchone()[0]


def stamp(connection: sqlite3.Connection) -> tuple[object, ...]:
    """Return a value that changes whenever the history or its settings do."""
    size = connection.execute("SELECT count(*), max(id) FROM history").fetchone()
    return *size, *(settings.get(connection, name) for name in ("history", "epsilon", "delta"))


def true_counts(connection: sqlite3.Connection, since_day: str) -> dict[int, int]:
    """Return the tracks worth asking the sketch about, which cannot list its own items, with their exact counts."""
    query = "SELECT track_id, count(*) FROM history WHERE track_id IS NOT NULL AND at >= ? GROUP BY track_id"
    return dict(connection.execute(query, (since_day,)))


def sketch(connection: sqlite3.Connection, since_day: str = "", until_day: str = "9") -> CountMin:
    """Add up the sketches of the days in a range, both ends included."""
    total = CountMin(settings.get(connection, "epsilon"), settings.get(connection, "delta"))
    query = "SELECT counters FROM sketches WHERE day BETWEEN ? AND ?"
    for (blob,) in connection.execute(query, (since_day, until_day)):
        try:
            total.counters += np.frombuffer(zlib.decompress(blob), "<i4").reshape(total.counters.shape)
        except (zlib.error, ValueError):
            raise sqlite3.DatabaseError("a count-min sketch cannot be read") from None
    return total


def sketch_if_readable(connection: sqlite3.Connection) -> CountMin | None:
    try:
        return sketch(connection)
    except sqlite3.DatabaseError:
        return None


def recount(connection: sqlite3.Connection) -> None:
    """Build the sketches anew from the history, at the size that the settings now ask for."""
    connection.execute("DELETE FROM sketches")
    _count(connection, entries(connection), 1)


def _count(connection: sqlite3.Connection, changed: list[HistoryEntry], step: int) -> None:
    by_day = defaultdict(list)
    for entry in changed:
        if entry.track_id is not None:
            by_day[entry.at[:10]].append(entry.track_id)
    for day, track_ids in by_day.items():
        counts = sketch(connection, day, day)
        for track_id in track_ids:
            counts.add(track_id, step)
        blob = zlib.compress(counts.counters.astype("<i4").tobytes())
        connection.execute("INSERT OR REPLACE INTO sketches VALUES (?, ?)", (day, blob))


def _select(connection: sqlite3.Connection, clause: str, value: object) -> list[HistoryEntry]:
    return [HistoryEntry(*row) for row in connection.execute(f"SELECT {_COLUMNS} FROM history {clause}", (value,))]


def uncounted(connection: sqlite3.Connection, since: str) -> int:
    """Return the number of look-ups that have no track of the library."""
    return connection.execute("SELECT count(*) FROM history WHERE track_id IS NULL AND at >= ?", (since,)).fetchone()[0]
