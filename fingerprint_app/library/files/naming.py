"""Makes a file's name from a track's tags, and reads tags back out of a name.

A name that is made is valid on every system, and no tag can lead it into another folder.
"""

import functools
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from fingerprint_app import stand_ins, text
from fingerprint_app.audio.tags.reading import name_as_text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import Track

DEFAULT_PATTERN = "{artist} - {title}"
_NAMES = ("artist", "title", "album", "album_artist", "genre")
FIELDS = (*_NAMES, "track", "disc", "year", "name")
_FIELD = re.compile(r"\{([^{}]*)\}")
_SAFE_SIGNS = str.maketrans({"/": "-", "\\": "-", "|": "-", ":": " -", '"': "'", **dict.fromkeys("<>?*\ufffd", "_")})
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(?=\.|$)", re.IGNORECASE)
_LONGEST_PATTERN = 500
_SHAPES = {"track": r"[A-H]?\d{1,3}", "disc": r"\d{1,2}", "year": r"[12]\d{3}"}  # Any other field is any text.
_USUAL_PATTERNS = (  # A name goes by the first that fits it.
    "{artist} - {album} - {track} - {title}",
    "{artist} - {track} - {title}",
    *(f"{{track}}{between}{{artist}} - {{title}}" for between in (" - ", ". ")),
    *(f"{{track}}{between}{{title}}" for between in (" - ", ". ")),
    DEFAULT_PATTERN,
    "{artist}_-_{title}",
    "{track} {title}",
)
_LONGEST_BYTES = 200  # Of 255, to leave room for a number, and for accents that a system stores apart.


class NamePattern:
    """A pattern for names: text with fields in braces, and a slash for each folder. `{name}` is the file's own name."""

    def __init__(self, words: str) -> None:
        if len(words) > _LONGEST_PATTERN:
            raise FingerprintAppError(f"the pattern is longer than the limit of {_LONGEST_PATTERN} letters")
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
        return _path([_filled(part, values) for part in self._parts], file)

    def read(self, file: Path) -> dict[str, str] | None:
        """Return the fields in a file's name and its folders', or None if they do not fit. `{name}` is passed over."""
        parts = [*file.parent.parts, file.stem][-len(self._parts) :]
        found = self._expression.fullmatch(unicodedata.normalize("NFC", "/".join(map(name_as_text, parts))))
        return found and {name: value.strip() for name, value in found.groupdict().items() if name != "name"}

    @functools.cached_property
    def _expression(self) -> re.Pattern[str]:
        """Each field takes as little as it can, so the last has the rest. A hyphen stands for any dash."""
        pieces = _FIELD.split(unicodedata.normalize("NFC", "/".join(self._parts)))
        expression = ""
        for before, name in itertools.zip_longest(pieces[::2], pieces[1::2]):
            expression += re.escape(before).replace(r"\-", "[-–—]").replace(r"\ ", " +")
            if name:
                is_again = f"(?P<{name}>" in expression
                expression += f"(?P={name})" if is_again else f"(?P<{name}>{_SHAPES.get(name, '[^/ ][^/]*?')})"
        return re.compile(expression)


def likeliest_pattern(files: Iterable[Path]) -> str:
    """Return the usual pattern that most of these names follow."""
    patterns = {words: NamePattern(words) for words in _USUAL_PATTERNS}
    votes = Counter(next((words for words in patterns if patterns[words].read(file)), "") for file in files)
    return next((words for words, _ in votes.most_common() if words), DEFAULT_PATTERN)


def typed_path(words: str, file: Path) -> Path:
    """Return the relative path for a name that the user has typed, with or without the file's extension."""
    return _path(re.split(r"[\\/]", words.strip().removesuffix(file.suffix)), file)


def _path(parts: list[str], file: Path) -> Path:
    *folders, stem = map(valid, parts)
    return Path(*folders, stem + (file.suffix if re.fullmatch(r"\.\w{1,8}", file.suffix) else ""))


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
