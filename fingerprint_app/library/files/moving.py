"""The two ways in which a user's file is touched, each in one step: it gets a free name, or a finished successor."""

import contextlib
import ctypes
import errno
import itertools
import os
import shutil
import stat
import sys
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError

FOLDER_GONE = "its folder is gone; it can be undone once that is back"
_LINUX_HERE = -100
_LINUX_NO_REPLACE = 1
_MACOS_EXCLUSIVE = 4
_MACOS_RIGHTS_AND_ATTRIBUTES = 1 | 4
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def move(old: Path, new: Path) -> None:
    """Rename a file, never over another. Raises OSError, also across drives, where a copy could be cut short."""
    if sys.platform == "win32" or is_respelling(old, new):  # Windows never replaces by itself.
        old.rename(new)
        return
    system = ctypes.CDLL(None, use_errno=True)
    names = (os.fsencode(old), os.fsencode(new))
    ctypes.set_errno(errno.ENOSYS)
    if hasattr(system, "renamex_np"):
        failed = system.renamex_np(*names, _MACOS_EXCLUSIVE)
    elif hasattr(system, "renameat2"):
        failed = system.renameat2(_LINUX_HERE, names[0], _LINUX_HERE, names[1], _LINUX_NO_REPLACE)
    else:
        failed = True
    if not failed:
        return
    code = errno.EEXIST if os.path.lexists(new) else ctypes.get_errno()
    if code not in _UNSUPPORTED:
        raise OSError(code, os.strerror(code))
    old.rename(new)  # Some drives cannot refuse by themselves, but the name was free a moment ago.


def numbered_names(path: Path) -> Iterator[Path]:
    """Yield a name, and then the same with (2), (3) and so on."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem} ({number})")


def draft_of(path: Path) -> Path:
    """Return the name of a file's draft. It is always the same, so that one left by a kill is found again."""
    return path.with_name(f".fingerprint-app-{zlib.crc32(os.fsencode(path.name)):08x}.partial")


@contextlib.contextmanager
def successor(path: Path, mode: int = 0o600) -> Iterator[Path]:
    """Yield an empty file beside this one. It is removed again unless it has been swapped in."""
    (draft := draft_of(path)).unlink(missing_ok=True)
    draft.touch(mode, exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def swap_in(draft: Path, path: Path, mtime_ns: int | None = None) -> None:
    """Replace a file by its successor, which takes over its owner, rights and extended attributes."""
    old = path.stat()
    written_ns = draft.stat().st_mtime_ns
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    with contextlib.suppress(AttributeError, OSError):
        os.chown(draft, old.st_uid, old.st_gid)
    with contextlib.suppress(PermissionError):  # A drive that knows no rights.
        shutil.copystat(path, draft)
    if sys.platform == "darwin":
        ctypes.CDLL(None).copyfile(os.fsencode(path), os.fsencode(draft), None, _MACOS_RIGHTS_AND_ATTRIBUTES)
    with contextlib.suppress(PermissionError):
        os.utime(draft, ns=(old.st_atime_ns, written_ns if mtime_ns is None else mtime_ns))
    draft.replace(path)


def rewrite(path: Path, content: bytes, mtime_ns: int | None = None) -> None:
    require_replaceable(path)
    with successor(path) as draft:
        draft.write_bytes(content)
        swap_in(draft, path, mtime_ns)


def put(path: Path, content: bytes) -> None:
    """Write a file of our own making, whole or not at all. A link is followed, and a pipe or a device written to."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)
        return
    path = path.resolve() if path.is_symlink() else path
    if path.exists() and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    with successor(path, mode=0o666) as draft:
        draft.write_bytes(content)
        if path.exists():
            swap_in(draft, path)
        else:
            draft.replace(path)


def require_replaceable(path: Path) -> None:
    """Raise unless a file may be replaced by a new one.

    Swapping would get round a file's write protection, and would part it from its other names.
    """
    status = path.lstat()
    if stat.S_ISLNK(status.st_mode):
        raise OSError(0, "it is a link")
    if not (status.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise OSError(errno.EACCES, "it is read-only")
    if not os.access(path.parent, os.W_OK):
        raise OSError(errno.EACCES, "its folder is read-only")
    if status.st_nlink > 1:
        raise OSError(0, "it has other names too (hard links), from which it would be parted")


def cause(error: Exception) -> str:
    """Say why a file could not be changed, whatever was raised."""
    if isinstance(error, FingerprintAppError):
        return str(error)
    if not isinstance(error, OSError):
        return f"it could not be handled: {type(error).__name__}: {error}"
    known = {errno.ENOSPC: "the disk is full", errno.EDQUOT: "the disk is full", errno.ENOENT: "the file is gone"}
    return known.get(error.errno or 0) or str(error.strerror or error).lower()


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def is_listed(path: Path) -> bool:
    """Whether a file exists in this very spelling, also where the system ignores case."""
    other = path.with_name(path.name.swapcase())
    if not os.path.lexists(path) or not os.path.lexists(other):
        return os.path.lexists(path)
    return composed(path.name) in (composed(entry.name) for entry in path.parent.iterdir())


def is_respelling(old: Path, new: Path) -> bool:
    """Whether two names are one entry, as where a system ignores case."""
    try:
        listed = {entry.name for entry in old.parent.iterdir()} if old.samefile(new) else None
        return listed is not None and old.parent.samefile(new.parent) and not {old.name, new.name} <= listed
    except OSError:
        return False
