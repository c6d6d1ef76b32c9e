"""Hears from the system what changes in a folder."""

import contextlib
import os
import threading
import time
from pathlib import Path

# These take a request for notices, and then say nothing of what another computer does.
_SILENT_DRIVES = ("nfs", "cifs", "smb", "afp", "webdav", "davfs", "9p", "fuse.", "macfuse", "vboxsf", "ceph", "drvfs")
_TICK_MS = 100
# The system drops notices when too many wait, and watchfiles hides that. These are the signs that it may have.
_FLOOD, _LONGEST_PAUSE_S = 500, 2.0


class FolderNotifications:
    """The system's notices about one folder.

    `is_alive` is false if the folder's drive gives none, or if they have stopped, as when it is unplugged.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._identity = identity(folder), _mounts_in(folder)
        self._changed: set[Path] = set()
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._ready = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="notices", daemon=True)
        self._thread.start()
        self._ready.wait()  # So that nothing falls between a look through the folder and the first notice.

    @property
    def is_alive(self) -> bool:
        return not self._stop.is_set() and not self.is_outdated

    @property
    def is_outdated(self) -> bool:
        """Whether another folder, or none, now has this name, or a drive inside it has come or gone."""
        return (identity(self._folder), _mounts_in(self._folder)) != self._identity

    def take(self) -> set[Path]:
        """Return what has changed. That is the whole folder if notices may have been lost."""
        with self._lock:
            changed = self._changed
            self._changed = set()
        return changed

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _listen(self) -> None:
        import watchfiles

        try:
            if self._identity[0] is None or _is_silent(self._folder):
                return
            options = {"debounce": _TICK_MS, "rust_timeout": _TICK_MS, "yield_on_timeout": True, "force_polling": False}
            heard_at = time.monotonic()
            with contextlib.suppress(OSError, RuntimeError, ValueError):  # Such as the system's limit on folders.
                for changes in watchfiles.watch(self._folder, watch_filter=None, stop_event=self._stop, **options):  # type: ignore[arg-type]
                    was_away = self._ready.is_set() and time.monotonic() - heard_at > _LONGEST_PAUSE_S
                    heard_at = time.monotonic()
                    self._ready.set()
                    with self._lock:
                        self._changed.update(Path(name) for _, name in changes)
                        if was_away or len(changes) > _FLOOD:
                            self._changed.add(self._folder)
        finally:
            self._stop.set()
            self._ready.set()


def identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _mounts_in(folder: Path) -> set[tuple[str, str]]:
    import psutil

    drives = psutil.disk_partitions(all=True)
    return {(drive.device, drive.mountpoint) for drive in drives if Path(drive.mountpoint).is_relative_to(folder)}


def _is_silent(folder: Path) -> bool:
    """Whether the folder lies on such a drive, or holds one."""
    import psutil

    drives = sorted(psutil.disk_partitions(all=True), key=lambda drive: len(drive.mountpoint))
    own = [drive for drive in drives if folder.is_relative_to(drive.mountpoint)][-1:]
    within = [drive for drive in drives if Path(drive.mountpoint).is_relative_to(folder)]
    return os.fspath(folder).startswith("\\\\") or any(
        drive.fstype.lower().startswith(_SILENT_DRIVES) or "remote" in drive.opts.split(",") for drive in own + within
    )
