"""Splits a tag into its entries, without decoding them."""

import io
import re
import struct
from collections.abc import Iterator

from mutagen import asf, id3

from fingerprint_app.audio.tags import chunks
from fingerprint_app.audio.tags.blocks import Block, TagKind, syncsafe

Entry = tuple[str, bytes]  # A key, and all that is stored under it.

_FRAME_ID = re.compile(rb"[A-Z0-9]{3}[A-Z0-9 \0]?")
_UNSYNCHRONISED = 0x80
_EXTENDED_HEADER = 0x40
_FRAME_UNSYNCHRONISED = 0x02
_MP4_INTEGER = 21
# Those that hold the tags, the padding and the file's length.
_ASF_REWRITTEN = {"3326b275", "40a4d0d2", "b503bf5f", "74d40618", "a1dcab8c"}


def split(block: Block) -> list[Entry]:
    """Return the entries in a form that stays the same when a program writes the same values again."""
    data = block.data
    match block.kind:
        case TagKind.ID3V2:
            return list(_id3v2(data))
        case TagKind.VORBIS:
            return list(_vorbis(data))
        case TagKind.APE:
            return list(_ape(data))
        case TagKind.MP4:
            return list(_mp4(data))
        case TagKind.ASF:
            return list(_asf(data))
        case TagKind.INFO:
            return [(name.decode("latin-1"), text) for name, text in chunks.info_entries(data)]
        case TagKind.AIFF_TEXT:
            return [(data[:4].decode("latin-1"), data[4:])]
        case TagKind.FLAC_PICTURE:
            return [("METADATA_BLOCK_PICTURE", data)]
        case _:
            return [("", data)]


def _id3v2(tag: bytes) -> Iterator[Entry]:
    """Split an ID3v2 tag.

    Frames come under the names that they have from version 2.3 on, with the flags of their format first.
    """
    if len(tag) < 10:
        return
    version = tag[3]
    flags = tag[5]
    data = tag[10 : 10 + syncsafe(tag[6:10])]
    if flags & _UNSYNCHRONISED and version < 4:
        data = data.replace(b"\xff\0", b"\xff")
    if flags & _EXTENDED_HEADER and not _FRAME_ID.fullmatch(data[:4]):  # Some programs set the flag for nothing.
        data = data[syncsafe(data[:4]) if version == 4 else 4 + int.from_bytes(data[:4]) :]
    name_bytes, header_bytes = (3, 6) if version == 2 else (4, 10)
    at = 0
    while at + header_bytes <= len(data) and _FRAME_ID.fullmatch(name := data[at : at + name_bytes]):
        stated = data[at + name_bytes : at + 2 * name_bytes]
        start = at + header_bytes
        length = int.from_bytes(stated)
        if version == 4 and (_begins_a_frame(data, start + syncsafe(stated)) or max(stated) < 0x80):
            length = syncsafe(stated)  # Old iTunes wrote plain numbers here.
        key = name.decode().rstrip("\0")
        content = data[start : start + length]
        form = 0 if version == 2 else data[start - 1]
        if version == 4 and (form & _FRAME_UNSYNCHRONISED or flags & _UNSYNCHRONISED):
            form = form & ~_FRAME_UNSYNCHRONISED
            content = content.replace(b"\xff\0", b"\xff")
        if key in ("PIC", "APIC") and not form:  # The two versions name the picture's format in different ways.
            content = content[:1] + (content[4:] if key == "PIC" else content[1:].partition(b"\0")[2])
        if key in id3.Frames_2_2:
            key = id3.Frames_2_2[key].__base__.__name__
        if content:
            yield key, bytes([form]) + content.rstrip(b"\0")
        at = start + length
    if data[at:].strip(b"\0"):
        yield "damaged part", data[at:].strip(b"\0")


def _begins_a_frame(data: bytes, at: int) -> bool:
    return bool(_FRAME_ID.fullmatch(data[at : at + 4])) or not any(data[at : at + 16])


def _vorbis(data: bytes) -> Iterator[Entry]:
    at = 4 + int.from_bytes(data[:4], "little")
    yield "vendor", data[4:at]
    count = int.from_bytes(data[at : at + 4], "little")
    at = at + 4
    while count and at + 4 <= len(data):
        end = at + 4 + int.from_bytes(data[at : at + 4], "little")
        key, _, value = data[at + 4 : end].partition(b"=")
        yield key.decode("latin-1"), value
        count = count - 1
        at = end


def _ape(tag: bytes) -> Iterator[Entry]:
    """Split an APEv2 tag. Each value comes after a byte of its flags."""
    data = tag[:-32]
    at = 32 if tag[:-32].startswith(b"APETAGEX") else 0
    while at + 8 < len(data) and (key_end := data.find(b"\0", at + 8)) > 0:
        length, flags = struct.unpack_from("<IB", data, at)
        yield data[at + 8 : key_end].decode("latin-1"), bytes([flags & 6]) + data[key_end + 1 : key_end + 1 + length]
        at = key_end + 1 + length


def _mp4(data: bytes) -> Iterator[Entry]:
    """Split MP4's list of items. Each value is an entry, and comes after a byte for its type."""
    for name, item in _boxes(data):
        key = name.decode("latin-1")
        parts = list(_boxes(item))
        if key == "----":
            key = ":".join([key, *(text[4:].decode("latin-1") for kind, text in parts if kind in (b"mean", b"name"))])
        values = [(box[3], box[8:]) for kind, box in parts if kind == b"data" and len(box) >= 8]
        if not values:
            yield key, b"\0" + item
        for kind, value in values:
            if key == "gnre" and 0 < int.from_bytes(value) <= len(id3.TCON.GENRES):  # A number stands for the name.
                yield "©gen", b"\1" + id3.TCON.GENRES[int.from_bytes(value) - 1].encode()
            elif key in ("trkn", "disk"):
                yield key, b"\0" + value[:6]
            elif kind == _MP4_INTEGER or (kind == 0 and len(value) <= 8 and not re.match("-|©|covr", key)):
                yield key, b"\1%d" % int.from_bytes(value)
            else:
                yield key, bytes([kind or key.startswith("©")]) + value


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while (length := int.from_bytes(data[at : at + 4])) >= 8:
        yield data[at + 4 : at + 8], data[at + 8 : at + length]
        at += length


def _asf(header: bytes) -> Iterator[Entry]:
    """Split WMA's attributes.

    mutagen keeps every attribute whole, so it splits these. Each value comes after a byte that is 1 for text.
    """
    for key, attribute in asf.ASF(io.BytesIO(header)).tags or []:
        if isinstance(attribute.value, bytes):
            yield key, b"\0" + attribute.value
        elif attribute.value != "":  # Saving adds empty ones.
            yield key, b"\1" + str(attribute.value).encode(errors="replace")
    at = 30
    while (length := int.from_bytes(header[at + 16 : at + 24], "little")) >= 24:
        if header[at : at + 4].hex() not in _ASF_REWRITTEN:
            yield "header object", b"\0" + header[at : at + length]
        at += length
