"""Fingerprints files on every core, in processes whose crash or hang costs one file."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.library.importing.analysis import Outcome

PATIENCE_S = 60.0  # Without any progress. It allows for a drive spinning up and a first compilation.

# Not multiprocessing, which would run the calling script again in every worker.
_START = "import sys; sys.path.append(sys.argv[1]); from fingerprint_app.library.importing.worker import main; main()"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, and the thread that reads its replies."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl+C goes to the importer, which stops its workers.
        )
        self._replies: queue.SimpleQueue[Outcome | EOFError | None] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, name="worker-replies", daemon=True)
        self._reader.start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def analyse(self, path: Path, recipe: Recipe) -> Outcome:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # If it is dead, its reader says so below.
            pickle.dump((path, recipe), self._process.stdin)
            self._process.stdin.flush()
        silent_s = 0.0
        while silent_s < PATIENCE_S:
            asked = time.monotonic()
            try:
                reply = self._replies.get(timeout=1)
            except queue.Empty:
                silent_s += min(time.monotonic() - asked, 2)  # A suspended computer is no hang.
                continue
            if isinstance(reply, EOFError):
                self.stop()
                return AudioError("the decoder crashed on it")
            if reply is not None:
                return reply
            silent_s = 0
        self.stop()
        return AudioError(f"the decoder hung on it for {PATIENCE_S:g} s and was stopped")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.join()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]

    def _read(self) -> None:
        assert self._process.stdout
        try:
            while True:
                self._replies.put(pickle.load(self._process.stdout))
        except Exception:  # A dying process can break off anywhere in a reply.
            self._replies.put(EOFError())


class LocalPool:
    """Starts up to `jobs` workers, each when it is first needed."""

    def __init__(self, recipe: Recipe, jobs: int | None = None) -> None:
        self.jobs = jobs or cores()
        self._recipe = recipe
        self._threads = ThreadPoolExecutor(self.jobs, "import")
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, path: Path) -> Future[Outcome]:
        return self._threads.submit(self._analyse, path)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers.values():
            worker.stop()
        self._threads.shutdown()

    def _analyse(self, path: Path) -> Outcome:
        with self._lock:
            if self._closed:
                return AudioError("the import was stopped")
            worker = self._workers.get(threading.get_ident())
            if worker is None or not worker.is_alive:
                if worker:
                    worker.stop()
                worker = self._workers[threading.get_ident()] = Worker()
        return worker.analyse(path, self._recipe)
