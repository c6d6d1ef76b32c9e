"""Fingerprints files on an existing Dask cluster, whose workers have this package and see the same paths."""

import contextlib
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from pathlib import Path
from typing import Any

from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.library.importing.analysis import Outcome
from fingerprint_app.library.importing.pool import Analyst
from fingerprint_app.library.importing.sheets import Song

_CONNECT_S = 15
_own = threading.local()


class ClusterPool:
    """Dask runs a file again elsewhere if its worker is lost."""

    def __init__(self, recipe: Recipe, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise FingerprintAppError("--scheduler needs Dask: install the app with its 'cluster' extra") from None
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FingerprintAppError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            self._client.close()
            raise FingerprintAppError(f"the Dask scheduler at {address} has no workers") from None
        self.jobs = sum(self._client.nthreads().values())
        self._recipe = recipe
        self._running: set[Any] = set()

    def submit(self, path: Path, songs: Sequence[Song] = ()) -> Future[Outcome]:
        result: Future[Outcome] = Future()
        task = self._client.submit(_analyse, path, self._recipe, songs, pure=False)
        self._running.add(task)  # Dask drops a task that nothing refers to.

        def finish(_: object) -> None:
            try:
                result.set_result(task.result())
            except (Exception, CancelledError) as error:
                result.set_exception(FingerprintAppError(f"the Dask cluster failed on {path}: {error!r}"))
            self._running.discard(task)

        task.add_done_callback(finish)
        return result

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()


def _analyse(path: Path, recipe: Recipe, songs: Sequence[Song]) -> Outcome:
    """Runs on the cluster, through a process of its own, so that a bad file cannot take a Dask worker down."""
    if not path.exists():
        return AudioError("the cluster's worker cannot see it; every worker needs the same paths")
    if not hasattr(_own, "worker") or not _own.worker.is_alive:
        _own.worker = Analyst()
    return _own.worker.analyse(path, recipe, songs)
