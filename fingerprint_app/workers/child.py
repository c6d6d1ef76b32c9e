"""The inside of a worker process: it makes the calls that come on its standard input, and answers on its output."""

import os
import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

from fingerprint_app import system
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.progress import BUSY

_HEARTBEAT_S = 0.25
_replies: BinaryIO | None = None  # Only in a worker.
_last_beat = 0.0


@dataclass(frozen=True)
class Reply:
    """The outcome of one call. `traceback` is there if the error was not one that the app raises on purpose."""

    result: Any = None
    error: FingerprintAppError | None = None
    traceback: str = ""


def main() -> None:
    global _replies
    system.allow_long_paths()
    # On Windows, a library that is being loaded asks about descriptor 0, and waits while a thread reads from it.
    calls = os.fdopen(os.dup(0), "rb")
    _replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # Whatever a decoder prints must not get among the replies.
    requests: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(calls))
        finally:
            os._exit(0)  # The parent has gone, perhaps killed. Leave even if a decoder is stuck.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = requests.get()
        try:
            _send(Reply(function(*arguments)))
        except FingerprintAppError as error:
            _send(Reply(error=error))
        except Exception as error:
            failure = AudioError(f"the decoder failed on it: {type(error).__name__}: {error}")
            _send(Reply(error=failure, traceback=traceback.format_exc()))


def report(share: float = BUSY) -> None:
    """The progress of a call in a worker. A call that reports none for long is taken to hang."""
    global _last_beat
    if _replies and time.monotonic() - _last_beat > _HEARTBEAT_S:
        _last_beat = time.monotonic()
        _send(share)


def _send(reply: Reply | float) -> None:
    assert _replies
    pickle.dump(reply, _replies)
    _replies.flush()
