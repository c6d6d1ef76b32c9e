"""Cuts a chained Ogg file into its links. FFmpeg gives up where a link changes the rate or the channels."""

import io
import os
import re
from typing import BinaryIO

_HEADER_BYTES = 27
_FIRST_PAGE = 2
_LAST_PAGE = 4
_SEARCH_BYTES = 1 << 16  # No page is longer.
_FIRST_PAGE_START = re.compile(rb"OggS\0[\2\3\6\7]")


class ChainLink(io.RawIOBase):
    """One link of a chained Ogg file, which reads like a file of its own."""

    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self._file = file
        self._start = start
        self._length = end - start
        self._position = 0

    def read(self, size: int = -1) -> bytes:
        left = max(self._length - self._position, 0)
        self._file.seek(self._start + self._position)
        data = self._file.read(left if size < 0 else min(size, left))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._length)[whence], 0)
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def links(file: BinaryIO) -> tuple[list[ChainLink], bool]:
    """Walk the pages. Return the links, and whether the last one ends as it should."""
    starts = [0]
    position = 0
    end = file.seek(0, os.SEEK_END)
    flags = _FIRST_PAGE
    whole = False
    may_skip = True
    while position + _HEADER_BYTES <= end:
        file.seek(position)
        page = file.read(_HEADER_BYTES + 255)
        if len(page) < _HEADER_BYTES or not page.startswith(b"OggS\0"):
            file.seek(position + 1)
            found = file.read(_SEARCH_BYTES + 4).find(b"OggS\0")
            position += 1 + (found if found >= 0 else _SEARCH_BYTES)
            continue
        if page[5] & _FIRST_PAGE and not flags & _FIRST_PAGE:
            starts.append(position)
        flags = page[5]
        position += _HEADER_BYTES + page[26] + sum(page[_HEADER_BYTES : _HEADER_BYTES + page[26]])
        whole = position <= end and bool(flags & _LAST_PAGE)
        if may_skip and not flags & _FIRST_PAGE:  # Most files have one link, and a search tells that sooner.
            may_skip = False
            if not _has_a_first_page(file, position):
                position = max(position, end - 2 * _SEARCH_BYTES)
    return [ChainLink(file, *span) for span in zip(starts, [*starts[1:], end], strict=True)], whole


def _has_a_first_page(file: BinaryIO, start: int) -> bool:
    file.seek(start)
    before = b""
    while data := file.read(4 * _SEARCH_BYTES):
        if _FIRST_PAGE_START.search(before + data):
            return True
        before = data[-5:]
    return False
