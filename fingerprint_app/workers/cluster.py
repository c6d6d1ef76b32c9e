"""An existing Dask cluster, whose workers have this package and see the same paths."""

import contextlib
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.workers.pool import Pool

R = TypeVar("R")

_PATIENCE_S = 15
_LOOK_S = 0.5
_LOST = "its scheduler has gone or has cancelled the work"
_children = Pool(low_priority=False)  # On a Dask worker.


class Cluster:
    """A connection to a Dask scheduler, with the same `submit` as a pool.

    Dask runs a task again elsewhere if its worker is lost. If none is left for long, the task fails.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise FingerprintAppError("--scheduler needs Dask: install the app with its 'cluster' extra") from None
        try:
            self._client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FingerprintAppError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=_PATIENCE_S)
        except TimeoutError:
            self._client.close()
            raise FingerprintAppError(f"the Dask scheduler at {address} has no workers") from None
        self._loop: Any = self._client.loop
        self._threads = self._client.nthreads()
        self.jobs = sum(self._threads.values())
        self._running: dict[Any, tuple[Future[Any], object]] = {}  # Dask drops a task that nothing refers to.
        self._homes: dict[object, str] = {}
        self._closed = threading.Event()
        self._guard = threading.Thread(target=self._keep_watch, name="cluster", daemon=True)
        self._guard.start()

    def submit(
        self,
        about: object,
        function: Callable[..., R],
        *arguments: object,
        progress: Progress = no_progress,
        stay: bool = False,
    ) -> Future[R]:
        """Queue a call. `about` names the work if it fails. A cluster reports no `progress` within a call.

        With `stay`, all work about one thing runs in the same Dask worker. Other calls run in a child process of one,
        so that a bad file cannot take it down.
        """
        workers = sorted(self._threads)
        result = Future[R]()
        if stay and workers and self._homes.get(about) not in workers:
            self._homes[about] = min(workers, key=list(self._homes.values()).count)
        where = {"workers": [self._homes[about]], "allow_other_workers": True} if about in self._homes else {}
        # In one opaque piece, since Dask would take lists and records apart.
        packed = pickle.dumps((function, arguments) if stay else (_in_a_child, (function, *arguments)))
        try:
            task = self._client.submit(_call, packed, pure=False, **where)
        except Exception as error:  # Which kind a closed client raises depends on Dask's version.
            result.set_exception(_no_answer(about, repr(error) if self._client.status == "running" else _LOST))
            return result
        self._running[task] = result, about
        self._loop.add_callback(self._collect, task)
        return result

    def close(self) -> None:
        self._closed.set()
        self._guard.join()
        with contextlib.suppress(OSError):
            self._client.close()

    async def _collect(self, task: Any) -> None:
        """Not a done-callback: those share one thread, which `result()` blocks for good if the client closes."""
        try:
            value = await task
        except CancelledError:
            self._fail(task, _LOST)
        except AudioError as error:
            if waiting := self._running.pop(task, None):
                waiting[0].set_exception(error)
        except Exception as error:
            self._fail(task, str(error) if isinstance(error, FingerprintAppError) else repr(error))
        else:
            if waiting := self._running.pop(task, None):
                waiting[0].set_result(value)

    def _fail(self, task: Any, why: str) -> None:
        if waiting := self._running.pop(task, None):
            waiting[0].set_exception(_no_answer(waiting[1], why))

    def _keep_watch(self) -> None:
        last_seen = time.monotonic()
        while not self._closed.wait(_LOOK_S):
            try:
                self._threads = self._client.nthreads(callback_timeout=_PATIENCE_S)
            except Exception:  # The scheduler itself has gone.
                self._threads = {}
            last_seen = time.monotonic() if self._threads else last_seen
            for task in list(self._running) if time.monotonic() - last_seen > _PATIENCE_S else ():
                self._fail(task, "no worker is left")


def _in_a_child(function: Callable[..., R], *arguments: object) -> R:
    return _children.call(function, *arguments)


def _no_answer(about: object, why: str) -> FingerprintAppError:
    return FingerprintAppError(f"the Dask cluster has no answer for {about}: {why}")


def _call(packed: bytes) -> Any:
    function, arguments = pickle.loads(packed)
    return function(*arguments)
