"""The five ways in which files hold tags, each behind the same few methods. mutagen does the parsing."""

import base64
import re
import struct
from collections.abc import Mapping
from typing import Any, BinaryIO, ClassVar

import mutagen
from mutagen import (
    aiff,
    apev2,
    asf,
    dsdiff,
    dsf,
    flac,
    id3,
    monkeysaudio,
    mp3,
    mp4,
    musepack,
    tak,
    trueaudio,
    wave,
    wavpack,
)
from mutagen.oggflac import OggFLAC
from mutagen.oggopus import OggOpus
from mutagen.oggspeex import OggSpeex
from mutagen.oggvorbis import OggVorbis

FIELDS = ("title", "artist", "album", "album_artist", "track_number", "disc_number", "year", "isrc")
_FRONT = 3  # Among the kinds of picture.
_KINDS: dict[bytes, list[Any]] = {
    rb"fLaC": [flac.FLAC],
    rb"OggS": [OggOpus, OggVorbis, OggFLAC, OggSpeex],
    rb"....ftyp": [mp4.MP4],
    rb"RIFF....WAVE": [wave.WAVE],
    rb"FORM....AIF": [aiff.AIFF],
    rb"DSD ": [dsf.DSF],
    rb"FRM8": [dsdiff.DSDIFF],
    rb"wvpk": [wavpack.WavPack],
    rb"MAC ": [monkeysaudio.MonkeysAudio],
    rb"MPCK|MP\+": [musepack.Musepack],
    rb"tBaK": [tak.TAK],
    rb"TTA1": [trueaudio.TrueAudio],
    rb"\x30\x26\xb2\x75": [asf.ASF],
    rb"\xff[\xe0-\xff]": [mp3.MP3, id3.ID3FileType],
}


def parse(file: BinaryIO, **options: Any) -> Any:
    """Return mutagen's view of a file, or None. Its content decides the format, where mutagen would ask its name."""
    file.seek(0)
    head = file.read(16)
    if has_id3 := head.startswith(b"ID3"):
        file.seek(10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[9:5:-1])))
        head = file.read(16)
    kinds = next((kinds for start, kinds in _KINDS.items() if re.match(start, head, re.DOTALL)), [])
    for kind in kinds or [mp3.MP3, id3.ID3FileType] * has_id3:
        file.seek(0)
        try:
            return kind(file, **options)
        except mutagen.MutagenError:
            continue
    return None


def of(parsed: Any) -> "Dialect":
    if parsed.tags is None:
        parsed.add_tags()
    kinds = {id3.ID3: Id3, mp4.MP4Tags: Mp4, apev2.APEv2: Ape, asf.ASFTags: Asf}
    return next((dialect for kind, dialect in kinds.items() if isinstance(parsed.tags, kind)), Vorbis)(parsed)


class Dialect:
    """`KEYS` has the names of each of the FIELDS: the one to write, and then others that are read too."""

    KEYS: ClassVar[tuple[str, ...]]
    COVER: ClassVar[str]

    def __init__(self, parsed: Any) -> None:
        self.parsed, self.tags = parsed, parsed.tags
        self._keys = {field: keys.split("|") for field, keys in zip(FIELDS, self.KEYS, strict=True)}

    def values(self) -> dict[str, str]:
        texts = {field: next(filter(None, map(self.text, keys)), "") for field, keys in self._keys.items()}
        return {field: text for field, text in texts.items() if text}

    def put(self, values: Mapping[str, str]) -> None:
        """An empty text removes its field."""
        for field, text in values.items():
            for key in self._keys[field]:
                self._remove(key)
            if text:
                self._put(self._keys[field][0], text)

    def others(self) -> dict[str, str]:
        """Return the tags that are none of the fields and no picture, in a form that can be compared."""
        ours = {key.lower() for keys in (*self._keys.values(), [self.COVER]) for key in keys}
        found = dict(self.tags.items())
        return {k: repr(value) for k, value in found.items() if ours.isdisjoint([k.lower(), k.lower().split(":")[0]])}

    def text(self, key: str) -> str:
        return str(next(iter(self.tags.get(key) or []), "")).strip(" \0")

    def cover(self) -> bytes | None:
        raise NotImplementedError

    def put_cover(self, data: bytes | None) -> None:
        """Add a front cover, or with None remove the pictures."""
        if data:
            self._add_cover(data, "image/png" if data.startswith(b"\x89PNG") else "image/jpeg")
        else:
            self._remove(self.COVER)

    def _put(self, key: str, text: str) -> None:
        self.tags[key] = text

    def _remove(self, key: str) -> None:
        if key in self.tags:
            del self.tags[key]

    def _add_cover(self, data: bytes, mime: str) -> None:
        raise NotImplementedError


class Id3(Dialect):
    KEYS = ("TIT2", "TPE1", "TALB", "TPE2", "TRCK", "TPOS", "TDRC|TYER", "TSRC")
    COVER = "APIC"

    def cover(self) -> bytes | None:
        return _front(self.tags.getall(self.COVER))

    def _put(self, key: str, text: str) -> None:
        """UTF-16 suits both versions. Version 3 has a frame of its own for the year."""
        key = "TYER" if key == "TDRC" and self.tags.version < (2, 4) else key
        self.tags.add(id3.Frames[key](encoding=id3.Encoding.UTF16, text=text))

    def _remove(self, key: str) -> None:
        self.tags.delall(key)

    def _add_cover(self, data: bytes, mime: str) -> None:
        self.tags.add(id3.APIC(encoding=id3.Encoding.LATIN1, mime=mime, type=_FRONT, data=data))


class Vorbis(Dialect):
    KEYS = (
        *("TITLE", "ARTIST", "ALBUM", "ALBUMARTIST|ALBUM ARTIST|ALBUM_ARTIST"),
        *("TRACKNUMBER", "DISCNUMBER", "DATE|YEAR", "ISRC"),
    )
    COVER = "METADATA_BLOCK_picturesURE"

    def cover(self) -> bytes | None:
        coded = (flac.Picture(base64.b64decode(text)) for text in self.tags.get(self.COVER, []))
        return _front([*getattr(self.parsed, "pictures", []), *coded])

    def _remove(self, key: str) -> None:
        super()._remove(key)
        if key == self.COVER and isinstance(self.parsed, flac.FLAC):
            self.parsed.clear_pictures()

    def _add_cover(self, data: bytes, mime: str) -> None:
        picture = flac.Picture()
        picture.type, picture.mime, picture.data = _FRONT, mime, data
        if isinstance(self.parsed, flac.FLAC):
            self.parsed.add_picture(picture)
        else:
            self.tags[self.COVER] = base64.b64encode(picture.write()).decode()


class Mp4(Dialect):
    KEYS = ("©nam", "©ART", "©alb", "aART", "trkn", "disk", "©day", "----:com.apple.iTunes:ISRC")
    COVER = "covr"

    def text(self, key: str) -> str:
        value = next(iter(self.tags.get(key) or []), "")
        if isinstance(value, tuple):
            return "/".join(str(number) for number in value if number) if value[0] else ""
        return value.decode(errors="replace") if isinstance(value, bytes) else super().text(key)

    def cover(self) -> bytes | None:
        return next(map(bytes, self.tags.get(self.COVER, [])), None)

    def _put(self, key: str, text: str) -> None:
        if key in ("trkn", "disk"):
            self.tags[key] = [(*map(int, text.split("/")), 0)[:2]]
        else:
            self.tags[key] = [mp4.MP4FreeForm(text.encode()) if key.startswith("----") else text]

    def _add_cover(self, data: bytes, mime: str) -> None:
        kind = mp4.MP4Cover.FORMAT_PNG if mime.endswith("png") else mp4.MP4Cover.FORMAT_JPEG
        self.tags[self.COVER] = [mp4.MP4Cover(data, kind)]


class Ape(Dialect):
    KEYS = ("Title", "Artist", "Album", "Album Artist|AlbumArtist|Album_Artist", "Track", "Disc", "Year|Date", "ISRC")
    COVER = "Cover Art (Front)"

    def text(self, key: str) -> str:
        return super().text(key) if isinstance(self.tags.get(key), apev2.APETextValue) else ""

    def cover(self) -> bytes | None:
        return bytes(self.tags[self.COVER]).partition(b"\0")[2] if self.COVER in self.tags else None

    def _add_cover(self, data: bytes, mime: str) -> None:
        name = b"cover.png\0" if mime.endswith("png") else b"cover.jpg\0"
        self.tags[self.COVER] = apev2.APEValue(name + data, apev2.BINARY)


class Asf(Dialect):
    KEYS = (
        "Title",
        "Author",
        "WM/AlbumTitle",
        "WM/AlbumArtist",
        "WM/TrackNumber",
        "WM/PartOfSet",
        "WM/Year",
        "WM/ISRC",
    )
    COVER = "WM/Picture"

    def others(self) -> dict[str, str]:
        return {key: value for key, value in super().others().items() if self.text(key)}  # Saving adds empty ones.

    def cover(self) -> bytes | None:
        """A picture's kind and length come first, and its data last."""
        blocks = (picture.value for picture in self.tags.get(self.COVER, []))
        return next((block[len(block) - int.from_bytes(block[1:5], "little") :] for block in blocks), None)

    def _add_cover(self, data: bytes, mime: str) -> None:
        block = struct.pack("<bi", _FRONT, len(data)) + f"{mime}\0\0".encode("utf-16-le") + data
        self.tags[self.COVER] = [asf.ASFByteArrayAttribute(block)]


def _front(pictures: list[Any]) -> bytes | None:
    return min(pictures, key=lambda picture: picture.type != _FRONT).data if pictures else None
