"""Shares one job's work among the cores, in threads. That pays for work that releases the GIL, as the kernels do."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from fingerprint_app.workers.pool import cores

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4  # More would wait for the thread that feeds them, and each holds an item in memory.


def threaded_map(function: Callable[[T], R], items: Iterable[T], *, is_worth_it: bool = True) -> Iterator[R]:
    """Yield the result for each item, in order, while other threads work on the next few.

    The items are made in the calling thread, so they can come from its transaction. With OMP_NUM_THREADS=1, which the
    workers of a batch have, all stays in that thread.
    """
    count = min(cores(), _MOST_THREADS)
    if not is_worth_it or count == 1 or os.environ.get("OMP_NUM_THREADS") == "1":
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count, "search") as threads:
        pending: deque[Future[R]] = deque()
        for item in items:
            pending.append(threads.submit(function, item))
            if len(pending) > count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
