"""Lets a second launch hand its files to the window that is open. It needs no Qt and no socket, and so is quick.

Each window holds a lock, which the system lets go of even if it crashes, and has a folder for messages.
"""

import contextlib
import ctypes
import json
import os
import secrets
import shutil
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from fingerprint_app import locations

_PATIENCE_S = 10
_QUIET_S = 0.4  # Explorer starts a program once for each of the files that are selected.
_ANY_PROCESS = -1


@dataclass(frozen=True)
class Request:
    """What a launch was started for."""

    clips: Sequence[Path] = ()
    demo: bool = False


class Inbox:
    """The folder in which one window gets the requests of later launches."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = FileLock(folder / "lock")
        self._waiting = list[Path]()
        self._since = 0.0
        folder.mkdir()
        self._lock.acquire()

    def show_library(self, library: Path) -> None:
        with contextlib.suppress(OSError):
            (self._folder / "library").write_text(locations.key_of(library))

    def take(self) -> Request | None:
        """Return all that has come as one request, once no more is coming."""
        if (messages := sorted(self._folder.glob("*.json"))) != self._waiting:
            self._waiting = messages
            self._since = time.monotonic()
        if not messages or time.monotonic() - self._since < _QUIET_S:
            return None
        clips = list[Path]()
        demo = False
        for message in messages:
            with contextlib.suppress(OSError, ValueError):
                content = message.read_bytes()
                message.unlink()
                names, wants_demo = json.loads(content)
                clips = clips + [Path(name) for name in names]
                demo = demo or wants_demo
        return Request(list(dict.fromkeys(clips)), demo)

    def close(self) -> None:
        self._lock.release()
        shutil.rmtree(self._folder, ignore_errors=True)


class HandedOver(Exception):
    """Another window has taken the request."""


def claim(library: Path | None, request: Request) -> Inbox | None:
    """Raise HandedOver, or return the new window's inbox if it can have one. Another `library` gets its own window."""
    root = locations.home() / "windows"
    with contextlib.suppress(OSError):  # A home that cannot be written to must not keep the window shut.
        root.mkdir(parents=True, exist_ok=True)
        with FileLock(root / "lock", timeout=_PATIENCE_S):
            for folder in sorted(path for path in root.iterdir() if path.is_dir()):
                if not _is_open(folder):
                    shutil.rmtree(folder, ignore_errors=True)
                elif library is None or (folder / "library").read_text() == locations.key_of(library):
                    _send(folder, request)
                    raise HandedOver
            inbox = Inbox(root / _new_name())
            inbox.show_library(library or locations.default_library())
            return inbox
    return None


def _is_open(folder: Path) -> bool:
    try:
        with FileLock(folder / "lock", timeout=0):
            return False
    except Timeout:
        return True


def _send(folder: Path, request: Request) -> None:
    draft = folder / _new_name()
    draft.write_text(json.dumps([request.clips, request.demo], default=os.fspath), "ascii")
    draft.replace(draft.with_suffix(".json"))
    if sys.platform == "win32":  # Only the program that the user has just started may pass the foreground on.
        ctypes.windll.user32.AllowSetForegroundWindow(_ANY_PROCESS)


def _new_name() -> str:
    return f"{time.time_ns()}-{secrets.token_hex(3)}"
