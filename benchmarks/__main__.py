"""Runs benchmarks by name, on Debian or Ubuntu, fetching the music on first use."""

import argparse
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import platformdirs

from benchmarks.harness import Bench

NAMES = "comparison speed accuracy partial false_alarms mix duplicates scale projection window memory kills".split()
_PROGRAMS = {"ffmpeg": "ffmpeg", "xvfb-run": "xvfb", "xauth": "xauth"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py bench", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}, or all (default: comparison)"
    )
    parser.add_argument("--data", type=Path, default=platformdirs.user_cache_path("fingerprint-app-bench"))
    parser.add_argument("--olaf", type=Path, help="the path of Olaf's olaf_core program, to compare with it too")
    arguments = parser.parse_args()
    names = NAMES if arguments.names == ["all"] else arguments.names or NAMES[:1]
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark called {', '.join(unknown)}")
    missing = [package for program, package in _PROGRAMS.items() if not shutil.which(program)]
    if missing or not (arguments.data / "packages").exists():
        command = f"apt-get update -qq && apt-get install -y -qq --no-install-recommends {' '.join(missing)}"
        if os.geteuid() == 0:
            subprocess.run(command, shell=True, check=True, stdout=sys.stderr)
        elif missing:
            sys.exit(f"First run: sudo sh -c '{command}'")
    bench = Bench(arguments.data.resolve(), arguments.olaf.resolve() if arguments.olaf else None)
    for name in names:
        importlib.import_module(f"benchmarks.{name}").run(bench)


if __name__ == "__main__":
    main()
