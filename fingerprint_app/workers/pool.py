"""The one pool of processes. Decoders run in it, so that one which crashes or hangs costs one file.

loky and pebble time a whole call. A file of 24 hours may take any time, so this pool times the silence between reports.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from fingerprint_app.errors import AudioError, Cancelled
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.workers import child
from fingerprint_app.workers.worker import Worker

R = TypeVar("R")


class Pool:
    """Worker processes, each started when it is first needed and replaced if it dies."""

    # If set, all of this process's decoding is done by this pool. The window sets it, so that no decoder can end it.
    for_decoders: "Pool | None" = None

    def __init__(self, jobs: int | None = None, *, low_priority: bool = True) -> None:
        self.jobs = jobs or cores()
        self._low_priority = low_priority
        self._threads = ThreadPoolExecutor(self.jobs, "pool")
        self._started: set[Worker] = set()
        self._idle: list[Worker] = []
        self._lock = threading.Lock()
        self._is_closed = False

    @contextlib.contextmanager
    def worker(self) -> Iterator[Worker]:
        """Lend a worker to the calling thread. It never waits for one."""
        with self._lock:
            if self._is_closed:
                raise AudioError("the work was stopped")
            for dead in [worker for worker in self._idle if not worker.is_alive]:
                dead.stop()
                self._idle.remove(dead)
                self._started.remove(dead)
            worker = self._idle.pop() if self._idle else Worker(low_priority=self._low_priority)
            self._started.add(worker)
        try:
            yield worker
        finally:
            self._idle.append(worker)

    def call(self, function: Callable[..., R], *arguments: object, progress: Progress = no_progress) -> R:
        """Make a call in a worker, and wait for its result."""
        with self.worker() as worker:
            try:
                return worker.call(function, *arguments, progress=progress)
            except Cancelled:
                worker.stop()
                raise

    def submit(
        self, about: object, function: Callable[..., R], *arguments: object, progress: Progress = no_progress
    ) -> Future[R]:
        """Queue a call. `about` names the work, which only a cluster needs."""
        return self._threads.submit(self.call, function, *arguments, progress=progress)

    def close(self) -> None:
        """Stop the workers. The calls that are running fail at once."""
        with self._lock:
            self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._started:
            worker.stop()
        self._threads.shutdown()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def decoding_in_workers() -> Iterator[None]:
    """Meanwhile, this process runs no decoder itself."""
    with contextlib.closing(Pool(low_priority=False)) as pool:
        with pool.worker():  # Starts one, so that the first clip need not wait for it.
            Pool.for_decoders = pool
        try:
            yield
        finally:
            if Pool.for_decoders is pool:
                Pool.for_decoders = None


def decoding(function: Callable[..., R], *arguments: object) -> R:
    """Call a function that runs a decoder: in a worker if `decoding_in_workers`, and else here."""
    pool = Pool.for_decoders
    return pool.call(function, *arguments) if pool else function(*arguments)


def long_decoding(function: Callable[..., R], *arguments: object, progress: Progress) -> R:
    """The same for a function whose last argument is its progress."""
    pool = Pool.for_decoders
    return pool.call(function, *arguments, child.report, progress=progress) if pool else function(*arguments, progress)
