"""A phone's speaker in a reverberant room, and strangers by the library's own pianist and reader."""

import statistics

from benchmarks.harness import Bench, identify, show
from benchmarks.recognition import false_alarms
from benchmarks.yardstick.scoring import score


def run(bench: Bench) -> None:
    truth = bench.rooms.truth
    answers = identify(bench.rooms_library, [row["clip"] for row in truth])
    figures = score(truth, answers)
    for kind in ("room", "loud"):
        figures[f"mean of {kind}"] = statistics.mean(value for name, value in figures.items() if f"-{kind}-" in name)
    show("rooms set", {f"seed {bench.rooms.seed}": figures})
    false_alarms.report(bench, truth, answers)
