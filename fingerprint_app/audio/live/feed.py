"""Takes what a source delivers on a thread of its own, so that one which hangs cannot hold up a stop."""

import queue
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field

from fingerprint_app.audio.av_reader import Block
from fingerprint_app.errors import AudioError, FingerprintAppError

_TICK_S = 0.1
_WAITING = 2_000  # Minutes of sound, so that the times of arrival stay true while the matcher is busy.
_WAITING_SEGMENTS = 64


@dataclass(frozen=True)
class Delivery:
    """Something that a source has delivered.

    `arrived` is by the computer's clock. What `is_live` is sent as it is aired, unlike a file.
    """

    arrived: float = field(default_factory=time.time, kw_only=True)
    is_live: bool = field(default=True, kw_only=True)


@dataclass(frozen=True)
class Chunk(Delivery):
    """Bytes of a continuous stream."""

    data: bytes


@dataclass(frozen=True)
class Samples(Delivery):
    """Sound from a device, with its rate."""

    block: Block


@dataclass(frozen=True)
class MediaSegment(Delivery):
    """One media segment of an HLS stream.

    `at` is when it began, if the station says so. One that `is_fresh` has only just been published.
    """

    data: bytes
    duration_s: float
    at: float | None
    is_fresh: bool
    follows_on: bool


@dataclass(frozen=True)
class Lost(Delivery):
    """A stretch of a stream that could not be fetched."""

    duration_s: float
    reason: str


# It returns only at the source's proper end, or once the event is set.
Connect = Callable[[threading.Event], Generator[Delivery, None, None]]


class Feed:
    """Reads a source on a thread. The thread runs no decoder, so the program can end while it still waits."""

    def __init__(self, connect: Connect, should_stop: Callable[[], bool]) -> None:
        self.failure: FingerprintAppError | None = None
        self._should_stop = should_stop
        self._closed = threading.Event()
        self._is_over = False
        self._arrived: queue.SimpleQueue[Delivery | Exception | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._take, args=[connect], name="monitor-source", daemon=True)
        self._thread.start()

    def next(self) -> Delivery | None:
        """Return None at the end, after a failure and after a stop."""
        while not (self._is_over or self._should_stop()):
            try:
                item = self._arrived.get(timeout=_TICK_S)
            except queue.Empty:
                continue
            if isinstance(item, Delivery):
                return item
            self._is_over = True
            if item is None or isinstance(item, FingerprintAppError):
                self.failure = item
            else:  # Its text may hold secrets.
                self.failure = AudioError(f"reading it failed with {type(item).__name__}")
        return None

    def fail(self, failure: AudioError) -> None:
        self.failure = self.failure or failure
        self._is_over = True

    def close(self) -> None:
        self._closed.set()
        self._thread.join(1)

    def _take(self, connect: Connect) -> None:
        try:
            with closing(connect(self._closed)) as deliveries:
                for item in deliveries:
                    self._arrived.put(item)
                    while self._arrived.qsize() > (_WAITING_SEGMENTS if isinstance(item, MediaSegment) else _WAITING):
                        if self._closed.wait(_TICK_S):
                            return
                    if self._closed.is_set():
                        return
            self._arrived.put(None)
        except Exception as error:
            self._arrived.put(error)
