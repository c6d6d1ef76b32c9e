"""Reads a file's title, artist, album and cover."""

import contextlib
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from tinytag import TinyTag

from fingerprint_app.audio import decode, isolation, legacy_text
from fingerprint_app.errors import AudioError

_LONGEST_TEXT = 1_000
_COVER_NAMES = [f"{stem}.{kind}" for stem in ("cover", "folder", "front") for kind in ("jpg", "jpeg", "png")]
_LARGEST_COVER = 20 << 20
# WavPack, Matroska and WebM, TTA, CAF, TAK, DSF, DSDIFF and Monkey's Audio, whose tags only PyAV reads.
_BEYOND_TINYTAG = re.compile(rb"wvpk|\x1a\x45\xdf\xa3|TTA1|caff|tBaK|DSD |FRM8|MAC |MPCK")


@dataclass(frozen=True)
class Tags:
    title: str
    artist: str = ""
    album: str = ""


def read_tags(path: Path) -> Tags:
    """Return a file's tags. The title is its name when it has none that can be read."""
    tag = _parse(path)
    fields = [tag.title, tag.artist or tag.albumartist, tag.album]
    if not any(fields):
        found = _from_container(path)[0]
        fields = [found.get("title"), found.get("artist") or found.get("album_artist"), found.get("album")]
    texts = legacy_text.repair([(text or "").strip(" \0")[:_LONGEST_TEXT] for text in fields])
    title, artist, album = ((text or "").encode(errors="replace").decode() for text in texts)
    return Tags(title or title_from_name(path), artist, album)


def title_from_name(path: Path) -> str:
    raw = os.fsencode(path.stem)
    try:
        return unicodedata.normalize("NFC", raw.decode())
    except UnicodeDecodeError:
        return legacy_text.repair([raw.decode("latin-1")])[0] or raw.decode(errors="replace")


def read_cover(path: Path) -> bytes | None:
    """Return the picture in the file, or else the cover in its folder."""
    image = _parse(path, image=True).images.any
    if image:
        return image.data
    if picture := _from_container(path)[1]:
        return picture
    try:
        for other in sorted(path.parent.iterdir()):
            if other.name.lower() in _COVER_NAMES and other.is_file() and other.stat().st_size < _LARGEST_COVER:
                return other.read_bytes()
    except OSError:
        pass
    return None


def stated_length_s(path: Path) -> float:
    """Return the length that a file's header claims, or 0. It is good only for estimates."""
    return _parse(path, duration=True).duration or 0.0


def stated_bit_rate_kbps(path: Path) -> float:
    """Return the bit rate that a file's header claims for its sound, without pictures and tags, or 0."""
    return _parse(path, duration=True).bitrate or 0.0


def _from_container(path: Path) -> tuple[dict[str, str], bytes | None]:
    """Return tags by their names in lower case, and the picture."""
    with contextlib.suppress(AudioError):
        if _BEYOND_TINYTAG.match(decode.peek(path)):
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


def _parse(path: Path, *, image: bool = False, duration: bool = False) -> TinyTag:
    try:
        with decode.open_file(path) as raw, open(raw.fileno(), "rb", closefd=False) as file:
            return TinyTag.get(file_obj=file, duration=duration, image=image)
    except Exception:  # Broken tags come in every shape, and none is a reason to refuse the audio.
        return TinyTag()
