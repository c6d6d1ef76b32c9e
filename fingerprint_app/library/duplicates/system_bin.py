"""The system's bin. Windows deletes for good what does not fit in, so a file is offered to it only if that is sure."""

import contextlib
import ctypes
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

_FIXED_DRIVE = 3
_LONGEST_PATH = 259
_DEFAULT_SHARE = 0.05  # Of a drive. Windows gives its bin at least that, unless it is told otherwise.
_EXPLORER = r"Software\Microsoft\Windows\CurrentVersion"
_FINDER = """on run arguments
set target to POSIX file (item 1 of arguments) as alias
tell application "Finder" to delete target
end run"""


@dataclass(frozen=True)
class WindowsBin:
    """The settings of one drive's Recycle Bin."""

    is_on_fixed_drive: bool
    is_switched_off: bool
    capacity_bytes: float
    used_bytes: int

    def objection(self, path: Path, size_bytes: int) -> str | None:
        if not self.is_on_fixed_drive:
            return "its drive has no bin, so it would be deleted for good"
        if self.is_switched_off:
            return "the bin is switched off, so it would be deleted for good"
        if len(str(path)) > _LONGEST_PATH:
            return "its path is too long for the bin, so it would be deleted for good"
        if size_bytes > self.capacity_bytes:
            return "it is too large for the bin, so it would be deleted for good"
        if size_bytes + self.used_bytes > self.capacity_bytes:
            return "the bin is full, and would delete older files for good"
        return None


def objection(path: Path, ahead_bytes: int = 0) -> str | None:
    """Say why the bin would not keep a file, if `ahead_bytes` go there first. Other systems refuse by themselves."""
    if sys.platform == "win32":
        return _of_windows(path, ahead_bytes).objection(path, path.stat().st_size)
    return None


def send(path: Path) -> None:
    from send2trash import send2trash

    if not (sys.platform == "darwin" and _through_finder(path)):
        send2trash(path)


def _through_finder(path: Path) -> bool:
    """Ask Finder to bin a file, and return whether it did.

    Only what Finder moves has a Put Back. On other drives than the home's, it might delete instead.
    """
    if path.is_symlink() or path.stat().st_dev != Path.home().stat().st_dev:
        return False
    with contextlib.suppress(OSError, subprocess.SubprocessError):  # The user may refuse to let Finder be asked.
        subprocess.run(["osascript", "-e", _FINDER, path.absolute()], capture_output=True, timeout=60, check=False)
    return not path.exists()


if sys.platform == "win32":
    import winreg

    class _Contents(ctypes.Structure):
        """Windows' SHQUERYRBINFO."""

        _fields_ = (("size", ctypes.c_uint32), ("bytes", ctypes.c_int64), ("files", ctypes.c_int64))

    def _of_windows(path: Path, ahead_bytes: int) -> WindowsBin:
        kernel = ctypes.windll.kernel32
        contents = _Contents(ctypes.sizeof(_Contents))
        root = ctypes.create_unicode_buffer(path.anchor, 32_768)
        volume = ctypes.create_unicode_buffer(64)
        kernel.GetVolumePathNameW(str(path), root, len(root))
        kernel.GetVolumeNameForVolumeMountPointW(root.value, volume, len(volume))
        ctypes.windll.shell32.SHQueryRecycleBinW(root.value, ctypes.byref(contents))
        own = rf"Explorer\BitBucket\Volume\{volume.value[10:-1]}"
        policy = r"Policies\Explorer"
        whole = shutil.disk_usage(path.parent).total
        percent = _setting(policy, "RecycleBinSize")
        capacity = whole * percent / 100 or _setting(own, "MaxCapacity") * 2**20 or whole * _DEFAULT_SHARE
        is_off = bool(_setting(own, "NukeOnDelete") or _setting(policy, "NoRecycleFiles"))
        return WindowsBin(
            kernel.GetDriveTypeW(root.value) == _FIXED_DRIVE, is_off, capacity, contents.bytes + ahead_bytes
        )

    def _setting(key: str, name: str) -> int:
        for hive in (winreg.HKEY_LOCAL_MACHINE, winreg.HKEY_CURRENT_USER):
            with contextlib.suppress(OSError, ValueError), winreg.OpenKey(hive, rf"{_EXPLORER}\{key}") as opened:
                return int(winreg.QueryValueEx(opened, name)[0])
        return 0
