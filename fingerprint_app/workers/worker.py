"""One worker process, seen from its parent. `child.py` is the other side."""

import contextlib
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fingerprint_app.errors import AudioError
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.workers.child import Reply

R = TypeVar("R")

PATIENCE_S = 60.0  # Without any progress. It allows for a drive spinning up and a first compilation.

# Not multiprocessing, which would run the calling script again in every worker.
_START = "import sys; sys.path.append(sys.argv[1]); from fingerprint_app.workers.child import main; main()"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Ctrl+C goes to the parent alone, which stops its workers.
_WINDOWS_FLAGS = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
_WINDOWS_LOW_PRIORITY = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
_NICENESS = 10

_log = logging.getLogger(__name__)


class Worker:
    """A process that makes calls for this one, and the thread that reads its replies."""

    def __init__(self, *, low_priority: bool = False) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            process_group=0,  # Not a session: Linux shares time evenly between sessions, whatever their priority.
            creationflags=_WINDOWS_FLAGS | (_WINDOWS_LOW_PRIORITY if low_priority else 0),
        )
        if low_priority and hasattr(os, "setpriority"):
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, name="worker-replies", daemon=True)
        self._reader.start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self,
        function: Callable[..., R],
        *arguments: object,
        progress: Progress = no_progress,
        patience_s: float | None = None,
    ) -> R:
        """Return the result of a call in the worker. What the function tells `child.report` goes to `progress`.

        The app's own errors are raised as they are. A crash, a hang or any other exception is raised as an AudioError,
        since it is taken to be the fault of the file in hand.
        """
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # If it is dead, its reader says so below.
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
        patience_s = patience_s or PATIENCE_S
        silent_s = 0.0
        while silent_s < patience_s:
            asked = time.monotonic()
            try:
                reply = self._replies.get(timeout=1)
            except queue.Empty:
                silent_s += min(time.monotonic() - asked, 2)  # A suspended computer is no hang.
                continue
            if isinstance(reply, EOFError):
                self.stop()
                self._replies.put(reply)
                raise AudioError("the decoder crashed on it")
            if isinstance(reply, Reply):
                if reply.traceback:
                    _log.error("A worker failed in %s:\n%s", getattr(function, "__name__", function), reply.traceback)
                if reply.error:
                    raise reply.error
                return reply.result
            progress(reply)
            silent_s = 0
        self.stop()
        raise AudioError(f"the decoder hung on it for {patience_s:g} s and was stopped")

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
