"""Recognition on the hard and warps sets. `comparison` has the open set."""

from benchmarks.harness import Bench, identify, show
from benchmarks.yardstick.scoring import score
from benchmarks.yardstick.sets import ClipSet


def run(bench: Bench) -> None:
    for name in ("hard", "warps"):
        clips = ClipSet(name, bench.data, bench.seed)
        answers = identify(bench.library, [row["clip"] for row in clips.truth], thorough=bench.thorough)
        show(f"{name} set", {f"seed {clips.seed}": score(clips.truth, answers)})
