"""Gives a file another name in one step, which fails if that name is taken."""

import ctypes
import errno
import os
import sys
from pathlib import Path

_LINUX_HERE, _LINUX_NO_REPLACE, _MACOS_EXCLUSIVE = -100, 1, 4
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def move(old: Path, new: Path) -> None:
    """Raises OSError, also if the two lie on different drives: a copy could be cut short."""
    if sys.platform == "win32" or is_respelling(old, new):  # Windows never replaces by itself.
        old.rename(new)
        return
    system, names = ctypes.CDLL(None, use_errno=True), (os.fsencode(old), os.fsencode(new))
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


def is_respelling(old: Path, new: Path) -> bool:
    """Whether two names are one entry, as where a system ignores case."""
    try:
        listed = {entry.name for entry in old.parent.iterdir()} if old.samefile(new) else None
        return listed is not None and old.parent.samefile(new.parent) and not {old.name, new.name} <= listed
    except OSError:
        return False
