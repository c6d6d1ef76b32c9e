"""The real window under Xvfb: how soon it is up, and the longest stall of its event loop while it works."""

import json
import os
import shutil
import subprocess
import sys

from benchmarks.harness import Bench, app, show
from benchmarks.speed import scale

_SCREEN = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24 -noreset"]


def run(bench: Bench) -> None:
    clips = [row["clip"] for row in bench.open.truth[::100]]
    new = [recording.path for recording in bench.open.strangers.values()][:30]
    columns = {}
    for size in (scale.SIZES[0], scale.SIZES[-1]):
        folder = bench.scratch("window")
        is_small = size == scale.SIZES[0]
        library = scale.library(bench, size)
        library = shutil.copyfile(library, folder / "library.db") if is_small else library
        subprocess.run(["sync"], check=True)
        job = json.dumps({"library": library, "clips": clips, "new": new, "with_log": is_small}, default=str)
        command = [*_SCREEN, sys.executable, "-m", "benchmarks.speed.window_driver", job]
        environment = os.environ | {"FINGERPRINT_APP_HOME": str(folder)}
        columns[f"{size:,} tracks"] = json.loads(
            subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
        )
        app("remove", *new, "--library", library)
    show("window", columns)
    first_start(bench)


def first_start(bench: Bench) -> None:
    """Nothing is compiled and there is no library. The user imports at once, and drops a clip when that has ended."""
    folder = bench.scratch("window")
    row = next(row for row in bench.open.truth if row["condition"] == "cafe-5s")
    tracks = [bench.open.library[row["track"]].path, *(one.path for one in list(bench.open.library.values())[::6])]
    environment = os.environ | {"FINGERPRINT_APP_HOME": str(folder), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    command = [*_SCREEN, sys.executable, "-m", "benchmarks.speed.first_start", row["clip"], *tracks]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    show("a first start", {f"{len(tracks)} tracks": json.loads(done.stdout)})
