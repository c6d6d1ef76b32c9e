"""Where a command's files come from: wildcards, a list of paths, or standard input."""

import glob
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fingerprint_app import text
from fingerprint_app.errors import AudioError, FingerprintAppError

_MOST_PATHS = 1_000_000
_LARGEST_LIST = 128 << 20
_LONGEST_LINE = 100_000  # Windows' longest path has 32,767 characters.


def expanded(word: str) -> list[str]:
    """Expand `~` and wildcards, which Windows's shells leave as they are.

    A name that exists, or that matches nothing, stands for itself. Brackets, common in titles, are literal.
    """
    if os.path.lexists(word):
        return [word]
    word = os.path.expanduser(word)  # noqa: PTH111 (it keeps the spelling, and never raises)
    is_pattern = ("*" in word or "?" in word) and "\0" not in word
    return (sorted(glob.glob(word.replace("[", "[[]"))) if is_pattern else []) or [word]  # noqa: PTH207


def standard_input() -> BinaryIO:
    """Return standard input, unbuffered: a thread that waits on a buffer holds a lock that Python needs to exit."""
    if sys.stdin is None or sys.stdin.isatty():
        raise AudioError("nothing is piped into standard input")
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)


def listed_in(file: str) -> Iterator[list[str]]:
    """Yield the paths in a file all at once, or those on standard input ("-") one by one, as they come."""
    if file == "-":
        while line := sys.stdin.buffer.readline(_LONGEST_LINE + 1):
            if paths := _paths(line, "standard input"):
                yield paths
        return
    try:
        with Path(file).expanduser().open("rb") as listing:
            raw = listing.read(_LARGEST_LIST + 1)
    except OSError as error:
        raise FingerprintAppError(f"{file} cannot be read: {error.strerror}") from None
    if len(raw) > _LARGEST_LIST or max(raw.count(b"\n"), raw.count(b"\r")) > _MOST_PATHS:
        limit = f"{_MOST_PATHS:,} lines and {_LARGEST_LIST >> 20} MB"
        raise FingerprintAppError(f"{file} is past the limit for a list of paths, {limit}; split it")
    yield _paths(raw, file)


def _paths(raw: bytes, source: str) -> list[str]:
    """Read one path a line. Quotes and spaces around one are dropped, unless a file has that very name."""
    if max(map(len, lines := raw.splitlines()), default=0) > _LONGEST_LINE:
        raise FingerprintAppError(
            f"{source} is no list of paths: a line is longer than the limit, {_LONGEST_LINE:,} bytes"
        )
    as_written = [line.decode(errors="surrogateescape") for line in lines if line]
    if all(map(os.path.lexists, as_written)):  # As `find` lists them, in whatever bytes their names have.
        return as_written
    names = (line.lstrip("\ufeff") for line in re.split(r"[\r\n]", text.decoded(raw).rstrip("\x1a")))
    return [name if os.path.lexists(name) else name.strip().strip('"') for name in names if name.strip()]
