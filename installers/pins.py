"""Writes constraints.txt: the versions that run.py and the installers install. Run the tests before you commit it."""

import subprocess
import sys
import tempfile
from pathlib import Path

from installers import linux, macos, runtime, windows
from installers.tools import CONSTRAINTS, ROOT

_EXTRAS = ("test", "lint", "package")
_HEAD = "# The versions that were tested. `python run.py pin` writes this file.\n"


def main() -> None:
    options = ["--universal", "--python-version=3.11", "--no-header", "--no-annotate", "--quiet"]
    options += [f"--extra={extra}" for extra in _EXTRAS]
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", *options]
    pins = subprocess.run(command, cwd=ROOT, check=True, text=True, stdout=subprocess.PIPE).stdout
    CONSTRAINTS.write_text(_HEAD + pins)
    for target in (windows.TARGET, *macos.TARGETS.values(), *linux.TARGETS.values()):
        with tempfile.TemporaryDirectory() as work:
            runtime.resolve(target, Path(work))
        print(f"The installer for {target.conda} has all its wheels.")


if __name__ == "__main__":
    main()
