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
        for line in sys.stdin.buffer:
            if paths := _paths(line):
                yield paths
        return
    try:
        yield _paths(Path(file).expanduser().read_bytes())
    except OSError as error:
        raise FingerprintAppError(f"{file} cannot be read: {error.strerror}") from None


def _paths(raw: bytes) -> list[str]:
    """Read one path a line. Quotes and spaces around one are dropped, unless a file has that very name."""
    lines = (line.lstrip("\ufeff") for line in re.split(r"[\r\n]", text.decoded(raw).rstrip("\x1a")))
    return [line if os.path.lexists(line) else line.strip().strip('"') for line in lines if line.strip()]
