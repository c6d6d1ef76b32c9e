"""Works out which tags each file would get from its match."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from fingerprint_app import publishing, stand_ins
from fingerprint_app.audio.tags import editors, edits, keys, reading, writing
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.files import eligibility, moving
from fingerprint_app.library.files.eligibility import Eligibility
from fingerprint_app.library.tracks import names
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Answer, TagChange, Track
from fingerprint_app.suffixes import VIDEO_SUFFIXES
from fingerprint_app.workers import pool

COVER = "cover"
TAG_FIELDS = (*keys.FIELDS, COVER)
_OF_THE_ALBUM = ("album_artist", "track_number", "disc_number", "year", COVER)
_JPEG_OR_PNG = (b"\xff\xd8\xff", b"\x89PNG")


def require_fields(names: Collection[str]) -> None:
    if unknown := set(names) - set(TAG_FIELDS):
        raise FingerprintAppError(f"there is no field {min(unknown)}; the fields are {', '.join(TAG_FIELDS)}")


def preview_tags(
    answers: Iterable[Answer],
    *,
    replacing: Collection[str] = (),
    unsure: bool = False,
    typed: Mapping[Path, Mapping[str, str]] | None = None,
    progress: Progress = no_progress,
) -> list[TagChange]:
    """Plan to fill each file's empty fields, and to replace those that are named. A stand-in counts as empty.

    For some files, the user may have `typed` values, which outrank the match's.
    """
    require_fields(replacing)
    by_entry = {eligibility.entry(answer): answer for answer in answers}
    rules = Eligibility(by_entry.values(), unsure=unsure)
    changes = []
    for number, (path, answer) in enumerate(by_entry.items()):
        progress(number / len(by_entry))
        try:
            why = rules.objection(answer) or ("it holds several songs" if rules.songs(answer) else None)
            own = names.checked((typed or {}).get(path, {}))
            changes.append(_skipped(path, why) if why else _planned(path, answer.matches[0], replacing, own))
        except Exception as error:  # One file never ends a batch.
            changes.append(_skipped(path, publishing.cause(error)))
    return changes


def preview_values(path: Path, values: Mapping[str, str]) -> TagChange:
    """Plan to give a file these values."""
    try:
        return _planned(path, None, (), values)
    except Exception as error:  # One file never ends a batch.
        return _skipped(path, publishing.cause(error))


def can_tag(path: Path) -> bool:
    return preview_values(path, {}).status != "skipped"


def cover_of(source: str | None) -> bytes | None:
    """Return the picture that a change's `cover` stands for."""
    return reading.read_cover(Path(source)) if source else None


def covers(change: TagChange) -> tuple[bytes | None, bytes | None]:
    """Return a file's cover, and the one that it is to get."""
    return reading.own_cover(change.path), cover_of(change.after.get(COVER))


def _planned(path: Path, track: Track | None, replacing: Collection[str], typed: Mapping[str, str]) -> TagChange:
    if path.suffix.lower() in VIDEO_SUFFIXES and pool.decoding(writing.has_picture, path):
        return _skipped(path, "it is a video")
    kind = edits.writable_tags(path)[0].kind
    own = reading.fields(path)
    own_cover = reading.own_cover(path)
    offered = _offered(track, own_cover) if track else {}
    album = "" if "album" in replacing else stand_ins.real("album", own.get("album", ""))
    if track and album and album.casefold() != track.album.casefold():  # The same song on another album.
        offered = {name: text for name, text in offered.items() if name not in _OF_THE_ALBUM}
    if own_cover:
        own[COVER] = str(path)
    after: dict[str, str | None] = {}
    misfits = []
    disagreements: dict[str, tuple[str, str]] = {}
    for name, text in {**offered, **typed}.items():
        old = own.get(name, "")
        if name != COVER and names.columns({name: old}) == names.columns({name: text}):
            continue
        if stand_ins.real(name, old) and name not in replacing and name not in typed:
            disagreements |= {} if name == COVER else {name: (old, text)}
            continue
        if name in ("track_number", "disc_number") and "/" in old and text and "/" not in text:  # The total stays.
            text += old[old.index("/") :]
        if name == COVER and len(cover_of(text) or b"") > reading.LARGEST_COVER:
            misfits.append(f"the cover is larger than the limit of {reading.LARGEST_COVER >> 20} MB")
        elif name == COVER or not text or editors.fits(kind, name, text):
            after[name] = text or None
        else:
            misfits.append(f"its format has no room for the {name.replace('_', ' ')} “{text}”")
    if after:
        moving.require_replaceable(path)
    return TagChange(
        path=path,
        status="planned" if after else "unchanged",
        reason="; ".join(misfits) or None,
        before={name: own.get(name) for name in after},
        after=after,
        disagreements=disagreements,
    )


def _offered(track: Track, own_cover: bytes | None) -> dict[str, str]:
    """Return the track's real names. A title that was made from a file's name is none."""
    values = {name: track.as_text(name) for name in keys.FIELDS}
    if track.untitled:
        values["title"] = ""
    if (cover := reading.read_cover(track.path)) and cover.startswith(_JPEG_OR_PNG) and cover != own_cover:
        values[COVER] = str(track.path)
    return {name: text for name, text in values.items() if stand_ins.real(name, text)}


def _skipped(path: Path, why: str) -> TagChange:
    return TagChange(path=path, status="skipped", reason=why)
