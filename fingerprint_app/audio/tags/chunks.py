"""The chunks of WAV, AIFF and DSDIFF files, and WAV's INFO list, which is the only tag that Explorer reads there."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

AIFF_TEXTS = (b"NAME", b"AUTH", b"ANNO", b"(c) ")
_WAVE = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
_AIFF = re.compile(rb"FORM....AIF[FC]", re.DOTALL)
_DSDIFF = re.compile(rb"FRM8........DSD ", re.DOTALL)
_MOST_CHUNKS = 256
_LARGEST_LIST = 1 << 20

Entry = tuple[bytes, bytes]  # A name of four letters, and its text.


def is_chunked(head: bytes) -> bool:
    return any(start.match(head) for start in (_WAVE, _AIFF, _DSDIFF))


def walk(file: BinaryIO, start: int = 0, end: int | None = None) -> Iterator[tuple[bytes, int]]:
    """Yield each chunk's name and length, with the file placed at its content."""
    end = file.seek(0, os.SEEK_END) if end is None else end
    file.seek(start)
    if not is_chunked(head := file.read(16)):
        return
    header_bytes = 12 if _DSDIFF.match(head) else 8
    position = start + header_bytes + 4
    for _ in range(_MOST_CHUNKS):
        if position + header_bytes > end:
            return
        file.seek(position)
        header = file.read(header_bytes)
        length = int.from_bytes(header[4:], "little" if _WAVE.match(head) else "big")
        if header[:4] == b"data" and length == 0xFFFFFFFF and not head.startswith(b"RIFF"):
            file.seek(start + 28)  # RF64 states the length in its first chunk.
            length = int.from_bytes(file.read(8), "little")
            file.seek(position + header_bytes)
        yield header[:4], length
        position += header_bytes + length + length % 2


def states_its_lengths(file: BinaryIO, start: int, end: int) -> bool:
    """Whether a chunk can be added at the end. A program that streams a file cannot go back to fill the lengths in."""
    ends = [file.tell() + length for name, length in walk(file, start, end) if length or name != b"data"]
    return bool(ends) and end - 8 < ends[-1] <= end


def info_entries(data: bytes) -> list[Entry]:
    """Split the content of an INFO list."""
    entries = []
    at = 4
    while at + 8 <= len(data):
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")
        entries.append((data[at : at + 4], data[at + 8 : end]))
        is_padded = end % 2 and data[end : end + 1] == b"\0"  # Some programs leave the padding out.
        at = end + 1 if is_padded else end
    return entries


def read_info(file: BinaryIO) -> list[Entry]:
    return info_entries(_info(file)[1])


def write_info(file: BinaryIO, entries: list[Entry]) -> None:
    """Replace a WAV file's INFO list. The new one goes to the end, so that no sound has to move."""
    start, old = _info(file)
    if old:
        if start + len(old) + 1 >= file.seek(0, os.SEEK_END):
            file.truncate(start - 8)
        else:
            file.seek(start - 8)
            file.write(packed(b"JUNK", bytes(len(old))))
    file.write(bytes(file.seek(0, os.SEEK_END) % 2))
    if entries:
        file.write(packed(b"LIST", b"INFO" + b"".join(packed(*entry) for entry in entries)))
    size = file.tell() - 8
    file.seek(4)
    file.write(size.to_bytes(4, "little"))


def _info(file: BinaryIO) -> tuple[int, bytes]:
    """Return where the list's content lies, and that content."""
    for name, length in walk(file):
        start = file.tell()
        if name == b"LIST" and length <= _LARGEST_LIST and (data := file.read(length)).startswith(b"INFO"):
            return start, data
    return 0, b""


def packed(name: bytes, data: bytes) -> bytes:
    return name + len(data).to_bytes(4, "little") + data + bytes(len(data) % 2)
