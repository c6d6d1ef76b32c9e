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

from fingerprint_app import stand_ins, text
from fingerprint_app.audio import decode
from fingerprint_app.audio.tags import blocks, contents, editors, keys, pictures
from fingerprint_app.audio.tags.blocks import TagKind
from fingerprint_app.audio.tags.contents import Tag
from fingerprint_app.errors import AudioError
from fingerprint_app.workers import pool

R = TypeVar("R")

_LONGEST_TEXT = 1_000
_LATIN_1 = "cp1252"  # As in a browser: it has letters where Latin-1 has control codes.
_COVER_NAMES = [f"{stem}.{kind}" for stem in ("cover", "folder", "front") for kind in ("jpg", "jpeg", "png")]
LARGEST_COVER = 15 << 20  # FLAC has room for no more.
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


def read_tags(path: Path, encoding: str | None = None) -> Tags:
    """`encoding` is the user's word for text that is not Unicode. A value that has lost letters counts as none."""
    found = {name: value[:_LONGEST_TEXT] for name, value in fields(path, encoding).items() if "\ufffd" not in value}
    side, track_number = position(found.get("track_number", ""))
    return Tags(
        title=found.get("title") or unicodedata.normalize("NFC", name_as_text(path.stem, encoding)),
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


def fields(path: Path, encoding: str | None = None) -> dict[str, str]:
    """Return each field's text. What is not Unicode is read in the `encoding`, or else as its tag declares."""
    found = stored_fields(all_tags(path))
    return {
        name: readable(value, encoding or _encoding(tag)) if contents.is_undecoded(value) else value
        for name, (value, tag) in found.items()
    }


def stored_fields(tags: list[Tag], names: Sequence[str] = keys.FIELDS) -> dict[str, tuple[str, Tag]]:
    """Return each field, undecoded, with the first tag that has a real value for it. Several values are joined."""
    found: dict[str, tuple[str, Tag]] = {}
    for tag in tags:
        for name in names:
            value = joined(tag.get(name))
            if value and (
                name not in found or (stand_ins.real(name, value) and not stand_ins.real(name, found[name][0]))
            ):
                found[name] = value, tag
    return found


def doubt(path: Path) -> tuple[str | None, str | None]:
    """Say why a file's tags may have been read wrongly, and return the code page to offer, if one might help."""
    tags = all_tags(path)
    if any(tag.is_too_large for tag in tags):
        return f"its tags were not read: they are larger than the limit of {blocks.LARGEST_TAG >> 20} MB", None
    for value, tag in stored_fields(tags).values():
        if contents.is_undecoded(value):
            likely = text.encoding_of(_old_text(tag))
            if not says_latin_1(tag):
                return f"its tags declare no code page, and were read as {likely}; --tag-encoding sets another", likely
            if (meant := readable(value, likely)) != readable(value):
                said = f"its tags say Latin-1 and were read so, but may be {likely}, as in “{meant[:60]}”"
                return f"{said}; --tag-encoding {likely} reads them so", likely
    return None, None


def says_latin_1(tag: Tag) -> bool:
    return tag.kind in (TagKind.ID3V2, TagKind.ID3V1)


def _encoding(tag: Tag) -> str:
    return _LATIN_1 if says_latin_1(tag) else text.encoding_of(_old_text(tag))


def _old_text(tag: Tag) -> bytes:
    """Return all of a tag's fields that are not Unicode. They share a code page, so they are judged together."""
    values = (joined(tag.get(name)) for name in keys.FIELDS)
    return contents.encoded("\n".join(filter(contents.is_undecoded, values)))


def joined(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(filter(None, (value.strip(" \0") for value in texts))))


def readable(value: str, encoding: str = _LATIN_1) -> str:
    """Return a value with its undecoded bytes read in a code page."""
    return contents.encoded(value).decode(encoding, "replace") if contents.is_undecoded(value) else value


def position(value: str) -> tuple[str, int | None]:
    """Read a track's number, and the side that a record has before it: "7/12", "A1", "B"."""
    if found := re.fullmatch(r"([A-Z]{1,2})[ .-]?(\d{1,2})?(/\d+)?", value.strip().upper(), re.ASCII):
        return found[1], int(found[2]) if found[2] else None
    return "", number(value)


def number(value: str) -> int | None:
    """Read "7", "07" and "7/12"."""
    return int(found[0]) if (found := re.match(r"\d{1,4}(?!\d)", value.strip(), re.ASCII)) else None


def year(value: str) -> int | None:
    return int(found[0]) if (found := re.search(r"(?<!\d)[12]\d{3}", value, re.ASCII)) else None


def isrc(value: str) -> str:
    """Return a valid ISRC, or "". Rippers write twelve zeros for a code that is not known."""
    code = re.sub("^ISRC|[- :]", "", value.strip().upper())
    return code if re.fullmatch("[A-Z]{2}[A-Z0-9]{3}[0-9]{7}", code) else ""


def name_as_text(name: str, encoding: str | None = None) -> str:
    """Return the name of a file or a folder as text. On an old disk it may be in a code page."""
    name = contents.decoded(raw := os.fsencode(name))
    return readable(name, encoding or text.encoding_of(raw)) if contents.is_undecoded(name) else name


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
            if other.is_file() and other.stat().st_size <= LARGEST_COVER:
                return other.read_bytes()
    return None


def read_cover(path: Path) -> bytes | None:
    return own_cover(path) or cover_beside(path)


def embedded_sheet(path: Path, encoding: str | None = None) -> str:
    """Return the CUE sheet in a file's tags, or one made of a FLAC file's own table of tracks, or ""."""
    tags = _attempt(path, contents.read, list[Tag]())
    texts = {key.lower(): values[0] for tag in tags for key, values in tag.values.items() if values}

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

    sheet = texts.get("cuesheet", "").strip(" \0") or _attempt(path, from_table, "")
    return readable(sheet, encoding or text.encoding_of(contents.encoded(sheet))) if sheet else ""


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
                for key, value in part.metadata.items():
                    key = re.sub("-[a-z]{3}$", "", key.lower())  # FFmpeg adds the language.
                    tag.values[_PYAV_KEYS.get(key, key).upper()] = [value]
            with contextlib.suppress(av.FFmpegError):
                tag.pictures += [pictures.Picture(bytes(next(container.demux(cover)))) for cover in covers[:1]]
    return [tag]
