"""Rewrites segments from the stored fingerprints: to join small ones, drop removed tracks or change K and L.

A new segment is written in many short transactions while hidden, and one last transaction swaps it in.
So look-ups and imports go on meanwhile, and a kill leaves only hidden rows, which the next run sweeps.
"""

import itertools
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fingerprint_app.errors import LibraryError
from fingerprint_app.storage import failures, fingerprints, segments, settings
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.segments import Place, Segment
from fingerprint_app.storage.settings import Hashing

Progress = Callable[[float], None]

# Each segment is this many times the size of all smaller ones together. A look-up reads every segment,
# and a posting is rewritten about GROWTH / 2 times at each size, so this trades one cost for the other.
GROWTH = 8
_LOOSE_SEGMENTS = 12  # How many may pile up in the middle of an import.
_MOST_DEAD = 0.2  # A segment is rewritten when removed tracks hold this share of it.
_POSTINGS_IN_MEMORY = 1 << 22
_ROWS_A_COMMIT = 8_192


def _quiet(_: float) -> None:
    pass


def tidy_if_crowded(database: Database, progress: Progress = _quiet) -> None:
    with database.read() as connection:
        crowded = len(segments.live(connection)) > _LOOSE_SEGMENTS
    if crowded:
        tidy(database, growth=1, progress=progress)  # More is coming, so join only segments of like size.


def tidy(database: Database, *, just_added: int = 0, growth: int = GROWTH, progress: Progress = _quiet) -> None:
    """Do the rewriting that is due, unless another process is at it.

    After `just_added` windows have been imported, rewriting GROWTH times as many costs little more.
    """
    with _sole_writer(database, wait=False) as alone:
        if not alone:
            return
        with database.read() as connection:
            due = _due(connection, just_added, growth)
            old, hashing = segments.places(connection, due), settings.get_hashing(connection)
        if due:
            built = _build(database, old, hashing, progress)
            with database.write() as connection:
                _swap(connection, old, built)
        _sweep(database)


def rebuild(database: Database, hashing: Hashing | None = None, progress: Progress = _quiet) -> None:
    """Write the whole index anew, with the same hashing or another, trusting nothing of the old one."""
    with _sole_writer(database, wait=True) as alone:
        if not alone:
            raise LibraryError(f"another program is rewriting the index of {database.path}; try again later")
        with database.read() as connection:
            failures.require_sound(connection)  # Writing to a broken file could only lose more.
        _sweep(database)
        with database.read() as connection:
            hashing = hashing or settings.get_hashing(connection)
            rows = connection.execute(
                "SELECT windows.track_id, coalesce(segment_id, 0), 0, length(cells) * 8 / ? "
                "FROM windows LEFT JOIN places USING (track_id) ORDER BY 1",
                (fingerprints.WINDOW_BITS,),
            )
            old = [Place(*row) for row in rows]
        built = _build(database, old, hashing, progress)
        with database.write() as connection:
            settings.put_hashing(connection, hashing)
            connection.execute("DELETE FROM places WHERE track_id NOT IN (SELECT id FROM tracks)")
            _swap(connection, old, built)
            for late in set(segments.places(connection)) - set(built):  # Imported in the meantime.
                segments.add_track(connection, late.track_id, fingerprints.windows(connection, late.track_id))
            _retire_empty(connection)
        _sweep(database)


def derive(database: Database, places: list[Place], hashing: Hashing, segment: Segment) -> Iterator[np.ndarray]:
    """Yield the unsorted entries of each table in turn, holding few tables in memory at once."""
    step = max(1, _POSTINGS_IN_MEMORY // segment.span)
    for first in range(0, hashing.tables, step):
        some = hashing.only(range(first, min(first + step, hashing.tables)))
        entries, counts = np.empty((some.tables, segment.span), np.uint64), [0] * some.tables
        for at in range(0, len(places), 64):
            with database.read() as connection:
                batch = [(place, fingerprints.windows(connection, place.track_id)) for place in places[at : at + 64]]
            for place, windows in batch:
                for table, keys in enumerate(some.keys(windows[: place.windows]).T):
                    postings = segment.postings(keys, place.first)
                    entries[table, counts[table] : counts[table] + len(postings)] = postings
                    counts[table] += len(postings)
        yield from (entries[table, :count] for table, count in enumerate(counts))


def _due(connection: sqlite3.Connection, just_added: int, growth: int) -> list[int]:
    query = "SELECT segment_id, sum(windows + ?) FROM places GROUP BY segment_id"
    alive = dict(connection.execute(query, (segments.GAP,)))
    used = sorted((s for s in segments.live(connection) if s.id in alive), key=lambda s: alive[s.id])
    small = [s for s in used if alive[s.id] < segments.LONGEST_SPAN // 2]
    joined: list[Segment] = []
    below = 0
    for i, segment in enumerate(small):
        if i and alive[segment.id] <= growth * max(below, just_added):
            joined = small[: i + 1]
        below += alive[segment.id]
    return [s.id for s in used if s in joined or alive[s.id] < (1 - _MOST_DEAD) * s.span]


def _build(database: Database, old: list[Place], hashing: Hashing, progress: Progress) -> list[Place]:
    """Write hidden segments for these tracks, and return their places in the same order."""
    groups: list[list[Place]] = []
    span = segments.LONGEST_SPAN
    for place in old:
        if span + place.windows + segments.GAP > segments.LONGEST_SPAN:
            groups.append([])
            span = 0
        groups[-1].append(replace(place, first=span))
        span += place.windows + segments.GAP
    built: list[Place] = []
    for number, group in enumerate(groups):
        with database.write() as connection:
            segment = segments.start(connection, group[-1].first + group[-1].windows + segments.GAP, is_live=False)
        tables = enumerate(derive(database, group, hashing, segment))
        rows = itertools.chain.from_iterable(segments.rows(segment, table, entries) for table, entries in tables)
        first, end = segment.first_row(0), segment.first_row(hashing.tables)
        while batch := list(itertools.islice(rows, _ROWS_A_COMMIT)):
            with database.write() as connection:
                segments.put_rows(connection, batch)
            progress((number + (batch[-1][0] - first) / (end - first)) / len(groups))
        built += [replace(place, segment_id=segment.id) for place in group]
    return built


def _swap(connection: sqlite3.Connection, old: list[Place], built: list[Place]) -> None:
    """Move each track to its new place, unless it has been removed or fingerprinted again meanwhile."""
    now = dict(connection.execute("SELECT id, coalesce(segment_id, 0) FROM tracks LEFT JOIN places ON id = track_id"))
    moves = [new for was, new in zip(old, built, strict=True) if now.get(was.track_id) == was.segment_id]
    rows = [(new.track_id, new.segment_id, new.first, new.windows) for new in moves]
    connection.executemany("INSERT OR REPLACE INTO places VALUES (?, ?, ?, ?)", rows)
    connection.executemany("UPDATE segments SET live = 1 WHERE id = ?", {(new.segment_id,) for new in moves})
    _retire_empty(connection)


def _retire_empty(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE segments SET live = 0 WHERE id NOT IN (SELECT segment_id FROM places)")
    settings.touch(connection)


def _sweep(database: Database) -> None:
    """Delete the segments that no track uses, a bounded number of rows in each transaction."""
    query = "SELECT id, span FROM segments WHERE NOT live OR id NOT IN (SELECT segment_id FROM places)"
    with database.read() as connection:
        unused = [Segment(*row) for row in connection.execute(query)]
    while unused:
        with database.write() as connection:
            budget = _ROWS_A_COMMIT
            while unused and budget:
                segment = unused[-1]
                connection.execute("UPDATE segments SET live = 0 WHERE id = ?", (segment.id,))
                budget -= connection.execute(
                    "DELETE FROM buckets WHERE id IN (SELECT id FROM buckets WHERE id >= ? AND id < ? LIMIT ?)",
                    (segment.first_row(0), replace(segment, id=segment.id + 1).first_row(0), budget),
                ).rowcount
                if budget:
                    connection.execute("DELETE FROM segments WHERE id = ?", (unused.pop().id,))
            settings.touch(connection)


@contextmanager
def _sole_writer(database: Database, *, wait: bool) -> Iterator[bool]:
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
