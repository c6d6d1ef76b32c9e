"""Runs Windows programs under Wine, on Debian and as root: python run.py wine test|python|PROGRAM [ARGUMENTS]

Wine lives in a Debian 13 of its own, since Qt cannot open a window on Debian 12's. It sees only the temporary folder.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from installers import runtime, windows
from installers.tools import CONSTRAINTS, ROOT, program, run

HOME = Path("/tmp/fingerprint-app-wine")
_DEBIAN = HOME / "debian"
_PYTHON = HOME / "python"
_CHECKOUT = HOME / "checkout"
_TESTED = ("pyproject.toml", "fingerprint_app", "assets", "docs", "tests", "benchmarks", "training", "installers")
# The mounts end with the command.
_ENTER = """for place in /dev /proc; do mount --rbind $place "$0$place"; done; mount --bind /tmp "$0/tmp"
exec chroot "$0" env --chdir="$PWD" wine "$@" """


def main(arguments: list[str]) -> int:
    if not arguments or sys.platform != "linux" or os.geteuid() != 0:
        sys.exit(__doc__)
    _make_debian()
    _make_python()
    first, *rest = arguments
    if first != "test":
        return _wine([str(_PYTHON / "python.exe") if first == "python" else first, *rest], Path.cwd())
    shutil.rmtree(_CHECKOUT, ignore_errors=True)
    _CHECKOUT.mkdir()
    run("cp", "-a", *_TESTED, _CHECKOUT, cwd=ROOT)  # With their times, by which numba knows what it has compiled.
    return _wine([str(_PYTHON / "python.exe"), "-m", "pytest", "--numprocesses=logical", *rest], _CHECKOUT)


def _make_debian() -> None:
    if not (_DEBIAN / "usr/bin/wine").is_symlink():
        shutil.rmtree(_DEBIAN, ignore_errors=True)
        sources = "".join(path.read_text() for path in Path("/etc/apt/sources.list.d").glob("debian.sources"))
        mirror = re.findall(r"^URIs: *(\S+)", sources, re.MULTILINE)[:1]
        run(program("debootstrap", "debootstrap"), "--variant=minbase", "trixie", _DEBIAN, *mirror)
        install = ("apt-get", "install", "-y", "-qq", "--no-install-recommends")
        run("chroot", _DEBIAN, *install, "wine", "wine64", "fonts-dejavu-core", "tzdata")
    (_DEBIAN / "etc/hosts").write_text("127.0.0.1 localhost\n")
    # Windows lets no test choose a time zone, so it gets the one that they expect.
    run("ln", "-sf", "/usr/share/zoneinfo/Europe/Berlin", _DEBIAN / "etc/localtime")


def _make_python() -> None:
    """It is the installer's Python and Qt, with what the tests need. The app's own code is the checkout's."""
    stamp = _PYTHON / "stamp"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes()).hexdigest()
    if not (stamp.exists() and stamp.read_text() == state):
        shutil.rmtree(_PYTHON, ignore_errors=True)
        with tempfile.TemporaryDirectory() as work:
            runtime.unpack_conda(_PYTHON, windows.TARGET, Path(work), f"python={runtime.PYTHON}")
            runtime.install_wheels(site := _PYTHON / "Lib" / "site-packages", windows.TARGET, Path(work), ["test"])
        windows.stand_alone(_PYTHON)
        shutil.rmtree(site / "fingerprint_app")
        (site / "checkout.pth").write_text(f"Z:{_CHECKOUT}")
        stamp.write_text(state)


def _wine(command: list[str], folder: Path) -> int:
    # NumPy needs Microsoft's C runtime. The others would wait for a click.
    overrides = "ucrtbase=n,b;winedbg.exe,mscoree,mshtml=d"
    settings = {"WINEPREFIX": str(HOME / "prefix"), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": overrides}
    if folder == _CHECKOUT:
        fonts = "Z:/usr/share/fonts/truetype/dejavu"  # Wine passes Qt's variables on only with its own name in front.
        settings |= {"NUMBA_CACHE_DIR": f"Z:{HOME}/compiled", "WINEQT_QPA_FONTDIR": fonts}
    with subprocess.Popen(
        ["unshare", "--mount", "sh", "-c", _ENTER, _DEBIAN, *command],
        cwd=folder,
        env=os.environ | settings | {"LC_ALL": "C.UTF-8"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,  # Python finds no valid standard handles unless its output is a pipe.
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdout
        while data := os.read(process.stdout.fileno(), 1 << 16):
            os.write(sys.stdout.fileno(), data)
    return process.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
