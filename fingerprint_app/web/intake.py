"""Takes uploads into memory, within the limits. None is ever written to a disk."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from starlette.requests import ClientDisconnect, Request

from fingerprint_app.web import limits
from fingerprint_app.web.limits import Refusal

_BUSY = "too many uploads are waiting; try again in a moment"


class Intake:
    """Counts the uploads that are held, and their bytes. Only the event loop uses it."""

    def __init__(self) -> None:
        self._uploads = 0
        self._bytes = 0

    @contextlib.asynccontextmanager
    async def upload(self, request: Request) -> AsyncIterator[bytes]:
        """Hold a request's body, and its place in the queue."""
        _require_small(int(request.headers.get("content-length", "0").partition(",")[0]))
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            raise Refusal(422, "send the file's bytes as the body, as curl --data-binary does, and not in a form")
        if self._uploads >= limits.MOST_WAITING:
            raise Refusal(429, _BUSY)
        chunks: list[bytes] = []
        self._uploads += 1
        try:
            await self._receive(request, chunks)
            chunks[:] = [b"".join(chunks)]
            if not chunks[0]:
                raise Refusal(422, "the body is empty; send a file's bytes")
            yield chunks[0]
        finally:
            self._uploads -= 1
            self._bytes -= sum(map(len, chunks))
            chunks.clear()  # A refusal's traceback would hold them until the garbage is collected.

    async def _receive(self, request: Request, chunks: list[bytes]) -> None:
        clock = asyncio.get_running_loop().time
        latest = clock() + limits.UPLOAD_S
        size = 0
        try:
            async with asyncio.timeout(limits.SILENCE_S) as timeout:
                async for chunk in request.stream():
                    chunks.append(chunk)
                    self._bytes += len(chunk)
                    size += len(chunk)
                    _require_small(size)
                    if self._bytes > limits.MOST_HELD_BYTES:
                        raise Refusal(429, _BUSY)
                    timeout.reschedule(min(clock() + limits.SILENCE_S, latest))
        except TimeoutError:
            why = f"it may take {limits.UPLOAD_S:g} s, and pause for {limits.SILENCE_S:g} s"
            raise Refusal(408, f"the upload is too slow: {why}") from None
        except ClientDisconnect:
            raise Refusal(400, "the upload was cut off") from None


def _require_small(size: int) -> None:
    if size > limits.LARGEST_UPLOAD_BYTES:
        raise Refusal(413, f"it is larger than the limit of {limits.LARGEST_UPLOAD_BYTES // 10**6} MB")
