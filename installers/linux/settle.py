"""Runs inside the Linux file, on its own Python: unpacks the rest and makes the desktop entry, or removes both."""

import contextlib
import lzma
import os
import re
import shutil
import sys
import tarfile
from pathlib import Path

_KINDS = "mpeg flac x-flac ogg x-vorbis+ogg x-opus+ogg mp4 aac x-wav wav x-aiff x-ms-wma x-ape x-wavpack x-matroska"


def unpack(download: Path, start: int, draft: Path, here: Path) -> None:
    """The program appears whole or not at all."""
    with download.open("rb") as file:
        file.seek(start)
        with lzma.open(file) as data, tarfile.open(fileobj=data, mode="r|", bufsize=1 << 16) as archive:
            archive.extractall(draft, filter="tar")
    try:
        draft.rename(here)
    except OSError:  # Another start was quicker.
        return
    _entry(here).parent.mkdir(parents=True, exist_ok=True)
    _entry(here).write_bytes(os.fsencode(desktop_entry(here)))
    running = [_program(process) for process in Path("/proc").glob("[0-9]*")]
    for older in here.parent.glob("[0-9]*"):
        if older != here and not any(path.startswith(f"{older.resolve()}/") for path in running):
            shutil.rmtree(older, ignore_errors=True)


def desktop_entry(here: Path) -> str:
    quoted = re.sub(r'["`$\\]', r"\\\g<0>", str(here / "fingerprint-app")).replace("%", "%%")
    fields = {
        "Type": "Application",
        "Name": "Fingerprint App",
        "Comment": "Identify audio against a library of your own",
        "Exec": f'"{quoted}" open %F',
        "Icon": str(next(here.glob("lib/*/site-packages/fingerprint_app/assets/icon.svg"), "")),
        "Categories": "AudioVideo;Audio;",
        "MimeType": "".join(f"audio/{kind};" for kind in _KINDS.split()),
        "StartupWMClass": "Fingerprint App",
    }
    escaped = {name: value.replace("\\", "\\\\") for name, value in fields.items()}
    return "[Desktop Entry]\n" + "".join(f"{name}={value}\n" for name, value in escaped.items())


def _program(process: Path) -> str:
    with contextlib.suppress(OSError):
        return str((process / "exe").readlink())
    return ""


def _entry(here: Path) -> Path:
    return here.parents[1] / "applications" / "fingerprint-app.desktop"


def main(action: str, *arguments: str) -> None:
    own = Path(__file__).parent
    if action == "uninstall":
        _entry(own).unlink(missing_ok=True)
        shutil.rmtree(own.parent if own.parent.name == "fingerprint-app-program" else own)
        print("Fingerprint App is removed. Your library stays.")
        return
    try:
        unpack(Path(arguments[0]), int(arguments[1]), own, Path(arguments[2]))
    except (EOFError, lzma.LZMAError, tarfile.TarError):
        sys.exit("error: this file is incomplete or damaged; download it again")
    except OSError as error:
        sys.exit(f"error: the app cannot be unpacked: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
