"""Finds the repeats in 10 hours and in 100, in which one jingle airs 20 times an hour and little else comes twice."""

from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.harness import Bench, app, measured, memory_mb, show
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import ClipSet, excerpt

_HOURS = (10, 100)
_BETWEEN_S = 176
_JINGLE_S = 4
_SPEEDS = (1, 0.84, 1.19, 0.7)  # Each forwards and backwards. No two are near enough to be taken for each other.


def compose(music: ClipSet, folder: Path) -> list[Path]:
    jingle = (excerpt(music.strangers, _JINGLE_S, np.random.default_rng(0))[2] * 32767).astype(np.int16)
    tracks = (
        soxr.resample(np.ascontiguousarray(track.samples[::way]), RATE_HZ * speed, RATE_HZ, "LQ")
        for speed in _SPEEDS
        for way in (1, -1)
        for track in music.library.values()
    )
    held = np.zeros(0, np.int16)
    paths = [folder / f"{hour:03}.wav" for hour in range(_HOURS[-1])]
    for path in paths:
        with soundfile.SoundFile(path, "w", RATE_HZ, 1) as file:
            for _ in range(3600 // (_BETWEEN_S + _JINGLE_S)):
                while len(held) < _BETWEEN_S * RATE_HZ:
                    held = np.concatenate([held, next(tracks)])
                file.write(np.concatenate([jingle, held[: _BETWEEN_S * RATE_HZ]]))
                held = held[_BETWEEN_S * RATE_HZ :]
    return paths


def run(bench: Bench) -> None:
    folder = bench.scratch("repeats_scale")
    columns = {}
    paths = compose(bench.open, folder)
    for hours in _HOURS:
        arguments = ("repeats", *paths[:hours], "--store", folder / f"{hours}.db")
        with measured() as cost:
            memory = memory_mb(*arguments, every_s=0.5)
        columns[str(hours)] = {
            "CPU, s": cost.cpu_s,
            "times real time, on a core": hours * 3600 / cost.cpu_s,
            "memory, MB": max(memory),
            "airings of the jingle found": max(len(sound["occurrences"]) for sound in app(*arguments)),
        }
        show("hours", columns)
