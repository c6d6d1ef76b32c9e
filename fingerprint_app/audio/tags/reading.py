"""Reads a file's tags. Broken ones come in every shape, and none is a reason to refuse the audio."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from fingerprint_app.audio import decode, isolation
from fingerprint_app.audio.tags import chunks, dialects, legacy_text
from fingerprint_app.errors import AudioError

R = TypeVar("R")

COVER, LYRICS, CUE_POINTS = "a cover", "lyrics", "a DJ program's cue points"
_EXTRAS = {LYRICS: "uslt|sylt|lyr", CUE_POINTS: "serato.?markers|serato.dj:markers|traktor|cuepoints"}
_LONGEST_TEXT = 1_000
_COVER_NAMES = [f"{stem}.{kind}" for stem in ("cover", "folder", "front") for kind in ("jpg", "jpeg", "png")]
_LARGEST_COVER = 15 << 20  # FLAC has room for no more.
_BEYOND_MUTAGEN = re.compile(rb"\x1a\x45\xdf\xa3|TTA1|caff|FRM8")  # Matroska, TTA, CAF and DSDIFF: PyAV reads these.
_PYAV_NAMES = {"track": "track_number", "part_number": "track_number", "disc": "disc_number", "date": "year"}


@dataclass(frozen=True)
class Tags:
    """The title is the file's name if it is `untitled`."""

    title: str
    artist: str = ""
    album: str = ""
    album_artist: str = ""
    track_number: int | None = None
    disc_number: int | None = None
    year: int | None = None
    isrc: str = ""
    untitled: bool = False


def read_tags(path: Path) -> Tags:
    found = fields(path)
    names = [found.get(name, "")[:_LONGEST_TEXT] for name in ("title", "artist", "album", "album_artist")]
    title, artist, album, band = ((text or "").encode(errors="replace").decode() for text in legacy_text.repair(names))
    numbers = number(found.get("track_number", "")), number(found.get("disc_number", "")), year(found.get("year", ""))
    return Tags(
        title or title_from_name(path), artist or band, album, band, *numbers, isrc(found.get("isrc", "")), not title
    )


def fields(path: Path) -> dict[str, str]:
    """Return those of `dialects.FIELDS` that a file has, as they are written."""
    nothing: dict[str, str] = {}
    found = _attempt(path, chunks.read, nothing) | _ask(path, lambda dialect: dialect.values(), nothing)
    found = found or {_PYAV_NAMES.get(name, name): text for name, text in _from_container(path)[0].items()}
    return {name: text for name in dialects.FIELDS if (text := found.get(name, "").strip(" \0"))}


def number(text: str) -> int | None:
    """Read "7", "07" and "7/12"."""
    return int(found[0]) if (found := re.match(r"\d{1,4}(?!\d)", text.strip(), re.ASCII)) else None


def year(text: str) -> int | None:
    return int(found[0]) if (found := re.search(r"(?<!\d)[12]\d{3}", text, re.ASCII)) else None


def isrc(text: str) -> str:
    """Rippers write twelve zeros for a code that is not known."""
    code = re.sub("^ISRC|[- :]", "", text.strip().upper())
    return code if re.fullmatch("[A-Z]{2}[A-Z0-9]{3}[0-9]{7}", code) else ""


def title_from_name(path: Path) -> str:
    raw = os.fsencode(path.stem)
    try:
        return unicodedata.normalize("NFC", raw.decode())
    except UnicodeDecodeError:
        return legacy_text.repair([raw.decode("latin-1")])[0] or raw.decode(errors="replace")


def own_cover(path: Path) -> bytes | None:
    return _ask(path, lambda dialect: dialect.cover(), None) or _from_container(path)[1]


def read_cover(path: Path) -> bytes | None:
    """Return the picture in the file, or else the cover in its folder."""
    if picture := own_cover(path):
        return picture
    with contextlib.suppress(OSError):
        for other in sorted(path.parent.iterdir()):
            if other.name.lower() in _COVER_NAMES and other.is_file() and other.stat().st_size < _LARGEST_COVER:
                return other.read_bytes()
    return None


def extras(path: Path) -> set[str]:
    """Return which of COVER, LYRICS and CUE_POINTS a file's tags hold."""
    keys = _ask(path, lambda dialect: "\n".join(dialect.others()).lower(), "")
    return {name for name, marks in _EXTRAS.items() if re.search(marks, keys)} | ({COVER} if own_cover(path) else set())


def embedded_sheet(path: Path) -> str:
    """Return the CUE sheet in a file's tags, or one made of a FLAC file's own table of tracks, or ""."""

    def sheet(dialect: dialects.Dialect) -> str:
        table = getattr(dialect.parsed, "cuesheet", None)
        if (written := dialect.text("cuesheet")) or not table:
            return written
        lines = []
        for track in (track for track in table.tracks if track.indexes):
            lines += [f"TRACK {track.track_number:02} {'DATA' if track.type else 'AUDIO'}"]
            lines += [f'TITLE "{dialect.text(f"cue_track{track.track_number:02}_title")}"']
            lines += [f"ISRC {track.isrc.decode('latin-1')}"]
            for index in track.indexes:
                frames = round((track.start_offset + index.index_offset) * 75 / dialect.parsed.info.sample_rate)
                lines += [f"INDEX {index.index_number:02} {frames // 4500}:{frames // 75 % 60}:{frames % 75}"]
        return "\n".join(lines)

    return _ask(path, sheet, "")


def stated_length_s(path: Path) -> float:
    """Return the length that a file's header claims, or 0. It is good only for estimates."""
    return _attempt(path, lambda file: float(dialects.parse(file).info.length), 0.0)


def stated_bit_rate_kbps(path: Path) -> float:
    """Return the bit rate that a file's header claims for its sound, without pictures and tags, or 0."""
    return _attempt(path, lambda file: dialects.parse(file).info.bitrate / 1000, 0.0)


def _ask(path: Path, question: Callable[[dialects.Dialect], R], otherwise: R) -> R:
    return _attempt(path, lambda file: question(dialects.of(dialects.parse(file))), otherwise)


def _attempt(path: Path, read: Callable[[BinaryIO], Any], otherwise: R) -> R:
    try:
        with decode.open_file(path) as raw, open(raw.fileno(), "rb", closefd=False) as file:
            return read(file)
    except Exception:
        return otherwise


def _from_container(path: Path) -> tuple[dict[str, str], bytes | None]:
    """Return tags by their names in lower case, and the picture."""
    with contextlib.suppress(AudioError):
        if _BEYOND_MUTAGEN.match(decode.peek(path)):
            return isolation.call(_read_container, path)
    return {}, None


def _read_container(path: Path) -> tuple[dict[str, str], bytes | None]:
    import av

    from fingerprint_app.audio import av_reader

    with decode.open_file(path) as file:
        if (container := av_reader.opened(file)) is None:
            return {}, None
        with container:
            # A film's sound tracks have titles such as "English". Those of an audio file name its song.
            pictures = [s for s in container.streams.video if s.disposition & av.stream.Disposition.attached_pic]
            streams = [] if len(container.streams.video) > len(pictures) else container.streams.audio[:1]
            found = {name.lower(): text for part in (*streams, container) for name, text in part.metadata.items()}
            with contextlib.suppress(av.FFmpegError):
                return found, bytes(next(container.demux(pictures[0]))) if pictures else None
            return found, None
