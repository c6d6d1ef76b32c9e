"""Runs benchmarks by name, on Debian or Ubuntu, fetching the music on first use."""

import argparse
import importlib
from pathlib import Path

from benchmarks.harness import DEFAULT_DATA, Bench, install
from benchmarks.speed.scale import SIZES

_GROUPS = {
    "recognition": "comparison accuracy rooms microphones phone_page partial false_alarms mix edits joined strangers "
    "short_sounds now_playing day bookings align duplicates",
    "speed": "release scale projection copy_search repeats_scale window serve memory",
    "safety": "kills file_kills keepers transcodes stations",
}
_MODULES = {name: f"benchmarks.{group}.{name}" for group, names in _GROUPS.items() for name in names.split()}
NAMES = list(_MODULES)
_MAIN = ["comparison", "accuracy", "joined"]
_PROGRAMS = {
    "ffmpeg": "ffmpeg",
    "xvfb-run": "xvfb",
    "xauth": "xauth",
    "fluidsynth": "fluidsynth",
    "chromium": "chromium",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python run.py bench", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}, or all (default: {' '.join(_MAIN)})"
    )
    parser.add_argument("--data", type=Path, default=DEFAULT_DATA)
    parser.add_argument("--olaf", type=Path, help="the path of Olaf's olaf_core program, to compare with it too")
    parser.add_argument(
        "--clips", type=Path, help="for microphones and phone_page: a folder with truth.jsonl, clips/ and library/"
    )
    parser.add_argument("--rooms", type=Path, help="for align and now_playing: a folder of measured impulse responses")
    parser.add_argument("--voices", type=Path, help="for align: a folder of recordings of one reader")
    parser.add_argument("--tracks", type=int, action="append", choices=SIZES, help="only this size of library")
    parser.add_argument("--seed", type=int, help="draw other clips than the recipes' own")
    parser.add_argument(
        "--every",
        type=int,
        default=1,
        metavar="N",
        help="one part in N of false_alarms, day, now_playing, serve and stations",
    )
    parser.add_argument("--thorough", action="store_true", help="for accuracy, false_alarms and microphones")
    arguments = parser.parse_args()
    names = NAMES if arguments.names == ["all"] else arguments.names or _MAIN
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark called {', '.join(unknown)}")
    install(_PROGRAMS, arguments.data)
    olaf, clips = (path and path.resolve() for path in (arguments.olaf, arguments.clips))
    bench = Bench(
        arguments.data.resolve(),
        olaf=olaf,
        clips=clips,
        sizes=arguments.tracks or (),
        responses=arguments.rooms,
        voices=arguments.voices,
        seed=arguments.seed,
        every=arguments.every,
        thorough=arguments.thorough,
    )
    for name in names:
        importlib.import_module(_MODULES[name]).run(bench)


if __name__ == "__main__":
    main()
