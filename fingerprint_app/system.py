"""What the app's own processes set up before they do anything. A program that imports the app is left as it is."""

import ctypes
import io
import os
import sys

_LONG_PATHS_FLAG, _FLAGS_OFFSET = 0x80, 3  # IsLongPathAwareProcess, in the process environment block.
_M_ARENA_MAX = -8
_LONG_PATHS_SINCE = (10, 0, 15063)


def prepare_streams() -> None:
    """Make standard output and error usable.

    Windows gives a program with no console no streams, and encodes redirected ones in a narrow code page.
    """
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8", errors="replace"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            is_narrow = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_narrow else None, errors="replace")


def allow_long_paths() -> None:
    """Let this process use long paths.

    Windows refuses paths of 260 characters, unless an administrator has allowed them for the whole computer. That
    setting only sets one flag in each process. Setting it here, as Go's runtime does, serves every library.
    """
    if sys.platform == "win32" and sys.getwindowsversion()[:3] >= _LONG_PATHS_SINCE:
        block = ctypes.WinDLL("ntdll").RtlGetCurrentPeb
        block.restype = ctypes.POINTER(ctypes.c_ubyte)
        block()[_FLAGS_OFFSET] |= _LONG_PATHS_FLAG


def share_heaps() -> None:
    """Limit the number of heaps.

    glibc gives threads their own heaps, each of which keeps its peak. With 20 stations, two save a sixth.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 2)
