"""Scores answers, shaped like the lines of `identify --json`, against a set's truth."""

import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.yardstick import damage, music
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import Row

_SAME_WAVEFORM = 0.8
_PLACED_S = 0.1
_FACTOR_POINTS = 0.005


def track_name(match: Row) -> str:
    return "/".join(Path(match["path"]).parts[-2:])


def is_same_waveform(heard: np.ndarray, match: Row, work: Path) -> bool:
    """Whether a match is true after all. The reader's prompts reuse some takes, and games share samples."""
    start = round(match["clip_start_s"] * RATE_HZ)
    length = round((match["clip_end_s"] - match["clip_start_s"]) * RATE_HZ)
    stored = music.samples(Path(match["path"]), work)[max(round((match["track_start_s"] - 0.1) * RATE_HZ), 0) :]
    return damage.likeness(stored[: length + RATE_HZ // 5], heard[start : start + length]) >= _SAME_WAVEFORM


def best(answer: Row) -> Row | None:
    return answer["matches"][0] if answer["matches"] else None


def score(truth: list[Row], answers: list[Row]) -> dict[str, float]:
    """Return the percentage right in each condition, and the counts of wrong answers. Only first matches count."""
    right: dict[str, list[bool]] = defaultdict(list)
    placed = []
    factors = []
    wrong = false_alarms = 0
    for row, answer in zip(truth, answers, strict=True):
        match = best(answer)
        if row["track"] is None:
            false_alarms += match is not None
            continue
        right[row["condition"]].append(match is not None and track_name(match) == row["track"])
        if match is None or not right[row["condition"]][-1]:
            wrong += match is not None
            continue
        if row["condition"] == "clean-5s" and "track_start_s" in match:
            placed.append(abs(match["track_start_s"] - match["clip_start_s"] - row["start_s"]) <= _PLACED_S)
        if (row["tempo"], row["pitch"]) != (1, 1) and "tempo" in match:
            factors.append(all(abs(match[name] - row[name]) <= _FACTOR_POINTS for name in ("tempo", "pitch")))
    figures = {condition: 100 * statistics.mean(hits) for condition, hits in right.items()}
    known = sum(map(len, right.values()))
    figures["mean"] = statistics.mean(figures.values())
    for name, hits in (("clean-5s placed within 0.1 s", placed), ("factors within 0.5 points", factors)):
        if hits:
            figures[name] = 100 * statistics.mean(hits)
    return figures | {f"wrong track, of {known}": wrong, f"false alarms, of {len(truth) - known}": false_alarms}
