"""Stands before every request: it checks Host, Origin, the token and the pace, and gives each reply its headers."""

import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fingerprint_app.web.limits import Pace, Refusal

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_OF_A_REFUSAL = {401: {"WWW-Authenticate": "Bearer"}, 408: {"Connection": "close"}, 429: {"Retry-After": "1"}}


class Guard:
    """An ASGI application around another. Only the `public` paths, which hold no data, need no token.

    A request may name the address that it came to, or one of the `names`. Any other name is a site that has pointed
    itself at this computer.
    """

    def __init__(self, app: ASGIApp, token: str, names: Collection[str], public: Collection[str]) -> None:
        self.token = token
        self._app = app
        self._names = names
        self._public = public
        self._pace = Pace()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            self._check(scope)
        except Refusal as refusal:
            await refused(refusal.status, str(refusal))(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive, send_with_headers)

    def _check(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if _name_in(host) not in (*self._names, scope["server"][0]):
            raise Refusal(403, "this service does not go by that name; use its address")
        if headers.get("origin") not in (None, f"{scope['scheme']}://{host}"):
            raise Refusal(403, "another site may not use this service")
        if scope["path"] in self._public:
            return
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if not secrets.compare_digest(token.strip().encode(), self.token.encode()) or scheme.lower() != "bearer":
            raise Refusal(401, "the token is missing or wrong; send Authorization: Bearer TOKEN")
        self._pace.admit()


def refused(status: int, error: str) -> JSONResponse:
    return JSONResponse({"error": error}, status, _OF_A_REFUSAL.get(status))


def _name_in(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
