"""Recognition on the open, hard and warps sets, each at its own seed and at one that was never tuned on."""

from benchmarks.harness import Bench, identify, show
from benchmarks.yardstick.scoring import score
from benchmarks.yardstick.sets import ClipSet

_NEW_SEED = 2028


def run(bench: Bench) -> None:
    for name in ("open", "hard", "warps"):
        columns = {}
        for clips in (ClipSet(name, bench.data), ClipSet(name, bench.data, _NEW_SEED)):
            answers = identify(bench.library, [row["clip"] for row in clips.truth])
            columns[f"seed {clips.seed}"] = score(clips.truth, answers)
        show(f"{name} set", columns)
