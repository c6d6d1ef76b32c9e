"""Carries out a reviewed import: workers fingerprint, and this thread commits one track at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from pathlib import Path

from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.library import parallel
from fingerprint_app.library.importing import storing
from fingerprint_app.library.importing.album_images import Song
from fingerprint_app.library.importing.analysis import Outcome, analyse
from fingerprint_app.library.importing.origins import Retags
from fingerprint_app.library.importing.review import FileState, Item, Review, remembered_encoding
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.records import ImportResult
from fingerprint_app.storage.catalog import folders
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from fingerprint_app.workers import child
from fingerprint_app.workers.choosing import Workers, open_workers

# Results are committed in order, so that the same files always give the same library. This many may
# wait behind a long file, for each worker.
_AHEAD = 32
_TICK_S = 0.1
_OVERHEAD_S = 5.0  # What a file costs besides its length, in seconds of audio.


def run_import(
    database: Database,
    review: Review,
    progress: Progress = no_progress,
    *,
    on_file: Callable[[list[ImportResult]], None] = lambda _: None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Import the reviewed files. The progress is weighted by their sizes, and stays at 1 while the index is finished.

    `on_file` gets a file's results straight after its commit, so a stop never leaves a stored track unreported.
    """
    with database.write() as connection:
        folders.add(connection, review.folders)
        if review.tag_encoding is not None:  # A playlist may name files anywhere.
            apart = (
                item.found.path for item in review.to_import if set(review.folders).isdisjoint(item.found.path.parents)
            )
            for path in (*review.folders, *apart):
                folders.put_tag_encoding(connection, path, review.tag_encoding)
    items = review.to_import
    total_s = sum(_cost_s(item) for item in items) or 1.0
    done_s = 0.0
    windows = 0
    retags = Retags()

    def tick(_share: float = BUSY) -> None:
        progress(done_s / total_s)

    with closing(open_workers(jobs, scheduler)) as workers:
        for item, future in _submitted(items, workers, database, is_remote=bool(scheduler)):
            while future and not wait([future], _TICK_S).done:
                tick()
            outcome = parallel.outcome_of(future) if future else None
            on_file(storing.commit(database, item, outcome, retags))
            done_s += _cost_s(item)
            tick()
            if isinstance(outcome, list):
                windows += sum(len(analysis.fingerprint.windows) for analysis in outcome)
                compaction.tidy_if_crowded(database, tick)
    compaction.tidy(database, just_added=windows, progress=lambda _: progress(1))


def _needs_decoding(item: Item) -> bool:
    return item.state in (FileState.NEW, FileState.CHANGED)


def _cost_s(item: Item) -> float:
    return item.guessed_s + _OVERHEAD_S if _needs_decoding(item) and not item.was_refused else 0.01


def _submitted(
    items: list[Item], workers: Workers, database: Database, *, is_remote: bool
) -> Iterator[tuple[Item, Future[Outcome] | None]]:
    """Yield each item with its analysis, if it needs one, while the workers run ahead."""
    job = _analyse_remotely if is_remote else analyse
    ahead: deque[tuple[Item, Future[Outcome] | None]] = deque()
    for item in items:
        path = item.found.path
        future = None
        if _needs_decoding(item):
            encoding = remembered_encoding(database, path)
            future = workers.submit(path, job, path, database.bank, child.report, item.songs, encoding)
        ahead.append((item, future))
        if len(ahead) > _AHEAD * workers.jobs:
            yield ahead.popleft()
    yield from ahead


def _analyse_remotely(
    path: Path, bank: FilterBank, progress: Progress, songs: Sequence[Song], encoding: str | None
) -> Outcome:
    if not path.exists():
        return AudioError("the cluster's worker cannot see it; every worker needs the same paths")
    return analyse(path, bank, progress, songs, encoding)
