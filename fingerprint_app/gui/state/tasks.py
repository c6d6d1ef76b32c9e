"""Runs work on other threads, and brings its progress and its result back to the window's."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from typing import Any, Protocol

from PySide6.QtCore import QObject, Qt, Signal

from fingerprint_app.errors import Cancelled, FingerprintAppError
from fingerprint_app.progress import BUSY

_REPORT_S = 0.04
_MOST_AT_ONCE = 8
# A table asks Python about each cell, and each time would wait its turn. So work pauses while one is being painted.
PAINTING = threading.RLock()


class Lane(Enum):
    """Where work runs. All but the last two keep their order on one thread. No lane waits for another."""

    LOOKUP = auto()
    VIEW = auto()  # Quick reads.
    TABLE = auto()  # Slower ones.
    EDIT = auto()  # Quick changes.
    BULK = auto()  # Long changes of the tracks.
    STATIONS = auto()
    SOUND = auto()
    JOB = auto()  # Long work that the user waits for.
    BACKGROUND = auto()  # Work that goes on by itself, after a restart too.


class Report(Protocol):
    """The `progress` that work is given. See `Task.progress`."""

    def __call__(self, *values: Any, always: bool = False) -> None: ...


class Task:
    """One piece of background work. The work reports through it, and its starter can cancel it."""

    def __init__(self, post: Callable[[Callable[[], None]], None], on_progress: Callable[..., None] | None) -> None:
        self._post = post
        self._on_progress = on_progress
        self._cancelled = threading.Event()
        self._reported = 0.0
        self._share = BUSY

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()

    def progress(self, *values: Any, always: bool = False) -> None:
        """Pass values on, at most 25 times a second unless `always`. Raises Cancelled once cancelled.

        BUSY stands for the last share that was given.
        """
        with PAINTING:
            pass
        if len(values) == 1 and isinstance(values[0], float | int):
            self._share = self._share if values[0] == BUSY else values[0]
            values = (self._share,)
        on_progress = self._on_progress
        if on_progress and (always or time.monotonic() - self._reported > _REPORT_S):
            self._reported = time.monotonic()
            self._post(lambda: on_progress(*values) if always or not self.cancelled else None)
        if self.cancelled:
            raise Cancelled


class Runner(QObject):
    """Starts tasks on their lanes."""

    failed = Signal(str)
    _arrived = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads = {
            lane: ThreadPoolExecutor(
                _MOST_AT_ONCE if lane in (Lane.JOB, Lane.BACKGROUND) else 1, f"gui-{lane.name.lower()}"
            )
            for lane in Lane
        }
        self._tasks: dict[Task, Lane] = {}
        self._closed = False
        self._arrived.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return not self._tasks

    def is_busy(self, *lanes: Lane) -> bool:
        return any(lane in lanes and not task.cancelled for task, lane in self._tasks.items())

    def start(
        self,
        lane: Lane,
        work: Callable[[Task], Any],
        done: Callable[[Any], None] | None = None,
        *,
        progress: Callable[..., None] | None = None,
        failed: Callable[[str], None] | None = None,
        ended: Callable[[], None] | None = None,
    ) -> Task:
        """Queue `work`. Then `done` or `failed` is called unless it was cancelled, and `ended` in any case."""
        task = Task(self._arrived.emit, progress)

        def finish(result: Any, error: BaseException | None) -> None:
            self._tasks.pop(task, None)
            try:
                if task.cancelled and (error is None or isinstance(error, FingerprintAppError)):
                    pass
                elif isinstance(error, FingerprintAppError):
                    (failed or self.failed.emit)(str(error))
                elif error:
                    raise error
                elif done:
                    done(result)
            finally:
                if ended:
                    ended()

        def run() -> None:
            result = None
            error = None
            try:
                result = None if task.cancelled else work(task)
            except Exception as caught:
                error = caught
            self._arrived.emit(lambda: finish(result, error))

        if not self._closed:
            self._tasks[task] = lane
            self._threads[lane].submit(run)
        return task

    def cancel_all(self) -> None:
        for task in list(self._tasks):
            task.cancel()

    def close(self) -> None:
        """Cancel everything and wait for the threads. Nothing is delivered afterwards."""
        self._closed = True
        self.cancel_all()
        for threads in self._threads.values():
            threads.shutdown()

    def _deliver(self, call: Callable[[], None]) -> None:
        if not self._closed:
            call()
