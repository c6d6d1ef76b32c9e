"""Makes a file's name from a track's tags. It is valid on every system, and no tag can lead it into another folder."""

import re
import unicodedata
from pathlib import Path

from fingerprint_app import stand_ins, text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import Track

DEFAULT_PATTERN = "{artist} - {title}"
_NAMES = ("artist", "title", "album", "album_artist", "genre")
FIELDS = (*_NAMES, "track", "disc", "year", "name")
_FIELD = re.compile(r"\{([^{}]*)\}")
_SAFE_SIGNS = str.maketrans({"/": "-", "\\": "-", "|": "-", ":": " -", '"': "'", **dict.fromkeys("<>?*\ufffd", "_")})
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(?=\.|$)", re.IGNORECASE)
_LONGEST_BYTES = 200  # Of 255, to leave room for a number, and for accents that a system stores apart.


class NamePattern:
    """A pattern for names: text with fields in braces, and a slash for each folder. `{name}` is the file's own name."""

    def __init__(self, words: str) -> None:
        self._parts = re.split(r"[\\/]", words.strip())
        fields = _FIELD.findall(words)
        allowed = ", ".join(f"{{{name}}}" for name in FIELDS)
        if not fields or set(fields) - set(FIELDS) or re.search("[{}]", _FIELD.sub("", words)):
            raise FingerprintAppError(f"a pattern needs one or more of {allowed}, and no other braces")
        if not all(part.strip(". ") for part in self._parts) or re.match(r"[A-Za-z]:", words.strip()):
            raise FingerprintAppError("a pattern cannot lead out of its folder, or have an empty part")

    def path_for(self, track: Track, file: Path) -> Path:
        """Return a relative path, with the file's own extension."""
        values = {name: stand_ins.real(name, getattr(track, name)) for name in _NAMES}
        values["album_artist"] = values["album_artist"] or values["artist"]
        values |= {"name": file.stem, "year": str(track.year or ""), "disc": str(track.disc_number or "")}
        if track.side or track.track_number is None:
            values["track"] = f"{track.side}{track.track_number or ''}"
        else:
            values["track"] = f"{track.track_number:02}"
        *folders, stem = (valid(_filled(part, values)) for part in self._parts)
        suffix = file.suffix if re.fullmatch(r"\.\w{1,8}", file.suffix) else ""
        return Path(*folders, stem + suffix)


def _filled(part: str, values: dict[str, str]) -> str:
    """Fill the fields in. An empty field takes its brackets and its dash along."""
    for name in (name for name, value in values.items() if not value.strip()):
        field = rf"(\(\{{{name}\}}\)|\[\{{{name}\}}\]|\{{{name}\}})"
        part = re.sub(rf"^{field}[-–_,. ]*|[-–_,. ]*{field}", "", part)
    return _FIELD.sub(lambda field: values[field[1]], part)


def valid(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", text.one_line(name)).translate(_SAFE_SIGNS).split())
    name = name.encode()[:_LONGEST_BYTES].decode(errors="ignore").strip(". ") or "Unknown"
    return _DEVICE.sub(r"\1_", name, count=1) if _DEVICE.match(name) else name
