"""Reads a file's tags. Broken ones come in every shape, and none is a reason to refuse the audio."""

import contextlib
import functools
import os
import re
import time
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from mutagen import flac, id3, monkeysaudio, mp3, musepack, tak, trueaudio, wavpack

from fingerprint_app import stand_ins
from fingerprint_app.audio import decode
from fingerprint_app.audio.tags import blocks, contents, editors, keys, legacy_text, pictures
from fingerprint_app.audio.tags.blocks import TagKind
from fingerprint_app.audio.tags.contents import Tag
from fingerprint_app.errors import AudioError
from fingerprint_app.workers import pool

R = TypeVar("R")

_LONGEST_TEXT = 1_000
_COVER_NAMES = [f"{stem}.{kind}" for stem in ("cover", "folder", "front") for kind in ("jpg", "jpeg", "png")]
_LARGEST_COVER = 15 << 20  # FLAC has room for no more.
_CLOCK_TICK_S = 2.0  # FAT keeps a folder's time no finer, so a listing of a younger folder may be out of date.
_BEYOND_MUTAGEN = re.compile(rb"\x1a\x45\xdf\xa3|caff|FRM8")  # Matroska and WebM, CAF, and DSDIFF's own tags.
_PYAV_KEYS = {"track": "tracknumber", "part_number": "tracknumber", "disc": "discnumber", "lead_performer": "artist"}
_PYAV_KEYS |= {"date_released": "date", "date_recorded": "date"}
_STREAMS: dict[bytes, Any] = {b"wvpk": wavpack.WavPack, b"MAC ": monkeysaudio.MonkeysAudio, b"MP": musepack.Musepack}
_STREAMS |= {b"tBaK": tak.TAK, b"TTA1": trueaudio.TrueAudio}


@dataclass(frozen=True)
class Tags:
    """The fields that a library keeps of a file's tags.

    The title is the file's name if it is `untitled`. On a record, the number counts within the `side`.
    """

    title: str
    artist: str = ""
    album: str = ""
    album_artist: str = ""
    track_number: int | None = None
    disc_number: int | None = None
    year: int | None = None
    isrc: str = ""
    untitled: bool = False
    genre: str = ""
    side: str = ""


def read_tags(path: Path) -> Tags:
    found = {name: text[:_LONGEST_TEXT] for name, text in fields(path).items() if not contents.is_undecoded(text)}
    side, track_number = position(found.get("track_number", ""))
    return Tags(
        title=found.get("title") or title_from_name(path),
        artist=found.get("artist") or found.get("album_artist", ""),
        album=found.get("album", ""),
        album_artist=found.get("album_artist", ""),
        track_number=track_number,
        disc_number=number(found.get("disc_number", "")),
        year=year(found.get("year", "")),
        isrc=isrc(found.get("isrc", "")),
        untitled="title" not in found,
        genre=found.get("genre", ""),
        side=side,
    )


def all_tags(path: Path) -> list[Tag]:
    """Return a file's tags, the most trusted first."""
    return _attempt(path, contents.read, list[Tag]()) or _from_container(path)


def fields(path: Path, names: Sequence[str] = keys.FIELDS) -> dict[str, str]:
    """Return each field from the first tag that has a real value for it. Several values are joined.

    Text in an old code page is repaired, and stays undecoded if the code page cannot be told.
    """
    found: dict[str, str] = {}
    for tag in all_tags(path):
        written = {name: text for name in names if (text := joined(tag.get(name)))}
        repaired = legacy_text.repair([as_latin_1(text) for text in written.values()])
        for (name, text), meant in zip(written.items(), repaired, strict=True):
            if meant:
                text = meant
            elif "\ufffd" in text:  # An earlier program has lost these letters.
                text = contents.encoded(text).decode("ascii", "surrogateescape")
            is_better = stand_ins.is_stand_in(name, found.get(name, "")) and not stand_ins.is_stand_in(name, text)
            if name not in found or is_better:
                found[name] = text
    return found


def joined(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(filter(None, (text.strip(" \0") for text in texts))))


def as_latin_1(text: str) -> str:
    """Return undecoded bytes as the letters that they are in Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) & 0xFF), text)


def readable(text: str) -> str:
    """Return a text as it was meant, or else as it is in Latin-1."""
    return legacy_text.repair([as_latin_1(text)])[0] or as_latin_1(text)


def position(text: str) -> tuple[str, int | None]:
    """Read a track's number, and the side that a record has before it: "7/12", "A1", "B"."""
    if found := re.fullmatch(r"([A-Z]{1,2})[ .-]?(\d{1,2})?(/\d+)?", text.strip().upper(), re.ASCII):
        return found[1], int(found[2]) if found[2] else None
    return "", number(text)


def number(text: str) -> int | None:
    """Read "7", "07" and "7/12"."""
    return int(found[0]) if (found := re.match(r"\d{1,4}(?!\d)", text.strip(), re.ASCII)) else None


def year(text: str) -> int | None:
    return int(found[0]) if (found := re.search(r"(?<!\d)[12]\d{3}", text, re.ASCII)) else None


def isrc(text: str) -> str:
    """Return a valid ISRC, or "". Rippers write twelve zeros for a code that is not known."""
    code = re.sub("^ISRC|[- :]", "", text.strip().upper())
    return code if re.fullmatch("[A-Z]{2}[A-Z0-9]{3}[0-9]{7}", code) else ""


def title_from_name(path: Path) -> str:
    raw = os.fsencode(path.stem)
    try:
        return unicodedata.normalize("NFC", raw.decode())
    except UnicodeDecodeError:
        return legacy_text.repair([raw.decode("latin-1")])[0] or raw.decode(errors="replace")


def own_cover(path: Path) -> bytes | None:
    """Return the front cover in a file's tags."""
    cover = pictures.cover_among([picture for tag in all_tags(path) for picture in tag.pictures])
    return cover.data if cover else None


def cover_beside(path: Path) -> bytes | None:
    """Return the cover in a file's folder."""
    with contextlib.suppress(OSError):
        status = path.parent.stat()
        is_settled = time.time() - status.st_mtime > _CLOCK_TICK_S
        for other in _covers_in(path.parent, status.st_mtime_ns if is_settled else time.time_ns()):
            if other.is_file() and other.stat().st_size < _LARGEST_COVER:
                return other.read_bytes()
    return None


def read_cover(path: Path) -> bytes | None:
    return own_cover(path) or cover_beside(path)


def embedded_sheet(path: Path) -> str:
    """Return the CUE sheet in a file's tags, or one made of a FLAC file's own table of tracks, or ""."""
    tags = _attempt(path, contents.read, list[Tag]())
    texts = {key.lower(): readable(values[0]) for tag in tags for key, values in tag.values.items() if values}

    def from_table(file: BinaryIO) -> str:
        if not blocks.wrapping(file).head.startswith(b"fLaC"):
            return ""
        file.seek(0)
        parsed = flac.FLAC(file)
        lines = []
        for track in (track for track in parsed.cuesheet.tracks if track.indexes) if parsed.cuesheet else ():
            lines += [f"TRACK {track.track_number:02} {'DATA' if track.type else 'AUDIO'}"]
            lines += [f'TITLE "{texts.get(f"cue_track{track.track_number:02}_title", "")}"']
            lines += [f"ISRC {track.isrc.decode('latin-1')}"]
            for index in track.indexes:
                frames = round((track.start_offset + index.index_offset) * 75 / parsed.info.sample_rate)
                lines += [f"INDEX {index.index_number:02} {frames // 4500}:{frames // 75 % 60}:{frames % 75}"]
        return "\n".join(lines)

    return texts.get("cuesheet", "").strip(" \0") or _attempt(path, from_table, "")


def stated_length_s(path: Path) -> float:
    """Return the length that a file's header claims, or 0. It is good only for estimates."""
    return _attempt(path, lambda file: float(_stream_info(file).length), 0.0)


def stated_bit_rate_kbps(path: Path) -> float:
    """Return the bit rate that a file's header claims for its sound, without pictures and tags, or 0."""
    return _attempt(path, lambda file: _stream_info(file).bitrate / 1000, 0.0)


def _stream_info(file: BinaryIO) -> Any:
    outer = blocks.wrapping(file)
    _, classes = editors.writable(outer) or (None, [])
    if own := [stream for start, stream in _STREAMS.items() if outer.head.startswith(start)]:
        classes = own
    elif classes == [id3.ID3FileType]:
        classes = [mp3.MP3]
    return editors.opened(file, classes).info


@functools.lru_cache(maxsize=64)
def _covers_in(folder: Path, _changed_ns: int) -> list[Path]:
    return sorted(folder / name for name in os.listdir(folder) if name.lower() in _COVER_NAMES)  # noqa: PTH208 (quicker)


def _attempt(path: Path, read: Callable[[BinaryIO], Any], otherwise: R) -> R:
    try:
        with decode.open_file(path) as raw, open(raw.fileno(), "rb", closefd=False) as file:
            return read(file)
    except Exception:
        return otherwise


def _from_container(path: Path) -> list[Tag]:
    with contextlib.suppress(AudioError):
        if _BEYOND_MUTAGEN.match(decode.peek(path)):
            return pool.decoding(_read_container, path)
    return []


def _read_container(path: Path) -> list[Tag]:
    """Return what PyAV finds, under the keys of Vorbis comments."""
    import av

    from fingerprint_app.audio import av_reader

    tag = Tag(TagKind.VORBIS)
    with decode.open_file(path) as file:
        if (container := av_reader.opened(file)) is None:
            return []
        with container:
            # A film's sound tracks have titles such as "English". Those of an audio file name its song.
            covers = [s for s in container.streams.video if s.disposition & av.stream.Disposition.attached_pic]
            streams = [] if len(container.streams.video) > len(covers) else container.streams.audio[:1]
            for part in (*streams, container):
                for key, text in part.metadata.items():
                    key = re.sub("-[a-z]{3}$", "", key.lower())  # FFmpeg adds the language.
                    tag.values[_PYAV_KEYS.get(key, key).upper()] = [text]
            with contextlib.suppress(av.FFmpegError):
                tag.pictures += [pictures.Picture(bytes(next(container.demux(cover)))) for cover in covers[:1]]
    return [tag]
