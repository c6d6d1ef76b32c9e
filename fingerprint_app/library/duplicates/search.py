"""Searches for what the tracks share, and stores it. Only what is new is searched, and a stop loses seconds."""

import functools
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import astuple
from typing import Any, TypeVar

from fingerprint_app.errors import AudioError, LibraryError
from fingerprint_app.library import parallel
from fingerprint_app.matching.duplicates import overlap, passages, whole
from fingerprint_app.matching.duplicates.overlap import DenseTrack, Overlap, OverlapKind
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.storage.catalog import copies, fingerprints, tracks
from fingerprint_app.storage.catalog.copies import SearchState, Signed
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.index.lsh_table import open_index
from fingerprint_app.workers.pool import cores

T = TypeVar("T")
R = TypeVar("R")
Searched = tuple[int, list[tuple[int, int, Overlap]]]  # A track, and the pairs found: the shorter, the longer, and how.

_SMALL_LIBRARY = 500  # Tracks. The full search takes seconds there, and finds more of the copies that are off speed.
_BATCH_TRACKS = 16
_TRACKS_A_WORKER = 250  # For fewer, starting one is not worth it.
_COMMIT_S = 8.0  # A commit rewrites much of the LSH table, however few tracks it adds.
_LENGTH_RATIO = 0.85  # What is heard of two copies differs by less.
_MOST_FAILURES = 3  # In a row, among a track's candidates.
_LINKS = 3  # To the longest of a track's copies. A group needs one, and linking all would cost their number squared.


def has_begun(database: Database) -> bool:
    with database.read() as connection:
        return any(copies.count(connection, stage) for stage in SearchState)


def is_due(database: Database, *, related: bool = False) -> bool:
    with database.read() as connection:
        waiting = [SearchState.SIGNED, *([SearchState.COPIES_KNOWN] if related or _is_small(connection) else [])]
        return bool(copies.unsigned(connection) or any(copies.count(connection, stage) for stage in waiting))


def find_copies(database: Database, progress: Progress = no_progress, jobs: int | None = None) -> None:
    with database.read() as connection:
        unsigned = copies.unsigned(connection)
        is_small = _is_small(connection)
    scale = 0.2 if is_small else 1.0
    _work(database, _signed, unsigned, copies.sign, jobs, part_of(progress, 0, 0.7 * scale))
    with database.read() as connection:
        due = list(copies.at_stage(connection, SearchState.SIGNED))
    store = _storing(SearchState.COPIES_KNOWN)
    _work(database, _copies, due, store, jobs, part_of(progress, 0.7 * scale, scale))
    if is_small:
        find_related(database, part_of(progress, scale, 1), jobs)


def find_related(database: Database, progress: Progress = no_progress, jobs: int | None = None) -> None:
    """Find excerpts and versions, after the copies. A late track looks for shorter ones too, unless many have come."""
    with database.read() as connection:
        due = copies.at_stage(connection, SearchState.COPIES_KNOWN)
        done = copies.count(connection, SearchState.RELATED_KNOWN)
    if sum(due.values()) * passages.LOOKING_BACK_COST > done > 0:
        with database.write() as connection:
            copies.search_all_related_again(connection)
            due = copies.at_stage(connection, SearchState.COPIES_KNOWN)
    _work(database, _related, list(due.items()), _storing(SearchState.RELATED_KNOWN), jobs, progress)


def _is_small(connection: Connection) -> bool:
    return tracks.totals(connection)[0] <= _SMALL_LIBRARY


def _work(
    database: Database,
    job: Callable[[Database, T], R | None],
    items: Sequence[T],
    store: Callable[[Connection, list[R]], None],
    jobs: int | None,
    progress: Progress,
) -> None:
    batches = [(job, items[first : first + _BATCH_TRACKS]) for first in range(0, len(items), _BATCH_TRACKS)]
    jobs = jobs or min(cores(), len(items) // _TRACKS_A_WORKER)
    results = list[R]()
    committed = time.monotonic()

    def commit() -> None:
        if results:
            with database.write() as connection:
                store(connection, results)
            results.clear()

    try:
        with closing(parallel.spread([database], _batch, batches, jobs, progress)) as done:
            for some in done:
                if isinstance(some, AudioError):
                    raise LibraryError(f"the search for duplicates failed: {some}")
                results += some
                if time.monotonic() - committed > _COMMIT_S:
                    commit()
                    committed = time.monotonic()
    finally:
        commit()


def _batch(
    databases: Sequence[Database], batch: tuple[Callable[..., Any], Sequence[Any]], progress: Progress
) -> list[Any]:
    job, items = batch
    results = []
    for number, item in enumerate(items):
        progress(number / len(items))
        if (result := job(databases[0], item)) is not None:
            results.append(result)
    return results


def _storing(stage: SearchState) -> Callable[[Connection, list[Searched]], None]:
    def store(connection: Connection, results: list[Searched]) -> None:
        for shorter, longer, shared in (pair for _, pairs in results for pair in pairs):
            copies.add_overlap(connection, shorter, longer, (shared.kind.value, *map(float, astuple(shared)[1:])))
        copies.advance(connection, [track_id for track_id, _ in results], stage)

    return store


def _signed(database: Database, track_id: int) -> Signed | None:
    with database.read() as connection:
        if not tracks.get(connection, track_id):
            return None
        stored = fingerprints.get(connection, track_id)
    signatures = whole.signatures(stored.windows)
    heard_s = float(DenseTrack(stored.dense).heard.sum() * overlap.ROW_S)
    return Signed(track_id, heard_s, signatures, whole.keys(signatures[0])[0])


def _copies(database: Database, track_id: int) -> Searched | None:
    with database.read() as connection:
        if not (own := copies.signed(connection, track_id)):
            return None
        if own.heard_s < whole.SHORTEST_S / _LENGTH_RATIO:
            return _related(database, (track_id, True))
        lengths_s = own.heard_s * _LENGTH_RATIO, own.heard_s / _LENGTH_RATIO
        shares = whole.shares(
            own.signatures, copies.sharing(connection, track_id, whole.keys(own.signatures), lengths_s)
        )
        ranks = {n: passages.rank(connection, n) for n in (track_id, *shares)}
        likeliest = sorted(shares, key=lambda n: (min(shares[n], whole.SHARE_OF_A_COPY), ranks[n]), reverse=True)
        longer = [n for n in likeliest if ranks[n] > ranks[track_id]]
        pairs = _measured(connection, [(track_id, n) for n in longer], [shares[n] for n in longer], _LINKS)
        if not any(shared.kind is OverlapKind.SAME for _, _, shared in pairs):  # It leads, also those that came first.
            done = [
                n
                for n in likeliest
                if ranks[n] < ranks[track_id] and copies.stage_of(connection, n) > SearchState.SIGNED
            ]
            pairs += _measured(connection, [(n, track_id) for n in done], [shares[n] for n in done], len(done))
    return track_id, pairs


def _measured(
    connection: Connection, pairs: list[tuple[int, int]], shares: list[float], enough: int
) -> list[tuple[int, int, Overlap]]:
    """Compare pairs of a shorter and a longer track, until `enough` are the same or the unlikely ones keep failing."""
    sound = functools.lru_cache(2)(lambda track_id: DenseTrack(fingerprints.dense_frames(connection, track_id)))
    found = []
    failures = 0
    for (shorter, longer), share in zip(pairs, shares, strict=True):
        if shared := whole.measured(sound(shorter), sound(longer)):
            found.append((shorter, longer, shared))
            if shared.kind is OverlapKind.SAME:
                enough -= 1
        has_failed = not shared or shared.kind is OverlapKind.VERSION
        failures = failures + 1 if has_failed and share < whole.SHARE_OF_A_COPY else 0
        if not enough or failures == _MOST_FAILURES:
            break
    return found


def _related(database: Database, item: tuple[int, bool]) -> Searched | None:
    track_id, looks_back = item
    with open_index(database) as index:
        if not tracks.get(index.connection, track_id):
            return None
        if copies.has_longer_copy(index.connection, track_id):  # That one stands for it.
            return track_id, []
        longer = passages.overlaps(index, track_id)
        shorter = passages.shorter_ones(index, track_id) if looks_back else {}
    return track_id, [
        *((track_id, *other) for other in longer.items()),
        *((n, track_id, s) for n, s in shorter.items()),
    ]
