"""Reads M3U, PLS and XSPF playlists."""

import os
import re
import unicodedata
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError
from fingerprint_app.text import decoded, encoding_of

SUFFIXES = {".m3u", ".m3u8", ".pls", ".xspf"}
_LARGEST = 64 << 20
_PLS_ENTRY = re.compile(r"file\s*(\d{1,9})\s*=\s*(.+)", re.IGNORECASE)
_DECLARATION = re.compile(r"\A[\s\ufeff]*(<\?xml[^>]*\?>)?")
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_LOCAL_URL = re.compile(r"file:(?://(?:localhost)?|(?!//))(?:/(?=[A-Za-z]:)|(?=/))", re.IGNORECASE)


def read(playlist: Path) -> list[Path | str]:
    """Return a path for each file that the playlist names, and the text of each URL."""
    with decode.open_file(playlist) as file:
        raw = file.read(_LARGEST + 1)
    if len(raw) > _LARGEST:
        raise AudioError(f"it is larger than the limit for a playlist, {_LARGEST >> 20} MB")
    encoding = encoding_of(raw)
    return [_entry(name, playlist.parent, encoding) for name in names(raw, playlist.suffix.lower())]


def kind_of(raw: bytes, suffix: str) -> str:
    """Return the suffix that a playlist's content calls for. One on the web may have any name."""
    head = decoded(raw[:2_000]).lstrip("\ufeff \t\r\n").lower()
    return (
        ".pls" if head.startswith("[playlist]") else ".xspf" if head.startswith("<") and "<playlist" in head else suffix
    )


def names(raw: bytes, suffix: str) -> list[str]:
    """Return the entries as they are written."""
    text = decoded(raw).rstrip("\x1a\0")
    if "\0" in text:
        raise AudioError("it is not a playlist: it is not text")
    lines = [line.strip().lstrip("\ufeff") for line in re.split(r"[\r\n]", text)]
    if suffix == ".xspf":
        return _xspf_locations(text)
    if suffix == ".pls":
        numbered = [(int(entry[1]), entry[2]) for entry in map(_PLS_ENTRY.match, lines) if entry]
        return [name for _, name in sorted(numbered, key=lambda pair: pair[0])]
    return [line for line in lines if line and not line.startswith("#")]


def _xspf_locations(text: str) -> list[str]:
    """Return the locations in an XSPF playlist.

    Each is a URI, so a relative one is percent-encoded too. A track's further locations lead to the same song.
    """
    if "<!ENTITY" in text:
        raise AudioError("it is not a playlist: it declares XML entities")
    try:
        root = ElementTree.fromstring(_DECLARATION.sub("", text))
    except ElementTree.ParseError as error:
        raise AudioError(f"it is not a playlist: its XML is broken ({error})") from None
    found = ((track.findtext("{*}location") or "").strip() for track in root.iterfind(".//{*}track"))
    return [
        name if _URL.match(name) or _LOCAL_URL.match(name) else unquote(name, errors="surrogateescape")
        for name in found
        if name
    ]


def _entry(line: str, folder: Path, encoding: str) -> Path | str:
    if len(line) > 1 and line[0] == line[-1] == '"':
        line = line[1:-1]
    if local := _LOCAL_URL.match(line):
        line = unquote(line[local.end() :], errors="surrogateescape")
    elif _URL.match(line):
        return line
    # The disk settles what the bytes leave open: the slashes, the code page and how accents are composed.
    raw = line.encode(
        "utf-8" if local or encoding.startswith("utf") else encoding, "surrogateescape" if local else "ignore"
    )
    spellings = [line, unicodedata.normalize("NFC", line), unicodedata.normalize("NFD", line)]
    spellings += [raw.decode("cp1252", "replace"), raw.decode(errors="surrogateescape")]
    paths = [folder / name for spelling in spellings for name in (spelling.replace("\\", "/"), spelling)]
    return next((path for path in paths if os.path.lexists(path)), paths[0])
