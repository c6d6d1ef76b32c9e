"""A picture in a tag, and the forms in which FLAC, Ogg, APE and WMA store one."""

import hashlib
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from mutagen import flac

OTHER, FRONT, BACK = 0, 3, 4  # Of ID3's picture types, which the other tags borrow.
_APE_KEYS = {FRONT: "Cover Art (Front)", BACK: "Cover Art (Back)", OTHER: "Cover Art (Other)"}
_LEAFLET = 5
_UTF16_TEXTS = re.compile(rb"((?:..)*?)\0\0((?:..)*?)\0\0", re.DOTALL)


@dataclass(frozen=True)
class Picture:
    """An embedded picture, such as a front cover."""

    data: bytes
    type: int = FRONT
    description: str = ""

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def mime(self) -> str:
        starts = {b"\x89PNG": "png", b"GIF8": "gif", b"BM": "bmp", b"RIFF": "webp"}
        return "image/" + next((name for start, name in starts.items() if self.data.startswith(start)), "jpeg")


def cover_among(pictures: Sequence[Picture]) -> Picture | None:
    """Return the front cover. Many programs store it without a type."""
    return next((picture for kind in (FRONT, OTHER) for picture in pictures if picture.type == kind), None)


def from_flac(block: bytes) -> Picture:
    picture = flac.Picture(block)
    return Picture(picture.data, picture.type, picture.desc)


def to_flac(picture: Picture) -> flac.Picture:
    block = flac.Picture()
    block.data = picture.data
    block.type = picture.type
    block.desc = picture.description
    block.mime = picture.mime
    return block


def from_ape(key: str, value: bytes) -> Picture:
    name, _, data = value.partition(b"\0")
    kind = next((kind for kind, known in _APE_KEYS.items() if known.lower() == key.lower()), _LEAFLET)
    return Picture(data, kind, name.decode(errors="replace"))


def to_ape(picture: Picture) -> tuple[str, bytes]:
    """Encode a picture as an APE item. FFmpeg tells the format from the name's ending."""
    name = picture.description or f"cover.{picture.mime.removeprefix('image/').replace('jpeg', 'jpg')}"
    return _APE_KEYS.get(picture.type, _APE_KEYS[OTHER]), name.encode() + b"\0" + picture.data


def from_asf(value: bytes) -> Picture:
    kind, length = struct.unpack_from("<BI", value)
    texts = _UTF16_TEXTS.match(value, 5)
    return Picture(value[len(value) - length :], kind, texts[2].decode("utf-16-le", "replace") if texts else "")


def to_asf(picture: Picture) -> bytes:
    texts = f"{picture.mime}\0{picture.description}\0".encode("utf-16-le")
    return struct.pack("<BI", picture.type, len(picture.data)) + texts + picture.data
