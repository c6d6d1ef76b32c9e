"""python run.py package windows|linux|macos"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from installers import linux, macos, windows
from installers.tools import ROOT

_BUILDERS = {"windows": windows.build, "linux": linux.build, "macos": macos.build}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py package", description="Write an installer into dist/.")
    parser.add_argument("system", choices=_BUILDERS)
    build = _BUILDERS[parser.parse_args().system]
    with tempfile.TemporaryDirectory(prefix="package") as work:
        try:
            made = build(Path(work))
        except subprocess.CalledProcessError as error:
            sys.exit(f"{Path(error.cmd[0]).name} failed; its message is above.")
        (ROOT / "dist").mkdir(exist_ok=True)
        result = shutil.move(made, ROOT / "dist" / made.name)
    print(f"{result}: {Path(result).stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
