"""A process that fingerprints the files named on its standard input, and answers on its standard output."""

import os
import pickle
import queue
import sys
import threading
import time
from pathlib import Path

from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.library.importing.analysis import Outcome, analyse

_HEARTBEAT_S = 0.25


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a decoder prints must not get among the replies.
    if hasattr(os, "nice"):
        os.nice(5)  # Look-ups and the window come first.
    requests: queue.SimpleQueue[tuple[Path, Recipe]] = queue.SimpleQueue()
    last_beat = 0.0

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # The importer has gone, perhaps killed. Leave even if a decoder is stuck.

    def send(reply: Outcome | None) -> None:
        pickle.dump(reply, replies)
        replies.flush()

    def alive() -> None:
        nonlocal last_beat
        if time.monotonic() - last_beat > _HEARTBEAT_S:
            last_beat = time.monotonic()
            send(None)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            outcome = analyse(*requests.get(), alive)
        except Exception as error:
            outcome = AudioError(f"the decoder failed on it: {type(error).__name__}: {error}")
        send(outcome)
