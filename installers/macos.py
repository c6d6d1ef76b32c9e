"""An .app in a disk image, for the kind of Mac that builds it."""

import platform
import plistlib
import sys
from pathlib import Path

from installers import icons, notices, runtime
from installers.tools import NAME, VERSION, delete, run

TARGETS = {
    "arm64": runtime.Target("osx-arm64", "aarch64-apple-darwin", macos="14.0"),
    "x86_64": runtime.Target("osx-64", "x86_64-apple-darwin"),
}
# Whatever is compiled goes to the user's caches, since an app must not change its own bundle.
_START = """#!/bin/sh
unset PYTHONHOME PYTHONPATH
caches="$HOME/Library/Caches/fingerprint-app"
export PYTHONNOUSERSITE=1 PYTHONPYCACHEPREFIX="$caches/python" NUMBA_CACHE_DIR="$caches/numba"
exec "$(dirname "$0")/python" -P -m fingerprint_app "$@"
"""
INFO = {
    "CFBundleName": NAME,
    "CFBundleIdentifier": "app.fingerprint.desktop",
    "CFBundleShortVersionString": VERSION,
    "CFBundleVersion": VERSION,
    "CFBundlePackageType": "APPL",
    "CFBundleExecutable": "fingerprint-app",
    "CFBundleIconFile": "icon.icns",
    "CFBundleDocumentTypes": [
        {"CFBundleTypeRole": "Viewer", "LSHandlerRank": "Alternate", "LSItemContentTypes": ["public.audio"]}
    ],
    "LSRequiresNativeExecution": True,  # A script has no architecture, and would be run as Intel's.
    "NSHighResolutionCapable": True,
    "NSMicrophoneUsageDescription": "To identify what is playing when you press Listen. Nothing leaves this computer.",
}


def build(work: Path) -> Path:
    if sys.platform != "darwin":
        sys.exit("The disk image can only be built on macOS. The workflow in .github/workflows/ does that.")
    machine = platform.machine()
    disk = work / "disk"
    bundle(disk / f"{NAME}.app", TARGETS[machine], work)
    runtime.try_out(disk / f"{NAME}.app" / "Contents" / "MacOS" / "python", work)
    (disk / "Applications").symlink_to("/Applications")
    image = work / f"fingerprint-app-{VERSION}-macos-{machine}.dmg"
    run("hdiutil", "create", "-volname", NAME, "-srcfolder", disk, "-fs", "HFS+", "-format", "ULMO", image)
    return image


def bundle(app: Path, target: runtime.Target, work: Path) -> None:
    """Python itself lies in MacOS/, since that is how the system tells whose window and whose microphone it is."""
    credits = runtime.build(contents := app / "Contents", target, work)
    for name in ("MacOS", "Resources"):
        (contents / name).mkdir()
    (contents / "bin" / f"python{runtime.PYTHON}").replace(contents / "MacOS" / "python")
    delete(contents, "bin", "lib/pkgconfig", "lib/terminfo", "lib/*tcl*", "lib/tk*", "lib/libtk*", "lib/libpython*")
    (contents / "MacOS" / "fingerprint-app").write_text(_START)
    (contents / "MacOS" / "fingerprint-app").chmod(0o755)
    (contents / "Info.plist").write_bytes(plistlib.dumps(INFO | {"LSMinimumSystemVersion": target.macos}))
    (contents / "Resources" / "icon.icns").write_bytes(icons.icns())
    notices.write(contents / "Resources", credits)
