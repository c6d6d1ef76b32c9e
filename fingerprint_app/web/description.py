"""The service's OpenAPI description. The schemas of tracks are read from the records, so that they stay true."""

import enum
import functools
import types
import typing
from dataclasses import fields
from importlib.metadata import version
from typing import Any

from fingerprint_app.api.uploads import FIRST_TRY_S, LONGEST_S
from fingerprint_app.records import CountedTrack, Match, Miss, Nearest, Outcome, Record, Track
from fingerprint_app.web import limits

PATH_FIELDS = frozenset({"clip", "path", "library", "recording"})  # Of the records. They are never sent.
MOST = {"days": 36_500, "limit": 1_000, "track_id": 2**53 - 1}

_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean", types.NoneType: "null"}
_RECORDS = (Track, Match, Nearest, CountedTrack)
_ANSWER = {
    "status": str,
    "outcome": Outcome,
    "matches": tuple[Match, ...],
    "nearest": Nearest | None,
    "miss": Miss | None,
    "hint": str | None,
    "warning": str | None,
    "error": types.NoneType,
    "elapsed_ms": float,
}
_NOW = {"track": Track | None, "position_s": float | None, "since": str | None, "tempo": float | None}
_REFUSALS = {
    400: "The upload was cut off.",
    401: "The token is missing or wrong.",
    403: "The Host or the Origin is not this service's.",
    404: "There is no such track, or it has no cover.",
    408: "The upload is too slow.",
    413: f"The upload is over {limits.LARGEST_UPLOAD_BYTES // 10**6} MB, or lasts over {LONGEST_S:g} s.",
    422: "The body is not audio that can be decoded, or a parameter is not valid.",
    429: "Too many requests have come, or too many uploads are waiting.",
    503: "The library cannot be read, or the service is stopping.",
}

Schema = dict[str, Any]


@functools.cache
def openapi() -> Schema:
    bytes_ = {"schema": {"type": "string", "format": "binary"}}
    upload = {"required": True, "content": {"application/octet-stream": bytes_}}
    of_an_upload = (400, 408, 413, 422)
    listening = (
        f"Send all that a microphone has heard so far, first after {FIRST_TRY_S:g} s. If `again_at_s` is a number, ask "
        "again once so many seconds are recorded. If it is null the answer is final, and is counted."
    )
    last = {"name": "last", "in": "query", "description": "No more sound will come.", "schema": _schema(bool)}
    paths = {
        "/api/identify": {
            "post": _operation("Look up a file's bytes, and count it.", _json(_ANSWER), *of_an_upload)
            | {"requestBody": upload}
        },
        "/api/listen": {
            "post": _operation(listening, _json(_ANSWER | {"again_at_s": float | None}), *of_an_upload)
            | {"requestBody": upload, "parameters": [last]}
        },
        "/api/now": {"get": _operation("The track that is playing, while the app keeps listening.", _json(_NOW))},
        "/api/top": {
            "get": _operation("The most-queried tracks.", _json({"tracks": tuple[CountedTrack, ...]}), 422)
            | {"parameters": [_number("days", "query"), _number("limit", "query")]}
        },
        "/api/cover/{track_id}": {
            "get": _operation("A track's cover.", {"image/*": bytes_}, 404, 422)
            | {"parameters": [_number("track_id", "path")]}
        },
    }
    schemas = {kind.__name__: _object({field.name: field.type for field in fields(kind)}) for kind in _RECORDS}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Fingerprint App", "version": version("fingerprint-app")},
        "security": [{"token": []}],
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


def _operation(summary: str, content: Schema, *refusals: int) -> Schema:
    refused = {
        str(status): {"description": _REFUSALS[status], "content": _json({"error": str})}
        for status in sorted((401, 403, 429, 503, *refusals))
    }
    return {"summary": summary, "responses": {"200": {"description": "The answer.", "content": content}, **refused}}


def _number(name: str, place: str) -> Schema:
    schema = {"type": "integer", "minimum": 1, "maximum": MOST[name]}
    return {"name": name, "in": place, "required": place == "path", "schema": schema}


def _json(members: dict[str, Any]) -> Schema:
    return {"application/json": {"schema": _object(members)}}


def _object(members: dict[str, Any]) -> Schema:
    properties = {name: _schema(kind) for name, kind in members.items() if name not in PATH_FIELDS}
    return {"type": "object", "properties": properties, "required": list(properties)}


def _schema(kind: Any) -> Schema:
    if isinstance(kind, types.UnionType):
        return {"anyOf": list(map(_schema, typing.get_args(kind)))}
    if typing.get_origin(kind) is tuple:
        return {"type": "array", "items": _schema(typing.get_args(kind)[0])}
    if issubclass(kind, enum.Enum):
        return {"type": "string", "enum": [member.value for member in kind]}
    if issubclass(kind, Record):
        return {"$ref": f"#/components/schemas/{kind.__name__}"}
    return {"type": _TYPES[kind]}
