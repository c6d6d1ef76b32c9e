"""Runs decoders in other processes, so that one which crashes or hangs costs one file."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from fingerprint_app.audio import child
from fingerprint_app.errors import AudioError, Cancelled

R = TypeVar("R")

PATIENCE_S = 60.0  # Without any progress. It allows for a drive spinning up and a first compilation.

# Not multiprocessing, which would run the calling script again in every worker.
_START = "import sys; sys.path.append(sys.argv[1]); from fingerprint_app.audio.child import main; main()"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Ctrl+C goes to the parent alone, which stops its workers.
_WINDOWS_FLAGS = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
_NICENESS = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, and the thread that reads its replies. One that `gives_way` lets the window come first."""

    def __init__(self, *, gives_way: bool = False) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            process_group=0,  # Not a session: Linux shares time evenly between sessions, whatever their priority.
            creationflags=_WINDOWS_FLAGS | getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) * gives_way,
        )
        if gives_way and hasattr(os, "setpriority"):
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, name="worker-replies", daemon=True)
        self._reader.start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self, function: Callable[..., R], *arguments: object, on_beat: Callable[[float], None] = lambda _: None
    ) -> R:
        """Any failure is raised as an AudioError. A long function calls `child.beat` as it goes."""
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # If it is dead, its reader says so below.
            pickle.dump((function, arguments), self._process.stdin)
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
                self._replies.put(reply)
                raise AudioError("the decoder crashed on it")
            if isinstance(reply, tuple):
                result, error = reply
                if error:
                    raise error
                return result
            on_beat(reply)
            silent_s = 0
        self.stop()
        raise AudioError(f"the decoder hung on it for {PATIENCE_S:g} s and was stopped")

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


class Shelter:
    """While one is open, all of this process's decoding is done by its workers. The window keeps one."""

    current: "Shelter | None" = None

    def __init__(self) -> None:
        self._every = [Worker()]
        self._idle, self._lock = self._every.copy(), threading.Lock()
        Shelter.current = self

    @contextlib.contextmanager
    def worker(self) -> Iterator[Worker]:
        with self._lock:
            if Shelter.current is not self:
                raise AudioError("the window is closing")
            for dead in [worker for worker in self._idle if not worker.is_alive]:
                dead.stop()
                self._idle.remove(dead)
                self._every.remove(dead)
            worker = self._idle.pop() if self._idle else Worker()
            self._every += [worker] * (worker not in self._every)
        try:
            yield worker
        finally:
            self._idle.append(worker)

    def close(self) -> None:
        """Whatever is being decoded fails at once."""
        with self._lock:
            if Shelter.current is self:
                Shelter.current = None
        for worker in self._every:
            worker.stop()


def call(function: Callable[..., R], *arguments: object) -> R:
    """Call a function that runs a decoder: in a worker if there is a shelter, and else here."""
    if Shelter.current is None:
        return function(*arguments)
    with Shelter.current.worker() as worker:
        return worker.call(function, *arguments)


def call_patiently(function: Callable[..., R], alive: Callable[[], None], *arguments: object) -> R:
    """The same for a long function. Its last argument is one to call often, and `alive` can raise to stop it."""
    if Shelter.current is None:
        return function(*arguments, alive)
    with Shelter.current.worker() as worker:
        try:
            return worker.call(function, *arguments, child.beat, on_beat=lambda _: alive())
        except Cancelled:
            worker.stop()
            raise
