"""Does one job on many files or other items, on every core or on a cluster, with the libraries open in each worker."""

import queue
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from fingerprint_app.audio import child
from fingerprint_app.audio.isolation import Worker
from fingerprint_app.errors import AudioError, FingerprintAppError, LibraryError
from fingerprint_app.library import cluster
from fingerprint_app.storage.database import Database

T = TypeVar("T")
R = TypeVar("R")
Job = Callable[[Sequence[Database], T, Callable[[float], None]], R]  # It tells how far it is with its item.

_TICK_S = 0.1
_AHEAD = 64  # Results that may wait behind a long file, for each worker.
_open: dict[Path, Database] = {}  # In a worker.


def spread(
    databases: Sequence[Database], job: Job[T, R], items: Sequence[T], jobs: int, progress: Callable[[float], None]
) -> Generator[R | AudioError, None, None]:
    """Yield each item's result or failure, in order. If `progress` raises, all stops."""
    if (jobs := min(jobs, len(items))) <= 1:
        for number, item in enumerate(items):
            yield _here(databases, job, item, lambda share, done=number: progress((done + share) / len(items)))  # type: ignore[misc]
        return
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    libraries, is_stopping = [database.path for database in databases], False
    every = [Worker(gives_way=True) for _ in range(jobs)]
    shares: dict[int, float] = {}

    def work(number: int) -> R | AudioError:
        worker = idle.get()
        if not (worker.is_alive or is_stopping):
            every.append(worker := Worker(gives_way=True))
        try:
            return worker.call(_apart, libraries, job, items[number], on_beat=lambda s: shares.update({number: s}))
        except AudioError as error:
            return error
        finally:
            shares[number] = 1
            idle.put(worker)

    for worker in every:
        idle.put(worker)
    threads, futures = ThreadPoolExecutor(jobs, "spread"), deque[Future[R | AudioError]]()
    try:
        for number in range(len(items)):
            for ahead in range(number + len(futures), min(number + _AHEAD * jobs, len(items))):
                futures.append(threads.submit(work, ahead))
            while True:
                progress((number + sum(list(shares.values()))) / len(items))
                if wait([futures[0]], _TICK_S).done:
                    break
            del shares[number]
            yield futures.popleft().result()
    finally:
        is_stopping = True
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in every:
            worker.stop()
        threads.shutdown()


def over_cluster(
    databases: Sequence[Database],
    job: Job[T, R],
    items: Sequence[T],
    scheduler: str,
    progress: Callable[[float], None],
) -> Generator[R | AudioError, None, None]:
    libraries = [database.path for database in databases]
    with closing(cluster.Cluster(scheduler)) as workers:
        futures = deque(workers.submit(item, _on_cluster, libraries, job, item) for item in items)
        while futures:
            progress(1 - len(futures) / len(items))
            if wait([futures[0]], _TICK_S).done:
                yield futures.popleft().result()


def _here(databases: Sequence[Database], job: Job[T, R], item: T, progress: Callable[[float], None]) -> R | AudioError:
    """Whatever one item raises is its result, as in a worker. What `progress` raises stops all."""
    stops: list[Exception] = []

    def tell(share: float) -> None:
        try:
            progress(share)
        except Exception as error:
            stops.append(error)
            raise

    try:
        return job(databases, item, tell)
    except AudioError as error:
        return error
    except Exception as error:
        if stops or isinstance(error, FingerprintAppError):
            raise
        return AudioError(f"it could not be handled: {type(error).__name__}: {error}")


def _on_cluster(libraries: list[Path], job: Job[T, R], item: T) -> R | AudioError:
    try:
        return cluster.apart(_apart, libraries, job, item, True)
    except AudioError as error:
        return error


def _apart(libraries: list[Path], job: Job[T, R], item: T, anew: bool = False) -> R:
    """A cluster's worker outlives the job, so it opens the libraries `anew` each time."""
    while anew and _open:
        _open.popitem()[1].close()
    try:
        for library in libraries:
            if library not in _open:
                _open[library] = Database(library, read_only=True)
        return job([_open[library] for library in libraries], item, child.beat)
    except LibraryError as error:
        raise AudioError(str(error)) from None
