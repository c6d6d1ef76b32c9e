"""Closes the connections that send no request, and those over the limit. It reaches into uvicorn's protocol."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

from fingerprint_app.web import limits


class Connection(H11Protocol):
    """A connection that is closed if no request of its own has been under way for a while."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._idle = self.loop.call_later(limits.SILENCE_S, transport.abort)
        if len(self.connections) > limits.MOST_CONNECTIONS:
            transport.abort()

    def handle_events(self) -> None:
        super().handle_events()
        if self.cycle and not self.cycle.response_complete:
            self._idle.cancel()

    def on_response_complete(self) -> None:
        self._idle.cancel()
        self._idle = self.loop.call_later(limits.SILENCE_S, self.transport.abort)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle.cancel()
        super().connection_lost(exc)
