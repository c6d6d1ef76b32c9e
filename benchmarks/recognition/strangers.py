"""Scans three hours of music and talk that the library lacks, with its own pianist and reader among them."""

import numpy as np

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.scoring import is_same_waveform, track_name
from benchmarks.yardstick.sets import ClipSet, write_wav

_SAMPLES = 3 * 3600 * RATE_HZ


def run(bench: Bench) -> None:
    unknown = ClipSet("unknown", bench.data)
    pools = (bench.rooms.pool("piano-strangers"), bench.rooms.pool("reader-strangers"), unknown.strangers)
    sounds = [unknown.speech, *(recording.samples[: 150 * RATE_HZ] for pool in pools for recording in pool.values())]
    hours = np.concatenate([(x / damage.level(x)).clip(-12, 12).astype(np.float32) for x in sounds])[:_SAMPLES]
    path = bench.scratch("strangers") / "hours.wav"
    library = bench.rooms_library
    write_wav(path, hours)
    with measured() as cost:
        rows = app("scan", path, "--library", library)
    found = rows
    rows = [row for row in rows if not is_same_waveform(hours, row, bench.data / "packages")]
    seconds = len(hours) / RATE_HZ
    show(
        "strangers",
        {
            "scan": {
                "hours": seconds / 3600,
                "false rows": len(rows),
                "rows of the same waveform": len(found) - len(rows),
                "times real time": seconds / cost.wall_s,
            }
        },
    )
    for row in rows:
        print(row["clip_start_s"], row["clip_end_s"], track_name(row), row["grade"], row["similarity"])
