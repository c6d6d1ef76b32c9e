"""The two ways in which a user's own file is touched, each in one step: it gets a free name, or new content."""

import errno
import os
import stat
import unicodedata
from pathlib import Path

from fingerprint_app import publishing

FOLDER_GONE = "its folder is gone; it can be undone once that is back"


def move(old: Path, new: Path) -> None:
    """Rename a file, never over another. Raises OSError."""
    if is_respelling(old, new):
        old.rename(new)
    else:
        publishing.move(old, new)


def rewrite(path: Path, content: bytes, owner: str, mtime_ns: int | None = None) -> None:
    require_replaceable(path)
    with publishing.draft_for(path, owner=owner, mode=0o600) as draft:
        draft.write_bytes(content)
        publishing.swap_in(draft, path, mtime_ns)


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
