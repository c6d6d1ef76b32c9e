"""How often each grade is given to 10,000 clips of music and speech that no threshold was tuned on."""

from collections import Counter

from benchmarks.harness import Bench, identify, show
from benchmarks.speed import scale
from benchmarks.yardstick import music
from benchmarks.yardstick.scoring import best, is_same_waveform, track_name
from benchmarks.yardstick.sets import ClipSet, Row
from fingerprint_app import Grade


def run(bench: Bench) -> None:
    truth = ClipSet("unknown", bench.data, bench.seed).sample(bench.every)
    for size in bench.sizes or scale.SIZES:
        answers = identify(scale.library(bench, size), [row["clip"] for row in truth], thorough=bench.thorough)
        print(f"\nAmong {size:,} tracks, {sum(map(_is_suggested, answers))} got “It may be…”.")
        report(bench, truth, answers)


def _is_suggested(answer: Row) -> bool:
    return bool(answer["nearest"] and answer["nearest"]["may_be"])


def report(bench: Bench, truth: list[Row], answers: list[Row]) -> None:
    unknown = [(row, best(answer)) for row, answer in zip(truth, answers, strict=True) if row["track"] is None]
    alarms = [(row, match) for row, match in unknown if match]
    work = bench.data / "packages"
    shared = [row for row, match in alarms if is_same_waveform(music.samples(row["clip"], work), match, work)]
    alarms = [(row, match) for row, match in alarms if row not in shared]
    clips = Counter(row["condition"] for row, _ in unknown)
    columns: dict[str, dict[str, int]] = {"clips": {**clips, "all": len(unknown)}}
    for grade in (Grade.CERTAIN, Grade.STRONG, Grade.LIKELY):
        counts = Counter(row["condition"] for row, match in alarms if match["grade"] == grade)
        columns[grade] = {condition: counts[condition] for condition in clips} | {"all": counts.total()}
    show("false alarms", columns | {"the same waveform": {"all": len(shared)}})
    for row, match in alarms:
        print(
            row["clip"].name,
            track_name(match),
            match["grade"],
            match["confidence"],
            match["score"],
            match["similarity"],
        )
