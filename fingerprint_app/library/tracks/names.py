"""Takes the user's word for tracks' names: checks what was typed, and changes the library. No file is touched."""

import re
from collections.abc import Callable, Iterable, Mapping

from fingerprint_app import text
from fingerprint_app.audio.tags import reading
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import NAME_FIELDS, Track, TrackChange
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

LONGEST_VALUE = 1_000  # Characters.
_READERS: dict[str, Callable[[str], object]] = {
    "disc_number": reading.number,
    "year": reading.year,
    "isrc": reading.isrc,
}
_AS_IN_PATTERNS = {"track": "track_number", "disc": "disc_number"}
_FORMS = {
    "track_number": (r"(\d{1,4}|[A-Za-z]{1,2}[ .-]?\d{0,2})(/\d{1,4})?", "a track number, such as 7 or A1"),
    "disc_number": (r"\d{1,4}(/\d{1,4})?", "a disc number, such as 2"),
    "year": (r"[12]\d{3}(-\d\d){0,2}", "a year, such as 1997"),
}


def checked(values: Mapping[str, object]) -> dict[str, str]:
    """Return what was typed for each field as a tag would have it, or raise. An empty value clears its field."""
    fields = {field_named(name): "" if value is None else str(value) for name, value in values.items()}
    return {name: _checked(name, value) for name, value in fields.items()}


def field_named(words: str) -> str:
    name = re.sub("[ -]", "_", words.strip().lower())
    if (name := _AS_IN_PATTERNS.get(name, name)) not in NAME_FIELDS:
        raise FingerprintAppError(f"there is no field “{words}”; the fields are {', '.join(NAME_FIELDS)}")
    return name


def change_for(track: Track, values: Mapping[str, str]) -> TrackChange:
    """Return the plan to give a track these checked values."""
    after = {name: value for name, value in values.items() if _differs(track, name, value)}
    return TrackChange(
        track_id=track.track_id,
        path=track.path,
        status="planned" if after else "unchanged",
        before={name: track.as_text(name) or None for name in after},
        after={name: value or None for name, value in after.items()},
    )


def apply(database: Database, changes: Iterable[TrackChange]) -> None:
    """Make the planned changes, all or none."""
    with database.write() as connection:
        for change in changes:
            if change.status == "planned" and change.after:
                tracks.set_names(connection, change.track_id, columns(change.after))


def columns(values: Mapping[str, str | None]) -> dict[str, object]:
    """Return the values as a track has them. That is also how to tell whether two tags mean the same."""
    found: dict[str, object] = {}
    for name, value in values.items():
        if name == "track_number":
            found["side"], found[name] = reading.position(value or "")
        else:
            found[name] = _READERS.get(name, str)(value or "")
    return found


def _differs(track: Track, name: str, value: str) -> bool:
    is_made_up = name == "title" and track.untitled
    return is_made_up or columns({name: track.as_text(name)}) != columns({name: value})


def _checked(name: str, typed: str) -> str:
    if len(typed) > LONGEST_VALUE:
        raise FingerprintAppError(f"the {name.replace('_', ' ')} is longer than the limit of {LONGEST_VALUE:,} letters")
    value = text.one_line(typed).strip()
    if name == "title" and not value:
        raise FingerprintAppError("a track needs a title")
    if value and name == "isrc" and not reading.isrc(value):
        raise FingerprintAppError(f"“{value}” is not an ISRC, such as GBAYE9700123")
    if value and name in _FORMS and not re.fullmatch(_FORMS[name][0], value, re.ASCII):
        raise FingerprintAppError(f"“{value}” is not {_FORMS[name][1]}")
    return reading.isrc(value) if name == "isrc" else value
