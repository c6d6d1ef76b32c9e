"""Carries out a reviewed import: workers fingerprint, and this thread commits one track at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing
from dataclasses import dataclass

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError, NotAudioError
from fingerprint_app.library.importing.analysis import Analysis, Outcome
from fingerprint_app.library.importing.cluster import ClusterPool
from fingerprint_app.library.importing.discovery import Kind
from fingerprint_app.library.importing.pool import LocalPool
from fingerprint_app.library.importing.review import Item, Review, State
from fingerprint_app.records import ImportResult
from fingerprint_app.storage import compaction, folders, tracks
from fingerprint_app.storage.database import Database

# Results are committed in order, so that the same files always give the same library. This many may
# wait behind a long file, for each worker.
_AHEAD = 32
_TICK_S = 0.1
_OVERHEAD_S = 5.0  # What a file costs besides its length, in seconds of audio.


@dataclass(frozen=True)
class ImportProgress:
    """`share` runs from 0 to 1, weighted by each file's size. `result` is set once for each file reported."""

    files_done: int
    files: int
    share: float
    result: ImportResult | None = None
    indexing: bool = False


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
    items = [item for item in review.items if item.found.kind is not Kind.OTHER]
    total_s = sum(_cost_s(item) for item in items) or 1.0
    done, done_s, windows = 0, 0.0, 0

    def tick(_: float = 0, *, indexing: bool = False) -> None:
        progress(ImportProgress(done, len(items), done_s / total_s, indexing=indexing))

    pool = ClusterPool(database.recipe, scheduler) if scheduler else LocalPool(database.recipe, jobs)
    with closing(pool):
        for item, future in _submitted(items, pool):
            while future and not wait([future], _TICK_S).done:
                tick()
            outcome = future.result() if future else None
            result = _commit(database, item, outcome)
            done, done_s = done + 1, done_s + _cost_s(item)
            progress(ImportProgress(done, len(items), done_s / total_s, result))
            if isinstance(outcome, Analysis):
                windows += len(outcome.fingerprint.windows)
                compaction.tidy_if_crowded(database, tick)
    compaction.tidy(database, just_added=windows, progress=lambda _: tick(indexing=True))


def _needs_decoding(item: Item) -> bool:
    return item.state in (State.NEW, State.CHANGED)


def _cost_s(item: Item) -> float:
    return item.guessed_s + _OVERHEAD_S if _needs_decoding(item) else 0.01


def _submitted(items: list[Item], pool: LocalPool | ClusterPool) -> Iterator[tuple[Item, Future[Outcome] | None]]:
    ahead: deque[tuple[Item, Future[Outcome] | None]] = deque()
    for item in items:
        ahead.append((item, pool.submit(item.found.path) if _needs_decoding(item) else None))
        if len(ahead) > _AHEAD * pool.jobs:
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()


def _commit(database: Database, item: Item, outcome: Outcome | None) -> ImportResult | None:
    """Store what became of one file. Return None for a file that nobody meant as audio."""
    path, kind = item.found.path, item.found.kind
    if isinstance(outcome, Analysis):
        return store(database, outcome)
    if isinstance(outcome, AudioError):
        unmeant = kind is Kind.UNKNOWN or (kind is Kind.VIDEO and isinstance(outcome, NotAudioError))
        if unmeant and not item.track_id:
            return None
        return ImportResult(path=path, status="skipped", track_id=item.track_id, error=str(outcome))
    if item.track_id is None:
        return ImportResult(path=path, status="skipped", error=item.found.error)
    if item.state is State.MOVED:
        try:
            mtime_ns = path.stat().st_mtime_ns
        except OSError as error:
            return ImportResult(path=path, status="skipped", error=str(decode.unreadable(error)))
        with database.write() as connection:
            tracks.move(connection, item.track_id, path, mtime_ns)
    return ImportResult(path=path, status=item.state.value, track_id=item.track_id)


def store(database: Database, analysis: Analysis) -> ImportResult:
    file = analysis.file
    with database.write() as connection:
        # Asked again: another import may have got there first.
        here = [row for row in tracks.at_path(connection, file.path) if row.file.file_start_s == file.file_start_s]
        same = next(
            (row for row in here if (row.file.file_hash, row.file.duration_s) == (file.file_hash, file.duration_s)),
            None,
        )
        if same and not same.outdated:
            status, track_id = "unchanged", same.track_id
            tracks.move(connection, track_id, file.path, file.mtime_ns)
        elif here:
            status, track_id = "updated", (same or here[0]).track_id
            tracks.update(connection, track_id, file, analysis.fingerprint)
        else:
            status, track_id = "added", tracks.add(connection, file, analysis.fingerprint)
    return ImportResult(path=file.path, status=status, track_id=track_id, warning=analysis.warning)
