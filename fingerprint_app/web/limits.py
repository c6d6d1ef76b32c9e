"""What the service takes on. Each limit is far above what a household or a script needs."""

import time

LARGEST_UPLOAD_BYTES = 100_000_000
MOST_HELD_BYTES = 3 * LARGEST_UPLOAD_BYTES  # Of all the uploads that are arriving or waiting.
MOST_WAITING = 64  # Uploads.
MOST_CONNECTIONS = 200  # Under the 256 open files that macOS allows.
REQUESTS_A_SECOND = 300
SILENCE_S = 10.0  # Before a request's head is whole, and within an upload.
UPLOAD_S = 120.0


class Refusal(Exception):
    """A request that gets this status, and the message as its `error`."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Pace:
    """A token bucket that holds a second's requests."""

    def __init__(self) -> None:
        self._left = float(REQUESTS_A_SECOND)
        self._asked = time.monotonic()

    def admit(self) -> None:
        now = time.monotonic()
        self._left = min(self._left + (now - self._asked) * REQUESTS_A_SECOND, REQUESTS_A_SECOND)
        self._asked = now
        if self._left < 1:
            raise Refusal(429, f"the limit is {REQUESTS_A_SECOND} requests a second")
        self._left -= 1
