"""What each request does. It can identify and read, and nothing else."""

import asyncio
import json
import logging
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from fingerprint_app import bundle
from fingerprint_app.api.library import Library
from fingerprint_app.api.uploads import Attempt, TooLongError, Uploads
from fingerprint_app.errors import AudioError, Cancelled, FingerprintAppError
from fingerprint_app.records import Playing
from fingerprint_app.web import description
from fingerprint_app.web.guard import refused
from fingerprint_app.web.intake import Intake
from fingerprint_app.web.limits import Refusal

_FILES = {
    "/": ("phone.html", "text/html"),
    "/phone.css": ("phone.css", "text/css"),
    "/phone.js": ("phone.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}
PUBLIC = (*_FILES, "/openapi.json")
_log = logging.getLogger(__name__)


class Routes:
    """The handlers. Look-ups run on the `searchers`, so that reading never waits for them."""

    def __init__(
        self, library: Library, uploads: Uploads, searchers: Executor, playing: Callable[[], Playing | None]
    ) -> None:
        self._library = library
        self._uploads = uploads
        self._searchers = searchers
        self._playing = playing
        self._intake = Intake()

    def application(self) -> Starlette:
        routes = [
            Route("/api/identify", self._identify, methods=["POST"]),
            Route("/api/listen", self._listen, methods=["POST"]),
            Route("/api/now", self._now),
            Route("/api/top", self._top),
            Route("/api/cover/{track_id}", self._cover),
            Route("/openapi.json", lambda _: _json(description.openapi())),
            *(Route(path, partial(_file, *file), name=path) for path, file in _FILES.items()),
        ]
        handlers = dict.fromkeys((Refusal, HTTPException, FingerprintAppError, Exception), _refuse)
        app = Starlette(routes=routes, exception_handlers=handlers)
        app.router.redirect_slashes = False
        return app

    async def _identify(self, request: Request) -> Response:
        attempt = await self._look_up(request, self._uploads.identify)
        return _json(await self._answer(request, attempt))

    async def _listen(self, request: Request) -> Response:
        last = request.query_params.get("last", "false")
        if last not in ("true", "false"):
            raise Refusal(422, "last must be true or false")
        attempt = await self._look_up(request, partial(self._uploads.listen, is_last=last == "true"))
        return _json(await self._answer(request, attempt) | {"again_at_s": attempt.again_at_s})

    async def _look_up(self, request: Request, look_up: Callable[[bytes], Attempt]) -> Attempt:
        async with self._intake.upload(request) as data:
            return await asyncio.wrap_future(self._searchers.submit(look_up, data))

    async def _answer(self, request: Request, attempt: Attempt) -> dict[str, Any]:
        if await request.is_disconnected():  # Nobody gets it, so it is not counted.
            raise Refusal(400, "the request was cut off")
        return (await asyncio.to_thread(self._uploads.answer, attempt)).to_dict()

    async def _now(self, _: Request) -> Response:
        playing = self._playing()
        return _json(playing.to_dict() if playing else dict.fromkeys(("track", "position_s", "since", "tempo")))

    def _top(self, request: Request) -> Response:
        given = request.query_params
        days, limit = (
            _number(name, given[name], description.MOST[name]) if name in given else None for name in ("days", "limit")
        )
        return _json({"tracks": [track.to_dict() for track in self._library.top(days=days, limit=limit or 20)]})

    def _cover(self, request: Request) -> Response:
        track_id = _number("track_id", request.path_params["track_id"], description.MOST["track_id"])
        if not (picture := self._library.catalogue.picture(track_id)):
            raise Refusal(404, "there is no such track, or it has no cover")
        return Response(picture.data, media_type=picture.mime)


def _file(name: str, media_type: str, _: Request) -> Response:
    return Response(bundle.asset(name).read_bytes(), media_type=media_type)


def _json(value: dict[str, Any]) -> Response:
    return Response(json.dumps(_less_paths(value)), media_type="application/json")


def _less_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _less_paths(inner) for name, inner in value.items() if name not in description.PATH_FIELDS}
    return list(map(_less_paths, value)) if isinstance(value, list) else value


def _number(name: str, digits: str, most: int) -> int:
    if not (digits.isdecimal() and len(digits) < 20 and 1 <= int(digits) <= most):
        raise Refusal(422, f"{name} must be a whole number from 1 to {most:,}")
    return int(digits)


async def _refuse(_: Request, error: Exception) -> Response:
    """Say what went wrong. Only an upload's own faults are told in full, since the others' messages may hold a path."""
    if isinstance(error, Refusal):
        return refused(error.status, str(error))
    if isinstance(error, HTTPException):
        response = refused(error.status_code, error.detail.lower())
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, AudioError | TooLongError):
        return refused(413 if isinstance(error, TooLongError) else 422, str(error))
    if isinstance(error, Cancelled):
        return refused(503, "the service is stopping")
    if isinstance(error, FingerprintAppError):
        _log.warning("error: %s", error)
        return refused(503, "the library cannot be read just now")
    _log.error("A request failed.", exc_info=error)
    return refused(500, "the app failed; its log has the details")
