"""`Service`: answers HTTP requests about one library, on a thread of its own."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import uvicorn

from fingerprint_app.api.library import Library
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import Playing
from fingerprint_app.web import identity, routes
from fingerprint_app.web.connections import Connection
from fingerprint_app.web.guard import Guard

USUAL_PORT = 8437
_LOOPBACK = "127.0.0.1"
_EVERY_NETWORK = "0.0.0.0"
_SEARCHERS = (2, 4)  # At least two, so that one long file holds up no clip.
_BACKLOG = 128
_PARTING_S = 2


class Service:
    """Serves a library from now until it is closed: on loopback, or with `network` to other devices, over TLS.

    Port 0 picks a free one. With none, it takes the usual one if that is free. `playing` answers /api/now.
    """

    def __init__(
        self,
        library: Library,
        *,
        port: int | None = None,
        network: bool = False,
        playing: Callable[[], Playing | None] = lambda: None,
        renew_token: bool = False,
    ) -> None:
        self.addresses = identity.addresses() if network else [_LOOPBACK]
        if not self.addresses:
            raise FingerprintAppError("this computer is on no network")
        self._library = library
        self._scheme = "https" if network else "http"
        certificate, self.fingerprint = identity.certificate([*self.addresses, _LOOPBACK]) if network else (None, "")
        token = identity.token(library.path, renew=renew_token)
        names = ("localhost", identity.local_name()) if network else ("localhost",)
        with contextlib.ExitStack() as parts:
            listener = parts.enter_context(_listener(_EVERY_NETWORK if network else _LOOPBACK, port))
            self.port: int = listener.getsockname()[1]
            count = min(max(os.cpu_count() or 1, _SEARCHERS[0]), _SEARCHERS[1])
            searchers = parts.enter_context(ThreadPoolExecutor(count, "service-search"))
            self._uploads = parts.enter_context(contextlib.closing(library.uploads()))
            self._uploads.warm_up()
            app = routes.Routes(library, self._uploads, searchers, playing).application()
            self._guard = Guard(app, token, names, routes.PUBLIC)
            self._server = _server(self._guard, certificate)
            self._thread = threading.Thread(target=self._run, args=[listener], name="service", daemon=True)
            self._thread.start()
            self._parts = parts.pop_all()

    @property
    def url(self) -> str:
        return self.url_at(self.addresses[0])

    @property
    def token(self) -> str:
        return self._guard.token

    def url_at(self, address: str) -> str:
        return f"{self._scheme}://{address}:{self.port}"

    def page(self, address: str | None = None) -> str:
        """Return the link to the phone's page. The token is its fragment, which a browser never sends."""
        return f"{self.url_at(address or self.addresses[0])}/#{self.token}"

    def renew_token(self) -> None:
        """Shut out every phone and script that has the present token."""
        self._guard.token = identity.token(self._library.path, renew=True)

    def close(self) -> None:
        """Stop listening. The look-ups under way get a moment to finish."""
        self._server.should_exit = True
        self._thread.join(_PARTING_S / 2)
        self._uploads.close()
        self._thread.join()
        self._parts.close()

    def _run(self, listener: socket.socket) -> None:
        # Windows' usual loop stops listening for good if a client goes away while it is being accepted.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._server.serve([listener]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listener(host: str, port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((host, USUAL_PORT if port is None else port), backlog=_BACKLOG)
    except OverflowError:
        raise FingerprintAppError("a port is a number from 0 to 65535") from None
    except OSError as error:
        if port is None:
            return _listener(host, 0)
        why = "another program has it" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0).lower()
        raise FingerprintAppError(f"port {port} cannot be used: {why}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each answer would wait 40 ms.
    return listener


def _server(guard: Guard, certificate: os.PathLike[str] | None) -> uvicorn.Server:
    config = uvicorn.Config(
        guard,
        http=Connection,
        backlog=_BACKLOG,
        ws="none",
        lifespan="off",
        ssl_certfile=certificate,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        log_level=logging.CRITICAL,  # Any device could fill the terminal. The app logs its own faults.
        access_log=False,
        timeout_graceful_shutdown=_PARTING_S,
    )
    config.load()
    return uvicorn.Server(config)
