#!/usr/bin/env python3
"""Installs what is missing into .venv, then runs the app from this checkout.

python run.py [ARGUMENTS]    the same as `fingerprint-app [ARGUMENTS]`, with its library in library_db/
python run.py test [...]     the tests; with --quick, a tier of under two minutes
python run.py pin            writes constraints.txt anew, with the newest versions
python run.py lint           ruff, mypy and the import layers
python run.py bench [...]    the benchmarks
python run.py train [...]    trains the models in assets/ again
python run.py package SYSTEM writes the installer for windows, linux or macos into dist/
python run.py wine test      the tests, on Windows' Python under Wine
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
CONSTRAINTS = "constraints.txt"  # With no folder, since uv splits this option at spaces.
BIN = ROOT / os.environ.get("FINGERPRINT_APP_VENV", ".venv") / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / ("python.exe" if os.name == "nt" else "python"))

# Each with the extra that it needs.
_TASKS = {"test": "test", "lint": "lint", "bench": "bench", "train": "train", "package": "package", "wine": "package"}
_TASKS["pin"] = "package"
_WHEELS_ONLY = ("av", "llvmlite", "numba", "numpy", "scikit-learn", "scipy", "soxr")  # uv cannot merely prefer wheels.
_QUICK_TESTS = (  # Some of every layer.
    *("tests/sketches", "tests/test_kernels.py", "tests/audio/test_formats.py", "tests/audio/test_mixing.py"),
    *("tests/storage/test_index.py", "tests/storage/test_released_format.py", "tests/matching/test_matching.py"),
    *(f"tests/library/{job}" for job in ("identify", "history", "maintenance", "scan", "tracks", "log/test_clock.py")),
    *("tests/library/files/test_renaming.py", "tests/api/test_promise.py", "tests/api/test_programs.py"),
    *(
        "tests/cli",
        "tests/web/test_service.py",
        "tests/gui/test_places.py",
        "tests/gui/test_jobs.py",
        "tests/gui/test_undo.py",
    ),
)
_QT_LIBRARIES = """
import sys
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.gui.shell import requirements
try:
    if sys.platform.startswith("linux"):
        requirements.ensure_libraries(x11=sys.argv[1] == "x11", install=True)
except FingerprintAppError as error:
    sys.exit(str(error) if sys.argv[2] == "needed" else 0)
"""


def installer() -> list[str]:
    """Make the environment if it is missing, and return the command that installs into it, showing its progress.

    Wheels are preferred to newer releases that would have to be compiled, as on older Macs. Modules are compiled
    when they are first imported, and most never are.
    """
    uv = shutil.which("uv")
    works = (
        Path(PYTHON).exists()
        and not subprocess.run([PYTHON, "-c", "" if uv else "import pip"], capture_output=True).returncode
    )
    if not works:
        try:
            venv.create(BIN.parent, with_pip=not uv, clear=True, symlinks=os.name != "nt")
        except (subprocess.CalledProcessError, SystemExit):
            sys.exit(
                "This Python cannot make a virtual environment. On Debian or Ubuntu: sudo apt-get install python3-venv"
            )
    if uv:
        return [uv, "pip", "install", "--python", PYTHON, *(f"--only-binary={name}" for name in _WHEELS_ONLY)]
    return [PYTHON, "-m", "pip", "install", "--prefer-binary", "--no-compile", "--disable-pip-version-check"]


def install(extra: str) -> None:
    """Install the app and one of its extras, at the tested versions, unless that was done in this place."""
    stamp = BIN.parent / f"installed-{extra or 'app'}"
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", CONSTRAINTS))
    state = hashlib.sha256(wanted + os.fsencode(ROOT)).hexdigest()
    if Path(PYTHON).exists() and stamp.exists() and stamp.read_text() == state:
        return
    print("Installing into .venv. This is needed once, and downloads about 250 MB.", file=sys.stderr, flush=True)
    if subprocess.run(
        [*installer(), "--constraint", CONSTRAINTS, "--editable", f".[{extra}]" if extra else "."],
        cwd=ROOT,
        stdout=sys.stderr,
    ).returncode:
        sys.exit("The installation failed; the installer's message is above.")
    stamp.write_text(state)


def call(*command: str, cwd: Path | None = ROOT) -> None:
    with subprocess.Popen(command, cwd=cwd) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # The child gets it too, and ends cleanly.
                continue
    if process.returncode:
        sys.exit(process.returncode)


def main(arguments: list[str]) -> None:
    task = arguments[0] if arguments and arguments[0] in _TASKS else ""
    install(_TASKS.get(task, ""))
    if task == "lint":
        call(PYTHON, "-m", "ruff", "check", ".")
        call(PYTHON, "-m", "ruff", "format", "--check", ".")
        call(PYTHON, "-m", "mypy")
        call(str(BIN / "lint-imports"))
    elif task == "test":
        call(PYTHON, "-c", _QT_LIBRARIES, "offscreen", "needed")
        chosen = [word for given in arguments[1:] for word in (_QUICK_TESTS if given == "--quick" else [given])]
        call(PYTHON, "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", *chosen)
    elif task == "bench":
        call(PYTHON, "-c", _QT_LIBRARIES, "x11", "wanted")
        call(PYTHON, "-m", "benchmarks", *arguments[1:])
    elif task in ("package", "wine"):
        call(PYTHON, "-c", _QT_LIBRARIES, "offscreen", "needed")
        call(PYTHON, "-m", "installers" if task == "package" else "installers.wine", *arguments[1:])
    elif task == "pin":
        call(PYTHON, "-m", "installers.pins")
    elif task == "train":
        os.environ |= {
            "OPENBLAS_NUM_THREADS": "1",
            "MALLOC_MMAP_THRESHOLD_": str(10**9),
            "MALLOC_TRIM_THRESHOLD_": str(2 * 10**9),
        }
        call(PYTHON, "-m", "training", *arguments[1:])
    else:
        if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
            call(PYTHON, "-c", _QT_LIBRARIES, "x11", "wanted")
        os.environ.setdefault("FINGERPRINT_APP_HOME", str(ROOT / "library_db"))
        call(PYTHON, "-P", "-m", "fingerprint_app", *arguments, cwd=None)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Fingerprint App needs Python 3.11 or later.")
    if sys.platform == "darwin" and platform.machine() == "x86_64" and sys.version_info >= (3, 14):
        sys.exit(
            "On a Mac with Intel's processor, Fingerprint App needs Python 3.11 to 3.13: numba has none for later."
        )
    if sys.platform == "darwin" and platform.machine() == "arm64" and int(platform.release().split(".")[0]) < 23:
        sys.exit("On a Mac with Apple's processor, Fingerprint App needs macOS 14 or later, as PyAV does.")
    main(sys.argv[1:])
