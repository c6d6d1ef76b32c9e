"""Carries out a reviewed import: workers fingerprint, and this thread commits one track at a time."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from dataclasses import dataclass

from fingerprint_app.library.importing import storing
from fingerprint_app.library.importing.analysis import Outcome
from fingerprint_app.library.importing.discovery import Kind
from fingerprint_app.library.importing.origins import Retags
from fingerprint_app.library.importing.pool import ClusterPool, LocalPool
from fingerprint_app.library.importing.review import Item, Review, State
from fingerprint_app.records import ImportResult
from fingerprint_app.storage import compaction, folders
from fingerprint_app.storage.database import Database

# Results are committed in order, so that the same files always give the same library. This many may
# wait behind a long file, for each worker.
_AHEAD = 32
_TICK_S = 0.1
_SETTLING_S = 3.0  # Of fingerprinting. An estimate from less would be wild.
_OVERHEAD_S = 5.0  # What a file costs besides its length, in seconds of audio.


@dataclass(frozen=True)
class ImportProgress:
    """`share` runs from 0 to 1, weighted by each file's size.

    The first report after a commit has all its `results`, so a stop never leaves a stored track unreported.
    """

    files_done: int
    files: int
    share: float
    results: Sequence[ImportResult] = ()
    indexing: bool = False
    left_s: float | None = None


def run_import(
    database: Database,
    review: Review,
    progress: Callable[[ImportProgress], None],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Import the reviewed files. `progress` is called ten times a second or more; if it raises, all stops."""
    with database.write() as connection:
        folders.add(connection, review.folders)
    items = [item for item in review.items if item.found.kind is not Kind.OTHER and item.state is not State.REMOVED]
    total_s = sum(_cost_s(item) for item in items) or 1.0
    done, done_s, windows, retags = 0, 0.0, 0, Retags()
    first: tuple[float, float] | None = None  # When the first file was fingerprinted, and how much was done then.

    def tick(_: float = 0, *, indexing: bool = False, results: Sequence[ImportResult] = ()) -> None:
        spent_s, since_s = (time.monotonic() - first[0], done_s - first[1]) if first else (0, 0)
        is_settled = spent_s > _SETTLING_S and since_s >= _OVERHEAD_S
        left_s = spent_s * (total_s - done_s) / since_s if is_settled else None
        progress(ImportProgress(done, len(items), done_s / total_s, results, indexing, left_s))

    pool = ClusterPool(database.recipe, scheduler) if scheduler else LocalPool(database.recipe, jobs)
    with closing(pool):
        for item, future in _submitted(items, pool):
            while future and not wait([future], _TICK_S).done:
                tick()
            outcome = future.result() if future else None
            results = storing.commit(database, item, outcome, retags)
            done, done_s = done + 1, done_s + _cost_s(item)
            tick(results=results)
            if isinstance(outcome, list):
                first = first or (time.monotonic(), done_s)
                windows += sum(len(analysis.fingerprint.windows) for analysis in outcome)
                compaction.tidy_if_crowded(database, tick)
    compaction.tidy(database, just_added=windows, progress=lambda _: tick(indexing=True))


def _needs_decoding(item: Item) -> bool:
    return item.state in (State.NEW, State.CHANGED)


def _cost_s(item: Item) -> float:
    return item.guessed_s + _OVERHEAD_S if _needs_decoding(item) and not item.was_refused else 0.01


def _submitted(items: list[Item], pool: LocalPool | ClusterPool) -> Iterator[tuple[Item, Future[Outcome] | None]]:
    ahead: deque[tuple[Item, Future[Outcome] | None]] = deque()
    for item in items:
        ahead.append((item, pool.submit(item.found.path, item.songs) if _needs_decoding(item) else None))
        if len(ahead) > _AHEAD * pool.jobs:
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()
