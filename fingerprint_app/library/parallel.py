"""Does one job on many items, in a pool or on a cluster, with the libraries open in each worker."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeVar

from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.progress import Progress, part_of, steady
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers import child
from fingerprint_app.workers.choosing import open_workers

T = TypeVar("T")
R = TypeVar("R")
Job = Callable[[Sequence[Database], T, Progress], R]

_TICK_S = 0.1
_AHEAD = 64  # Results that may wait behind a long file, for each worker.

_log = logging.getLogger(__name__)
_open: dict[Path, Database] = {}  # In a worker.


def spread(
    databases: Sequence[Database],
    job: Job[T, R],
    items: Sequence[T],
    jobs: int,
    progress: Progress,
    scheduler: str | None = None,
) -> Generator[R | AudioError, None, None]:
    """Yield each item's result or failure, in order. A fault of a library is raised, since it is no item's."""
    jobs = min(jobs, len(items))
    if jobs <= 1 and not (scheduler and items):
        for number, item in enumerate(items):
            yield _here(databases, job, item, steady(part_of(progress, number / len(items), (number + 1) / len(items))))
        return
    libraries = [database.path for database in databases]
    shares = [0.0] * len(items)
    futures: deque[Future[R]] = deque()
    with closing(open_workers(jobs, scheduler)) as workers:
        for number in range(len(items)):
            end = min(number + _AHEAD * workers.jobs, len(items))
            for ahead in range(number + len(futures), end):
                call = (_in_a_worker, libraries, job, items[ahead], bool(scheduler))
                futures.append(workers.submit(items[ahead], *call, progress=steady(partial(shares.__setitem__, ahead))))
            while True:
                running = (1 if future.done() else shares[n] for n, future in enumerate(futures, number))
                progress((number + sum(running)) / len(items))
                if wait([futures[0]], _TICK_S).done:
                    break
            yield outcome_of(futures.popleft())


def outcome_of(future: Future[R]) -> R | AudioError:
    """Return the result of a call about one file, or what is wrong with that file."""
    try:
        return future.result()
    except AudioError as error:
        return error


def _here(databases: Sequence[Database], job: Job[T, R], item: T, progress: Progress) -> R | AudioError:
    """Do one item in this process. What it raises is its result, as in a worker, but `progress` can stop all."""
    is_stopping = False

    def report(share: float) -> None:
        nonlocal is_stopping
        is_stopping = True
        progress(share)
        is_stopping = False

    try:
        return job(databases, item, report)
    except AudioError as error:
        return error
    except Exception as error:
        if is_stopping or isinstance(error, FingerprintAppError):
            raise
        _log.exception("The work on %s failed.", item)
        return AudioError(f"it could not be handled: {type(error).__name__}: {error}")


def _in_a_worker(libraries: list[Path], job: Job[T, R], item: T, reopen: bool) -> R:
    """Do one item. A cluster's worker outlives the job, so it has to `reopen` the libraries each time."""
    while reopen and _open:
        _open.popitem()[1].close()
    for library in libraries:
        if library not in _open:
            _open[library] = Database(library, read_only=True)
    return job([_open[library] for library in libraries], item, child.report)
