"""Decides when segments are rewritten: to join small ones, drop removed tracks or change K and L.

A new segment is written in many short transactions while hidden, and one last transaction swaps it in.
So look-ups and imports go on meanwhile, and a kill leaves only hidden rows, which the next run sweeps.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from fingerprint_app.errors import LibraryError
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.db import failures, settings
from fingerprint_app.storage.db.transactions import Transactions
from fingerprint_app.storage.index import building, segments
from fingerprint_app.storage.index.building import Progress
from fingerprint_app.storage.index.segments import IndexSegment, WindowRange

# Each segment is this many times the size of all smaller ones together. A look-up reads every segment,
# and a posting is rewritten about GROWTH / 2 times at each size, so this trades one cost for the other.
GROWTH = 8
# In the middle of an import, this many may pile up, and one is rewritten only to become four times as large.
_LOOSE_SEGMENTS = 24
_IMPORT_GROWTH = 1 / 3
_MOST_DEAD = 0.2  # A segment is rewritten when removed tracks hold this share of it.
_ROWS_A_COMMIT = 16_384


def _quiet(_: float) -> None:
    pass


def tidy_if_crowded(database: Transactions, progress: Progress = _quiet) -> None:
    with database.read() as connection:
        crowded = len(segments.live(connection)) > _LOOSE_SEGMENTS
    if crowded:
        tidy(database, growth=_IMPORT_GROWTH, progress=progress)


def tidy(database: Transactions, *, just_added: int = 0, growth: float = GROWTH, progress: Progress = _quiet) -> None:
    """Do the rewriting that is due, unless another process is at it.

    After `just_added` windows have been imported, rewriting GROWTH times as many costs little more.
    """
    with _sole_writer(database, wait=False) as alone:
        if not alone:
            return
        with database.read() as connection:
            hashing = settings.get_hashing(connection)
            live = segments.live(connection)
            old = segments.places(connection, _due(connection, just_added, growth))
        if old:
            built = building.merge(database, live, old, hashing, progress)
            with database.write() as connection:
                _swap(connection, old, built)
        _sweep(database, progress)


def rebuild(database: Transactions, hashing: Hashing | None = None, progress: Progress = _quiet) -> None:
    """Write the whole index anew, with the same hashing or another, trusting nothing of the old one."""
    with _sole_writer(database, wait=True) as alone:
        if not alone:
            raise LibraryError(f"another program is rewriting the index of {database.path}; try again later")
        with database.read() as connection:
            failures.require_sound(connection)  # Writing to a broken file could only lose more.
        _sweep(database, progress)
        _rebuild(database, hashing, progress)
        _sweep(database, progress)


def build(draft: Transactions, hashing: Hashing, progress: Progress) -> None:
    """Index a library that has no index, and that no other program knows of yet."""
    _rebuild(draft, hashing, lambda share: progress(0.9 * share))
    _sweep(draft, lambda _: progress(0.9))


def _rebuild(database: Transactions, chosen: Hashing | None, progress: Progress) -> None:
    with database.read() as connection:
        hashing = chosen or settings.get_hashing(connection)
        query = "SELECT id, coalesce(segment_id, 0), 0, tracks.windows FROM tracks LEFT JOIN places ON id = track_id"
        old = [WindowRange(*row) for row in sorted(connection.execute(query))]
    built = building.derive(database, old, hashing, progress)
    with database.write() as connection:
        settings.put_hashing(connection, hashing)
        connection.execute("DELETE FROM places WHERE track_id NOT IN (SELECT id FROM tracks)")
        _swap(connection, old, built)
        for late in set(segments.places(connection)) - set(built):  # Imported in the meantime.
            segments.add_tracks(connection, {late.track_id: fingerprints.windows(connection, late.track_id)})
        _retire_empty(connection)


def _due(connection: sqlite3.Connection, just_added: int, growth: float) -> list[int]:
    query = "SELECT segment_id, sum(windows + ?) FROM places GROUP BY segment_id"
    live_windows = dict(connection.execute(query, (segments.GAP,)))
    used = sorted((s for s in segments.live(connection) if s.id in live_windows), key=lambda s: live_windows[s.id])
    small = [s for s in used if live_windows[s.id] < segments.LONGEST_SPAN // 2]
    joined: list[IndexSegment] = []
    below = 0
    for i, segment in enumerate(small):
        if i and live_windows[segment.id] <= growth * max(below, just_added):
            joined = small[: i + 1]
        below += live_windows[segment.id]
    return [s.id for s in used if s in joined or live_windows[s.id] < (1 - _MOST_DEAD) * s.span]


def _swap(connection: sqlite3.Connection, old: list[WindowRange], built: list[WindowRange]) -> None:
    """Move each track to its new place, unless it has been removed or fingerprinted again meanwhile."""
    query = (
        "SELECT tracks.id, coalesce(segment_id, 0) FROM json_each(?) AS wanted "
        "JOIN tracks ON tracks.id = wanted.value LEFT JOIN places ON tracks.id = track_id"
    )
    now = dict(connection.execute(query, (json.dumps([place.track_id for place in old]),)))
    moves = [new for was, new in zip(old, built, strict=True) if now.get(was.track_id) == was.segment_id]
    rows = [(new.track_id, new.segment_id, new.first, new.windows) for new in moves]
    connection.executemany("INSERT OR REPLACE INTO places VALUES (?, ?, ?, ?)", rows)
    connection.executemany("UPDATE segments SET live = 1 WHERE id = ?", {(new.segment_id,) for new in moves})
    _retire_empty(connection)


def _retire_empty(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE segments SET live = 0 WHERE id NOT IN (SELECT segment_id FROM places)")
    settings.touch(connection)


def _sweep(database: Transactions, progress: Progress) -> None:
    """Delete the segments that no track uses, a bounded number of rows in each transaction."""
    query = "SELECT id, span, key_bits FROM segments WHERE NOT live OR id NOT IN (SELECT segment_id FROM places)"
    with database.read() as connection:
        unused = [IndexSegment(*row) for row in connection.execute(query)]
    while unused:
        with database.write() as connection:
            budget = _ROWS_A_COMMIT
            while unused and budget:
                segment = unused[-1]
                if connection.execute("UPDATE segments SET live = 0 WHERE id = ? AND live", (segment.id,)).rowcount:
                    settings.touch(connection)
                budget -= connection.execute(
                    "DELETE FROM buckets WHERE id IN (SELECT id FROM buckets WHERE id >= ? AND id < ? LIMIT ?)",
                    (segment.first_id, segment.end_id, budget),
                ).rowcount
                if budget:
                    connection.execute("DELETE FROM loads WHERE segment_id = ?", (segment.id,))
                    connection.execute("DELETE FROM segments WHERE id = ?", (unused.pop().id,))
        progress(1)


@contextmanager
def _sole_writer(database: Transactions, *, wait: bool) -> Iterator[bool]:
    """Hold the lock that tells a hidden segment in progress from one that a killed process left."""
    import filelock

    database.require_writable()
    lock = filelock.FileLock(database.path.with_name(f".{database.path.name}.lock"))
    try:
        lock.acquire(timeout=60 if wait else 0)
    except filelock.Timeout:
        yield False
        return
    except OSError as error:
        raise LibraryError(f"{database.path} cannot be locked: {error.strerror}") from None
    try:
        yield True
    finally:
        lock.release()
