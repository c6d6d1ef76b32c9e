"""The app against itself: two cores against one, no match against a match, and a cold start."""

import os
import statistics

import numpy as np

from benchmarks.harness import Bench, app, identify, measured, show
from benchmarks.yardstick.sets import excerpt, write_wav


def _on(cores: int) -> list[str]:
    return ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]


def run(bench: Bench) -> None:
    folder = bench.scratch("speed")
    library = bench.library
    figures = {}
    for count in (1, 2):
        with measured() as cost:
            app("import", bench.open.library_folder, "--library", folder / f"{count}.db", prefix=_on(count))
        figures[f"import on {count} core{'s' if count > 1 else ''}, s"] = cost.wall_s
    figures["speed-up"] = figures["import on 1 core, s"] / figures["import on 2 cores, s"]

    clips = [row["clip"] for row in bench.open.truth[::4]]
    tapes = [r.path for r in bench.open.strangers.values()][:24]
    for name, command in (("500 clips", ["identify", "--no-history", *clips]), ("24 recordings", ["scan", *tapes])):
        for count in (1, 2):
            with measured() as cost:
                app(*command, "--library", library, prefix=_on(count))
            figures[f"{name} on {count}, s"] = cost.wall_s
        figures[f"{name}, speed-up"] = figures[f"{name} on 1, s"] / figures[f"{name} on 2, s"]

    rng = np.random.default_rng(0)
    known = [folder / f"{i}.wav" for i in range(100)]
    for path in known:
        write_wav(path, excerpt(bench.open.library, 10, rng)[2])
    unknown = [row["clip"] for row in bench.open.truth if row["condition"] == "unknown-10s"][:100]
    in_turn = identify(library, [clip for pair in zip(known, unknown, strict=True) for clip in pair], jobs=1)
    match_ms, no_match_ms = (statistics.median(answer["elapsed_ms"] for answer in in_turn[i::2]) for i in (0, 1))
    figures |= {"10 s match, ms": match_ms, "10 s no match, ms": no_match_ms, "ratio": no_match_ms / match_ms}

    starts = []
    for clip in known[:9]:
        with measured() as cost:
            app("identify", clip, "--library", folder / "1.db")
        starts.append(cost.wall_s)
    figures["one identify, start to answer, s"] = statistics.median(starts)
    with measured() as cost:
        app("identify", unknown[0], "--library", library, "--no-history", prefix=["env", f"NUMBA_CACHE_DIR={folder}"])
    figures["the same with nothing compiled yet, s"] = cost.wall_s
    show("speed", {"this app": figures})
