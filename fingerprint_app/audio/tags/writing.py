"""Writes tags into a file that nobody else has yet, and proves that nothing else in it has changed."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import mutagen
import numpy as np
from mutagen import id3, wave

from fingerprint_app.audio import child, decode
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags import chunks, dialects, reading
from fingerprint_app.errors import AudioError

# Only these frames are parsed. mutagen then writes all others back byte for byte, even those that it would drop.
_OUR_FRAMES = {key: id3.Frames[key] for key in ["APIC", *"|".join(dialects.Id3.KEYS).split("|")]}
_VERSION_1_BYTES = 128


def require_writable_format(path: Path) -> None:
    with decode.open_file(path) as file:
        _parsed(file)


def has_picture(path: Path) -> bool:
    with decode.open_file(path) as file:
        next(decode.channels(file, path.suffix, report := Report()))
    return report.has_picture


def write(original: Path, copy: Path, values: Mapping[str, str], cover: bytes | None) -> None:
    """Set fields in a `copy` of the original, where "" removes one. A `cover` of None stays, and b"" is removed.

    Raises AudioError unless the copy then has the same sound, the same other tags, and these values.
    """
    sound, others = _sound(original, original.suffix), _others(original)
    wanted = {name: text for name, text in (reading.fields(original) | dict(values)).items() if text}
    with copy.open("r+b") as file:
        try:
            _write(file, values, wanted, cover)
        except mutagen.MutagenError as error:
            if isinstance(cause := error.__context__, OSError):
                raise AudioError(f"its tags cannot be written: {str(cause.strerror).lower()}") from None
            raise AudioError(f"its tags cannot be written: {error}") from None
    if _sound(copy, original.suffix) != sound:
        raise AudioError("writing tags would change its sound")
    if not others.items() <= _others(copy).items():
        raise AudioError("some of its other tags would be lost")
    if reading.fields(copy) != wanted:
        raise AudioError("the new tags could not be read back")


def _parsed(file: BinaryIO, **options: Any) -> Any:
    try:
        parsed = dialects.parse(file, **options)
    except Exception:  # Broken headers come in every shape.
        parsed = None
    if parsed is None:
        raise AudioError("tags cannot be written in its format, or those that it has are damaged")
    return parsed


def _write(file: BinaryIO, values: Mapping[str, str], wanted: Mapping[str, str], cover: bytes | None) -> None:
    """What a file had only in an older kind of tag is carried over, since players read the newest kind alone."""
    is_new = (parsed := _parsed(file)).tags is None
    options: dict[str, Any] = {}
    if isinstance(dialects.of(parsed), dialects.Id3):
        version = (2, 3) if is_new else parsed.tags.version[:2]
        if version >= (2, 3) and not is_new:
            parsed = _parsed(file, known_frames=_OUR_FRAMES, translate=False)
        elif version == (2, 2) and parsed.tags.unknown_frames:
            raise AudioError("some of its other tags would be lost")
        else:
            parsed.tags.update_to_v23()
            parsed.tags.version = (2, 3, 0)
        options = {"v2_version": parsed.tags.version[1], "v23_sep": None}
    dialect = dialects.of(parsed)
    held = dialect.values()
    dialect.put({name: text for name, text in wanted.items() if name not in held} | dict(values))
    if cover is not None:
        dialect.put_cover(cover)
    file.seek(max(file.seek(0, os.SEEK_END) - _VERSION_1_BYTES, 0))
    tail = file.read()
    file.seek(0)
    parsed.save(file, **options)
    if options and tail.startswith(b"TAG"):
        _mend_version_1(file, tail)
    if isinstance(parsed, wave.WAVE):
        chunks.write(file, values)


def _mend_version_1(file: BinaryIO, old: bytes) -> None:
    """mutagen renews this tag from the frames that it parsed, which leave out the comment and the genre."""
    file.seek(-_VERSION_1_BYTES, os.SEEK_END)
    if (new := file.read()).startswith(b"TAG"):
        file.seek(-_VERSION_1_BYTES, os.SEEK_END)
        file.write(new[:97] + old[97:])


def _others(path: Path) -> dict[str, str]:
    with decode.open_file(path) as file:
        found = dialects.of(_parsed(file)).others()
    return {key: value for key, value in found.items() if not key.startswith("COMM:ID3v1")}


def _sound(path: Path, suffix: str) -> bytes:
    """Return a digest of every sample of every channel."""
    report, digests, rates = Report(), dict[int, Any](), set()
    with decode.open_file(path) as file:
        for block, rate_hz in decode.channels(file, suffix, report):
            child.beat()
            rates.add(rate_hz)
            for number, channel in enumerate(block):
                digests.setdefault(number, hashlib.sha256()).update(np.ascontiguousarray(channel).data)
    if report.has_picture:
        raise AudioError("it is a video")
    return repr(sorted(rates)).encode() + b"".join(digest.digest() for digest in digests.values())
