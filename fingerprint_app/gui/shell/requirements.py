"""Checks, before Qt is loaded, for what would make it abort: a missing display or missing system libraries."""

import contextlib
import ctypes
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError

# Each library with its package in Debian and in Arch. Fedora and openSUSE install by the library's name.
_ALWAYS = {
    "libEGL.so.1": ("libegl1", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libgthread-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
}
_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libx11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
LIBRARIES = _X11 | _ALWAYS  # In this order a spare libxkbcommon-x11 gets the libxkbcommon of its own version.
SPARES = "spare"  # In the file for Linux, this folder of Python's has a copy of each, and a font.
_NO_DISPLAY = (
    "there is no display to open the window on. The commands work without one: "
    "'fingerprint-app import FOLDER', 'fingerprint-app identify CLIP', 'fingerprint-app --help'"
)


def ensure() -> None:
    """Raise unless the window can open."""
    if not sys.platform.startswith("linux"):
        return
    platform = os.environ.get("QT_QPA_PLATFORM", "").split(":")[0]
    x11 = platform == "xcb" or ((platform.startswith("wayland") or not platform) and not _wayland_answers())
    if x11 and not os.environ.get("DISPLAY"):
        raise FingerprintAppError(_NO_DISPLAY)
    ensure_libraries(x11=x11, install=False)
    if x11 and not _x11_answers():
        raise FingerprintAppError(_NO_DISPLAY)


def ensure_libraries(*, x11: bool, install: bool) -> None:
    """Raise if a system library is missing. With `install`, missing libraries are added if that needs no password."""
    wanted = LIBRARIES if x11 else _ALWAYS
    missing = {name: packages for name, packages in wanted.items() if not _loads(name)}
    command = install_command(missing) if missing else None
    if command and install and (prefix := _as_root()) is not None:
        print(f"Installing system libraries for the window: {command}", file=sys.stderr)
        subprocess.run([*prefix, "sh", "-c", command], check=False, stdout=subprocess.DEVNULL)
        missing = {name: packages for name, packages in missing.items() if not _loads(name)}
    if missing:
        command = install_command(missing)
        how = f"Install them with: sudo sh -c '{command}'" if command else f"They are {', '.join(missing)}"
        raise FingerprintAppError(f"the window needs system libraries that are missing. {how}")


def install_command(missing: dict[str, tuple[str, str]]) -> str | None:
    by_name = " ".join(f'"{name}()(64bit)"' for name in missing)
    debian, arch = (" ".join(dict.fromkeys(packages[i] for packages in missing.values())) for i in (0, 1))
    commands = {
        "apt-get": f"apt-get update && apt-get install -y {debian}",
        "dnf": f"dnf install -y {by_name}",
        "zypper": f"zypper install -y {by_name}",
        "pacman": f"pacman -S --noconfirm {arch}",
    }
    return next((command for program, command in commands.items() if shutil.which(program)), None)


def _loads(name: str) -> bool:
    """Whether a library can be loaded. Once a spare copy is loaded, Qt finds it by its name."""
    for candidate in (name, str(Path(sys.prefix, SPARES, name))):
        with contextlib.suppress(OSError):
            ctypes.CDLL(candidate)
            if candidate != name and name.startswith("libfontconfig"):
                os.environ.setdefault("FONTCONFIG_FILE", str(Path(sys.prefix, SPARES, "fonts.conf")))
            return True
    return False


def _as_root() -> list[str] | None:
    if os.geteuid() == 0:
        return []
    may = shutil.which("sudo") and subprocess.run(["sudo", "-n", "true"], capture_output=True).returncode == 0
    return ["sudo", "-n"] if may else None


def _wayland_answers() -> bool:
    name = os.environ.get("WAYLAND_DISPLAY")
    with socket.socket(socket.AF_UNIX) as connection:
        return bool(name) and not connection.connect_ex(str(Path(os.environ.get("XDG_RUNTIME_DIR", ""), name or "")))


def _x11_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # Left open: a server with no other client would reset when this one leaves, and turn Qt away.
    return not xcb.xcb_connection_has_error(ctypes.c_void_p(xcb.xcb_connect(None, None)))
