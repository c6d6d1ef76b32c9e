"""Looks clips up alone, and scans them joined into one recording. Length should make no difference."""

import numpy as np
import soundfile

from benchmarks.harness import Bench, app, identify, show
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.scoring import best, track_name
from benchmarks.yardstick.sets import ClipSet, write_wav

_CLIPS_A_CONDITION = 20


def run(bench: Bench) -> None:
    columns = {}
    for name in ("warps", "hard"):
        truth = ClipSet(name, bench.data).first_clips(_CLIPS_A_CONDITION)
        sounds = [soundfile.read(row["clip"], dtype="float32")[0] for row in truth]
        write_wav(path := bench.scratch(f"joined-{name}") / "joined.wav", np.concatenate(sounds))
        edges_s = np.cumsum([0, *map(len, sounds)]) / RATE_HZ
        alone = [best(answer) for answer in identify(bench.library, [row["clip"] for row in truth])]
        rows = app("scan", path, "--library", bench.library)
        heard = [
            {
                number
                for number, clip in enumerate(truth)
                if clip["track"] == track_name(row)
                and max(row["clip_start_s"], edges_s[number]) < min(row["clip_end_s"], edges_s[number + 1])
            }
            for row in rows
        ]
        columns[name] = {
            "clips": len(truth),
            "found alone": sum(bool(m and track_name(m) == row["track"]) for row, m in zip(truth, alone, strict=True)),
            "found in the scan": len(set().union(*heard)),
            "false rows": heard.count(set()),
        }
    show("joined clips", columns)
