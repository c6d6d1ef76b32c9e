"""Decodes a tag's values and pictures, whatever its kind.

Bytes in an unknown code page come as lone surrogates, as in Python's file names, so they can be written back unchanged.
"""

import base64
import contextlib
import hashlib
import io
import struct
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from mutagen import id3

from fingerprint_app.audio.tags import blocks, entries, keys, pictures
from fingerprint_app.audio.tags.blocks import Block, TagKind
from fingerprint_app.audio.tags.pictures import Picture

_MP4_TEXT = 1
_MP4_UTF16 = 2
# mutagen empties a time that it cannot parse, such as "May 2004". As plain text it stays what it is.
ID3_FRAMES = id3.Frames_2_2 | {
    name: type(name, (id3.TextFrame,), {}) if issubclass(frame, id3.TimeStampTextFrame) else frame
    for name, frame in id3.Frames.items()
}


@dataclass
class Tag:
    """One decoded tag. `values` has every text under each key. What is no text stands there as its digest."""

    kind: TagKind
    values: dict[str, list[str]] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)
    is_too_large: bool = False

    def key_of(self, name: str) -> str | None:
        """Return the key under which this tag holds a field, if it does."""
        held = {key.lower(): key for key, texts in self.values.items() if any(text.strip(" \0") for text in texts)}
        return next((held[key.lower()] for key in keys.of(self.kind, name) if key.lower() in held), None)

    def get(self, name: str) -> list[str]:
        return self.values.get(self.key_of(name) or "", [])

    def add(self, key: str, *texts: str) -> None:
        self.values.setdefault(key.upper() if self.kind is TagKind.VORBIS else key, []).extend(texts)


def read(file: BinaryIO) -> list[Tag]:
    """Return a file's tags, the most trusted first. Of one that is damaged, as much as can be read."""
    tags = []
    with contextlib.suppress(Exception):
        for part in blocks.walk(file):
            if isinstance(part, Block):
                tags.append(Tag(part.kind))
                with contextlib.suppress(Exception):
                    _decode(part, tags[-1])
    return tags


def decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("ascii", "surrogateescape")


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def is_undecoded(text: str) -> bool:
    return any("\udc80" <= letter <= "\udcff" for letter in text)


def _decode(block: Block, tag: Tag) -> None:
    if len(block.data) > blocks.LARGEST_TAG:
        tag.is_too_large = True
        tag.add("unread tag", _digest(block.data))
    elif block.kind is TagKind.ID3V2:
        for frame in id3.ID3(io.BytesIO(block.data), ID3_FRAMES, translate=False, load_v1=False).values():
            _add_frame(tag, frame)
    elif block.kind is TagKind.ID3V1:
        for frame in id3.ParseID3v1(block.data).values():
            _add_frame(tag, frame)
    elif block.kind is TagKind.LYRICS3:
        if (at := block.data.find(b"LYR0", 11)) > 0:
            tag.add(keys.LYRICS, decoded(block.data[at + 8 :][: int(block.data[at + 3 : at + 8])]))
    else:
        for key, raw in entries.split(block):
            with contextlib.suppress(Exception):
                if keys.name_of(block.kind, key) == keys.PICTURE:
                    tag.pictures.append(_picture(block.kind, key, raw))
                else:
                    tag.add(key, *_texts(block.kind, key, raw))


def _add_frame(tag: Tag, frame: Any) -> None:
    key = frame.FrameID
    description = getattr(frame, "desc", "")
    if key == "APIC":
        tag.pictures.append(Picture(frame.data, int(frame.type), description))
        return
    if key == "TCON":
        texts = frame.genres
    elif key == "SYLT":
        texts = [" ".join(words for words, _ in frame.text)]
    elif hasattr(frame, "text"):
        texts = [frame.text] if isinstance(frame.text, str) else list(map(str, frame.text))
    else:
        texts = [_digest(repr(frame).encode())]
    if getattr(frame, "encoding", None) == id3.Encoding.LATIN1:  # That label stands on every old code page.
        texts = [text.encode("latin-1").decode("ascii", "surrogateescape") for text in texts]
    if key in ("TXXX", "GEOB", "PRIV") or (key == "COMM" and description and not description.startswith("ID3v1")):
        key = f"TXXX:{description or getattr(frame, 'owner', '')}"
    tag.add(key, *texts)


def _picture(kind: TagKind, key: str, raw: bytes) -> Picture:
    match kind:
        case TagKind.FLAC_PICTURE:
            return pictures.from_flac(raw)
        case TagKind.VORBIS:
            data = base64.b64decode(raw)
            return Picture(data, pictures.OTHER) if key.upper() == "COVERART" else pictures.from_flac(data)
        case TagKind.APE:
            return pictures.from_ape(key, raw[1:])
        case TagKind.ASF:
            return pictures.from_asf(raw[1:])
        case _:
            return Picture(raw[1:], pictures.OTHER)


def _texts(kind: TagKind, key: str, raw: bytes) -> list[str]:
    if kind is TagKind.MP4 and key in ("trkn", "disk"):
        number, total = struct.unpack_from(">HH", raw, 3)
        return [f"{number}/{total}" if total else str(number or "")]
    if kind is TagKind.MP4 and raw[0] == _MP4_UTF16:
        return [raw[1:].decode("utf-16-be")]
    if kind in (TagKind.MP4, TagKind.ASF):
        return [decoded(raw[1:]) if raw[0] == _MP4_TEXT else _digest(raw)]
    if kind is TagKind.APE:
        return [_digest(raw)] if raw[0] else list(map(decoded, raw[1:].split(b"\0")))
    return [decoded(raw if kind is TagKind.VORBIS else raw.partition(b"\0")[0])]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
