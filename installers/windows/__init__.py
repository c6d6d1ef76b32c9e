"""One setup.exe, which NSIS builds on any system."""

import io
import shutil
import zipfile
from importlib import resources
from pathlib import Path

from fingerprint_app.suffixes import AUDIO_SUFFIXES
from installers import icons, notices, runtime
from installers.tools import HERE, VERSION, delete, filled, program, run

TARGET = runtime.Target("win-64", "x86_64-pc-windows-msvc", "Lib")
RUNTIME = "fingerprint-runtime"  # Removing deletes this folder, so its name must be nobody else's.
_COMMAND = "from fingerprint_app.cli.main import main\nraise SystemExit(main())\n"


def build(work: Path) -> Path:
    makensis = program("makensis", "nsis")
    files = work / "files"
    notices.write(files, runtime.build(python := files / RUNTIME, TARGET, work))
    stand_alone(python)
    delete(python, "Library", "libs", "Scripts", "Tools", "tcl*.dll", "tk*.dll", "DLLs/_t[ek]*", "api-ms-win-*")
    shutil.copyfile(HERE / "windows" / "search_path.py", python / "search_path.py")
    (python / "icon.ico").write_bytes(icons.ico())
    (files / "fingerprint-app.exe").write_bytes(_launcher("t64.exe", "python.exe"))
    (files / "Fingerprint App.exe").write_bytes(_launcher("w64.exe", "pythonw.exe"))
    setup = work / f"fingerprint-app-{VERSION}-setup.exe"
    suffixes = "\n".join(f'!insertmacro ${{ACTION}} "{suffix}"' for suffix in sorted(AUDIO_SUFFIXES))
    size_kb = sum(path.stat().st_size for path in files.rglob("*")) // 1024
    values = {"version": VERSION, "runtime": RUNTIME, "setup": setup.name, "suffixes": suffixes, "size_kb": size_kb}
    (work / "setup.nsi").write_text(filled("windows/setup.nsi", **values), "utf-8")
    run(makensis, "-V2", "-INPUTCHARSET", "UTF8", "setup.nsi", cwd=work)
    return setup


def stand_alone(python: Path) -> None:
    """Make Python find its libraries with no PATH, and overlook whatever other Python the user has."""
    for library in (python / "Library" / "bin").glob("*.dll"):
        library.replace(python / library.name)
    paths = ("DLLs", "Lib", ".", r"Lib\site-packages", "import site")
    (python / f"python{runtime.PYTHON.replace('.', '')}._pth").write_text("\n".join(paths))


def _launcher(stub: str, python: str) -> bytes:
    """The same kind of program as pip makes for a command: a stub, the way to Python, and a script in a zip."""
    with zipfile.ZipFile(script := io.BytesIO(), "w") as archive:
        archive.writestr("__main__.py", _COMMAND)
    line = rf"#!<launcher_dir>\{RUNTIME}\{python} -s" + "\n"
    return (resources.files("distlib") / stub).read_bytes() + line.encode() + script.getvalue()
