"""Reads when a Broadcast WAV file was recorded, from its `bext` chunk."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from fingerprint_app.audio import decode
from fingerprint_app.audio.tags import chunks
from fingerprint_app.errors import AudioError

_DATE_AND_TIME = re.compile(rb"(\d{4})\D(\d\d)\D(\d\d)(\d\d)\D(\d\d)\D(\d\d)")
_DATE_AT = 320
_REFERENCE_AT = 338
_READ_BYTES = 346
_FIRST_YEAR = 1971  # Recorders with no clock write 1970, or the 1858 that the standard gives for "unknown".


def origination(path: Path) -> datetime | None:
    """Return the time on the recorder's clock, which has no zone, or None."""
    found = _chunks(path)
    bext = found.get(b"bext", b"")
    rate_hz = int.from_bytes(found.get(b"fmt ", b"")[4:8], "little")
    if not (fields := _DATE_AND_TIME.match(bext, _DATE_AT)):
        return None
    year, month, day, hour, minute, second = map(int, fields.groups())
    try:
        stated = datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
    # The count of samples since midnight is finer, but in a studio it may be a place on a session's timeline.
    reference_s = int.from_bytes(bext[_REFERENCE_AT:], "little") / max(rate_hz, 1)
    finer_s = reference_s - (hour * 3600 + minute * 60 + second)
    return stated + timedelta(seconds=finer_s if abs(finer_s) < 2 else 0) if year >= _FIRST_YEAR else None


def _chunks(path: Path) -> dict[bytes, bytes]:
    """Return the start of each chunk."""
    try:
        with decode.open_file(path) as file:
            return {name: file.read(min(length, _READ_BYTES)) for name, length in chunks.walk(file)}
    except (AudioError, OSError):
        return {}
