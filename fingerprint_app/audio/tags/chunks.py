"""The text chunks of WAV and AIFF files, which mutagen passes over. Windows' Explorer knows no other tags there."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import BinaryIO

_WAVE = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
_AIFF = re.compile(rb"FORM....AIF[FC]", re.DOTALL)
_INFO = {b"INAM": "title", b"IART": "artist", b"IPRD": "album", b"ITRK": "track_number", b"IPRT": "track_number"}
_INFO |= {b"ICRD": "year"}
_AIFF_TEXTS = {b"NAME": "title", b"AUTH": "artist"}
_MOST_CHUNKS, _LARGEST_TEXT = 256, 1 << 20


def walk(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's name and length, with the file placed at its content."""
    file.seek(0)
    head, position = file.read(12), 12
    for _ in range(_MOST_CHUNKS if _WAVE.match(head) or _AIFF.match(head) else 0):
        file.seek(position)
        if len(header := file.read(8)) < 8:
            return
        length = int.from_bytes(header[4:], "big" if _AIFF.match(head) else "little")
        yield header[:4], length
        position += 8 + length + length % 2


def read(file: BinaryIO) -> dict[str, str]:
    """Return texts by their fields' names. They state no encoding, so what is not UTF-8 comes as Latin-1."""
    raw = {_AIFF_TEXTS[name]: file.read(min(n, _LARGEST_TEXT)) for name, n in walk(file) if name in _AIFF_TEXTS}
    raw |= {_INFO[name]: data for name, data in _info(file)[1] if name in _INFO}
    return {field: _text(data.partition(b"\0")[0]) for field, data in raw.items()}


def write(file: BinaryIO, values: Mapping[str, str]) -> None:
    """Set fields in a WAV file's list, or with "" remove them. The list moves to the end, so that no sound has to."""
    (start, length), entries = _info(file)
    names = {field: name for name, field in reversed(_INFO.items())}
    entries = [(name, data) for name, data in entries if _INFO.get(name) not in values]
    entries += [(names[field], text.encode() + b"\0") for field, text in values.items() if text and field in names]
    if start:
        file.seek(start - 8)
        file.write(_chunk(b"JUNK", bytes(length)))
    file.write(bytes(file.seek(0, os.SEEK_END) % 2))
    file.write(_chunk(b"LIST", b"INFO" + b"".join(_chunk(*entry) for entry in entries)) if entries else b"")
    size = file.tell() - 8
    file.seek(4)
    file.write(size.to_bytes(4, "little"))


def _info(file: BinaryIO) -> tuple[tuple[int, int], list[tuple[bytes, bytes]]]:
    """Return where the list lies, and its entries."""
    for name, length in walk(file):
        start = file.tell()
        if name == b"LIST" and length <= _LARGEST_TEXT and (data := file.read(length)).startswith(b"INFO"):
            entries, at = [], 4
            while at + 8 <= len(data):
                end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")
                entries.append((data[at : at + 4], data[at + 8 : end]))
                at = end + (end % 2 and data[end : end + 1] == b"\0")  # Some programs leave the padding out.
            return (start, length), entries
    return (0, 0), []


def _chunk(name: bytes, data: bytes) -> bytes:
    return name + len(data).to_bytes(4, "little") + data + bytes(len(data) % 2)


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
