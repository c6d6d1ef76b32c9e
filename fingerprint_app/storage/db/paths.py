"""Paths as a library stores them: the bytes of whichever system imported the track."""

import os
import re
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

_WINDOWS = re.compile(r"[A-Za-z]:([\\/]|$)|\\\\")


def decoded(raw: bytes) -> str:
    """Like os.fsdecode, which on Windows would raise for a name that is not UTF-8."""
    try:
        return os.fsdecode(raw)
    except UnicodeDecodeError:
        return raw.decode(errors="replace")


def in_its_own_terms(path: str | Path) -> PurePath:
    """Read a path by the rules of the system that it comes from."""
    name = os.fspath(path)
    if _WINDOWS.match(name):
        return PureWindowsPath(name)
    return PurePosixPath(name.replace("\\", "/") if name.startswith("\\") else name)  # Windows has turned the slashes.


def below(path: str | Path, folder: str | Path) -> tuple[str, ...] | None:
    """Return the names that lead from a folder to a path, or None if it lies elsewhere."""
    inner = in_its_own_terms(path)
    outer = in_its_own_terms(folder)
    return (
        inner.parts[len(outer.parts) :]
        if type(inner) is type(outer) and outer.anchor and inner.is_relative_to(outer)
        else None
    )


def uri(path: PurePath) -> str:
    """Return a path as SQLite's URI.

    SQLite refuses the host of a network share as an authority, but takes it as the start of the path.
    """
    return re.sub("^file://(?!/)", "file:////", path.as_uri())
