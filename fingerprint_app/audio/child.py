"""A process that makes the calls that come on its standard input, and answers on its standard output."""

import os
import pickle
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, BinaryIO

from fingerprint_app import system
from fingerprint_app.errors import AudioError

_HEARTBEAT_S = 0.25
_replies: BinaryIO | None = None  # Only in a worker.
_last_beat = 0.0


def main() -> None:
    global _replies
    system.allow_long_paths()
    # On Windows, a library that is being loaded asks about descriptor 0, and waits while a thread reads from it.
    calls, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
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
            _send((function(*arguments), None))
        except AudioError as error:
            _send((None, error))
        except Exception as error:
            _send((None, AudioError(f"the decoder failed on it: {type(error).__name__}: {error}")))


def beat(share: float = 0.0) -> None:
    """Tell the parent that a long call is making progress, and how far it is."""
    global _last_beat
    if _replies and time.monotonic() - _last_beat > _HEARTBEAT_S:
        _last_beat = time.monotonic()
        _send(share)


def _send(reply: tuple[object, AudioError | None] | float) -> None:
    assert _replies
    pickle.dump(reply, _replies)
    _replies.flush()
