"""Divides a file into its tags and the stretches between them, byte for byte.

mutagen shows one tag of a file, and only what it can decode. This finds every tag, so that all can be read, and so
that a tagged copy can be checked against its original by other code than wrote it.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import BinaryIO

from mutagen.ogg import OggPage

from fingerprint_app.audio.tags import chunks

ASF_HEADER = bytes.fromhex("3026b2758e66cf11a6d900aa0062ce6c")
APE_FORMATS = re.compile(rb"wvpk|MAC |MPCK|MP\+|tBaK|TTA1")
LARGEST_TAG = 64 << 20  # Of a larger one, a byte more than this is read.
_MOST_PARTS = 100_000
_ID3V1_BYTES = 128
_APE_EDGE_BYTES = 32
_APE_HAS_HEADER = 1 << 31
_FLAC_PADDING = 1
_FLAC_COMMENTS = 4
_FLAC_PICTURE = 6
_OGG_COMMENT_PREFIXES = {b"\x01vorbis": 7, b"OpusHead": 8, b"\x7fFLAC": 4, b"Speex   ": 0}
_MP4_CONTAINERS = {b"moov", b"trak", b"mdia", b"minf", b"stbl", b"udta", b"meta", b"moof", b"traf"}
_MP4_MOVABLE = {b"free", b"skip", b"stco", b"co64", b"tfhd"}  # Padding, and offsets that follow the tags' length.


class TagKind(StrEnum):
    """The tag formats."""

    VORBIS = "Vorbis"
    FLAC_PICTURE = "FLAC picture"
    MP4 = "MP4"
    ASF = "WMA"
    ID3V2 = "ID3v2"
    APE = "APE"
    INFO = "INFO"
    AIFF_TEXT = "AIFF text"
    LYRICS3 = "Lyrics3"
    ID3V1 = "ID3v1"


@dataclass(frozen=True)
class Block:
    """One tag, as it is in the file."""

    kind: TagKind
    data: bytes


@dataclass(frozen=True)
class ByteRange:
    """Bytes that are no tag: the sound, a header, or another program's chunk."""

    name: str
    start: int
    end: int


@dataclass(frozen=True)
class Wrapping:
    """The tags that can stand before and after any format. What they wrap lies from `start` to `end`."""

    before: list[Block]
    after: list[Block]
    start: int
    end: int
    head: bytes  # The first bytes from `start`, which tell the format.


def wrapping(file: BinaryIO) -> Wrapping:
    before: list[Block] = []
    after: list[Block] = []
    start, end = 0, file.seek(0, os.SEEK_END)
    while length := _id3v2_length(_read(file, start, 10), b"ID3"):
        before.append(Block(TagKind.ID3V2, _read(file, start, length)))
        start = min(start + length, end)
    while (last := _last_tag(file, end)) and len(last.data) <= end - start:
        after.insert(0, last)
        end -= len(last.data)
    return Wrapping(before, after, start, end, _read(file, start, 16))


def walk(file: BinaryIO) -> Iterator[Block | ByteRange]:
    """Yield all of a file but its padding. The tag that players trust most comes first."""
    outer = wrapping(file)
    wrapped = sorted(outer.before + outer.after, key=lambda block: list(TagKind).index(block.kind))
    if APE_FORMATS.match(outer.head):
        wrapped.sort(key=lambda block: block.kind is not TagKind.APE)
    yield from _inner(file, outer)
    yield from wrapped


def syncsafe(data: bytes) -> int:
    """Read one of ID3v2's numbers, which have seven bits in each byte."""
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def ogg_packets(file: BinaryIO, start: int, end: int) -> Iterator[tuple[int, int, bytes]]:
    """Yield each packet with its stream's serial number and its own number there, until a page is damaged."""
    unfinished: dict[int, list[bytes]] = {}
    counts: dict[int, int] = {}
    while start < end and _read(file, start, 4) == b"OggS":
        file.seek(start)
        try:
            page = OggPage(file)
        except Exception:  # mutagen raises several kinds for a page that is cut off.
            return
        start = file.tell()
        for place, piece in enumerate(page.packets, 1):
            unfinished.setdefault(page.serial, []).append(piece)
            size = len(unfinished[page.serial]) * len(piece)  # Its pages are equally full.
            is_too_large = size > LARGEST_TAG + (1 << 17)
            if page.complete or place < len(page.packets) or is_too_large:
                counts[page.serial] = counts.get(page.serial, -1) + 1
                yield page.serial, counts[page.serial], b"".join(unfinished.pop(page.serial))


def _inner(file: BinaryIO, outer: Wrapping) -> Iterator[Block | ByteRange]:
    head = outer.head
    start = outer.start
    end = outer.end
    if head.startswith(b"fLaC"):
        yield from _flac(file, start + 4, end)
    elif head.startswith(b"OggS"):
        yield from _ogg(file, start, end)
    elif head[4:8] == b"ftyp":
        yield from _mp4(file, start, end)
    elif head == ASF_HEADER:
        length = int.from_bytes(_read(file, start + 16, 8), "little")
        yield Block(TagKind.ASF, _read(file, start, length))
        yield ByteRange("sound", start + length, end)
    elif head.startswith(b"DSD "):
        tag_at = start + int.from_bytes(_read(file, start + 20, 8), "little")
        yield ByteRange("sound", start + 28, tag_at if tag_at > start else end)
        if tag_at > start:
            yield Block(TagKind.ID3V2, _read(file, tag_at, end - tag_at))
    elif chunks.is_chunked(head):
        yield from sorted(_chunks(file, start, end), key=lambda part: getattr(part, "kind", None) is not TagKind.ID3V2)
    else:
        yield ByteRange("sound", start, end)


def _flac(file: BinaryIO, at: int, end: int) -> Iterator[Block | ByteRange]:
    for _ in range(_MOST_PARTS):
        if len(header := _read(file, at, 4)) < 4:
            break
        code = header[0] & 0x7F
        length = int.from_bytes(header[1:])
        at += 4
        if code in (_FLAC_COMMENTS, _FLAC_PICTURE):
            yield Block(TagKind.VORBIS if code == _FLAC_COMMENTS else TagKind.FLAC_PICTURE, _read(file, at, length))
        elif code != _FLAC_PADDING:
            yield ByteRange(f"block of type {code}", at, at + length)
        at += length
        if header[0] & 0x80:
            break
    yield ByteRange("sound", at, end)


def _ogg(file: BinaryIO, start: int, end: int) -> Iterator[Block | ByteRange]:
    """Find the tags of an Ogg file.

    The comments are the second packet of the first stream of sound. In Ogg FLAC, pictures may follow them.
    """
    sound = None
    prefix = 0
    is_flac = False
    for serial, number, packet in ogg_packets(file, start, end):
        if sound is None and number == 0:
            for magic, length in _OGG_COMMENT_PREFIXES.items():
                if packet.startswith(magic):
                    sound = serial
                    prefix = length
                    is_flac = magic.endswith(b"FLAC")
        elif serial == sound and number == 1:
            yield Block(TagKind.VORBIS, packet[prefix:])
        elif serial == sound and is_flac and packet[:1] != b"\xff":
            if packet and packet[0] & 0x7F == _FLAC_PICTURE:
                yield Block(TagKind.FLAC_PICTURE, packet[4:])
        elif sound is None or serial == sound:
            break
    yield ByteRange("Ogg", start, end)


def _mp4(file: BinaryIO, at: int, end: int, depth: int = 0) -> Iterator[Block | ByteRange]:
    while at + 8 <= end:
        header = _read(file, at, 16)
        name = header[4:8]
        length = int.from_bytes(header[:4]) or end - at
        content = at + 8
        if length == 1:
            length = int.from_bytes(header[8:])
            content = at + 16
        if length < 8:
            break
        at = min(at + length, end)
        if name == b"ilst":
            yield Block(TagKind.MP4, _read(file, content, at - content))
        elif name in _MP4_CONTAINERS and depth < len(_MP4_CONTAINERS):
            has_version = name == b"meta" and not any(_read(file, content, 4))
            yield from _mp4(file, content + 4 if has_version else content, at, depth + 1)
        elif name not in _MP4_MOVABLE:
            yield ByteRange(f"{name.decode('latin-1')} box", content, at)
    if at < end:
        yield ByteRange("last bytes", at, end)


def _chunks(file: BinaryIO, start: int, end: int) -> Iterator[Block | ByteRange]:
    at = start
    for name, length in chunks.walk(file, start, end):
        content = file.tell()
        at = content + length + length % 2
        if name.upper() == b"ID3 ":
            yield Block(TagKind.ID3V2, _read(file, content, length))
        elif name == b"LIST" and file.read(4) == b"INFO":
            yield Block(TagKind.INFO, _read(file, content, length))
        elif name in chunks.AIFF_TEXTS:
            yield Block(TagKind.AIFF_TEXT, name + _read(file, content, length))
        elif name != b"JUNK" or any(_read(file, content, length)):
            yield ByteRange(f"{name.decode('latin-1').strip()} chunk", content, min(content + length, end))
    if at < end:
        yield ByteRange("last bytes", at, end)


def _last_tag(file: BinaryIO, end: int) -> Block | None:
    """Return the tag that ends at this place, if one does."""
    tail = _read(file, max(end - _ID3V1_BYTES, 0), min(end, _ID3V1_BYTES))
    if (footer := tail[-_APE_EDGE_BYTES:]).startswith(b"APETAGEX"):
        kind = TagKind.APE
        length = int.from_bytes(footer[12:16], "little")
        if int.from_bytes(footer[20:24], "little") & _APE_HAS_HEADER:
            length += _APE_EDGE_BYTES
    elif found := re.search(rb"(\d{6})LYRICS200\Z", tail):
        kind = TagKind.LYRICS3
        length = int(found[1]) + len(found[0])
    elif length := _id3v2_length(tail[-10:], b"3DI"):
        kind = TagKind.ID3V2
    elif tail.startswith(b"TAG") and len(tail) == _ID3V1_BYTES:
        kind = TagKind.ID3V1
        length = _ID3V1_BYTES
    else:
        return None
    return Block(kind, _read(file, end - length, length)) if 0 < length <= min(end, LARGEST_TAG) else None


def _id3v2_length(edge: bytes, magic: bytes) -> int:
    """Return the whole length of the tag that has this header or footer, or 0 if it is none."""
    if len(edge) < 10 or not edge.startswith(magic) or not 2 <= edge[3] <= 4:
        return 0
    has_footer = edge[3] == 4 and edge[5] & 0x10
    return syncsafe(edge[6:]) + (20 if has_footer else 10)


def _read(file: BinaryIO, at: int, length: int) -> bytes:
    file.seek(at)
    return file.read(max(min(length, LARGEST_TAG + 1), 0))
