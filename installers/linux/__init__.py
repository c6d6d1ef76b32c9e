"""One file: a shell script, then Python as a .tar.gz, which any Linux can unpack, then the rest as a .tar.xz."""

import hashlib
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from fingerprint_app.gui.shell import requirements
from installers import notices, runtime
from installers.tools import HERE, VERSION, delete, filled, program, run

_HEAD_BYTES = 2_048
# What Qt needs of the system. These copies are loaded only where that lacks them.
_SPARES = (
    "libegl libgl dbus fontconfig libglib libxkbcommon xorg-libx11 xcb-util-cursor xcb-util-image xcb-util-keysyms "
    "xcb-util-renderutil xcb-util-wm font-ttf-ubuntu"
)
TARGETS = {
    "x86_64": runtime.Target("linux-64", "x86_64-manylinux_2_31"),
    "aarch64": runtime.Target("linux-aarch64", "aarch64-manylinux_2_39"),
}
_FONTS = """<fontconfig>
<dir>/usr/share/fonts</dir><dir prefix="relative">fonts</dir><cachedir prefix="xdg">fontconfig</cachedir>
</fontconfig>"""


def build(work: Path) -> Path:
    if sys.platform != "linux":
        sys.exit("The file for Linux can only be built on Linux.")
    machine = platform.machine()
    files = work / "files"
    target = TARGETS[machine]
    credits = runtime.build(files, target, work)
    credits += runtime.unpack_conda(spares := work / "spares", target, work, *_SPARES.split())
    notices.write(files, credits)
    python = files / "bin" / f"python{runtime.PYTHON}"
    library = files / target.library
    delete(files / "bin", *(path.name for path in python.parent.iterdir() if path != python))
    _keep_libraries(files / "lib", [python, *library.glob("lib-dynload/*.so")])
    _keep_libraries(spares / "lib", [spares / "lib" / name for name in requirements.LIBRARIES])
    shutil.move(spares / "lib", files / requirements.SPARES)
    (files / requirements.SPARES / "fonts").mkdir()
    shutil.move(spares / "fonts" / "Ubuntu-R.ttf", files / requirements.SPARES / "fonts")
    (files / requirements.SPARES / "fonts.conf").write_text(_FONTS)
    own = [python, *(files / "lib").glob("*.so*"), *library.glob("lib-dynload/*.so"), *files.glob("spare/*.so*")]
    run(program("strip", "binutils"), "--strip-debug", *own)
    runtime.try_out(python, work)
    shutil.copyfile(HERE / "linux" / "settle.py", files / "settle.py")
    (files / "fingerprint-app").write_text(filled("linux/start.sh", python=python.name))
    (files / "fingerprint-app").chmod(0o755)
    site = f"./{target.library}/site-packages"
    tar = ("tar", "--owner=0", "--group=0", "--sort=name", "-C", files)
    run(*tar, "--exclude", site, "--exclude", f"./{requirements.SPARES}", "-czf", first := work / "first", ".")
    xz = f"{program('xz', 'xz-utils')} -T0 {'--x86' if machine == 'x86_64' else ''} --lzma2=preset=6,dict=32MiB"
    run(*tar, "-I", xz, "-cf", rest := work / "rest", site, f"./{requirements.SPARES}")
    payload = first.read_bytes() + rest.read_bytes()
    values = {"build": f"{VERSION}-{hashlib.sha256(payload).hexdigest()[:8]}", "python": python.name}
    sizes = {"first": _HEAD_BYTES + 1, "first_bytes": first.stat().st_size}
    head = filled("linux/head.sh", **values, **sizes, rest=_HEAD_BYTES + first.stat().st_size).encode()
    assert len(head) <= _HEAD_BYTES
    result = work / f"fingerprint-app-{VERSION}-linux-{machine}.run"
    result.write_bytes(head.ljust(_HEAD_BYTES, b"\n") + payload)
    result.chmod(0o755)
    return result


def _keep_libraries(folder: Path, roots: list[Path]) -> None:
    """Leave in the folder, beside Python's own modules, only the roots and what they load, as plain files."""
    listing = subprocess.run(["ldd", *roots], stdout=subprocess.PIPE, text=True, check=True).stdout
    names = {*re.findall(r"(\S+) => ", listing), *(root.name for root in roots)}
    kept = {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}
    delete(folder, *(path.name for path in folder.iterdir() if path.name != f"python{runtime.PYTHON}"))
    for name, content in kept.items():
        (folder / name).write_bytes(content)
