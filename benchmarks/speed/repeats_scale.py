"""Finds the repeats in 10 hours and in 100, in which one jingle airs 20 times an hour and little else comes twice."""

from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from benchmarks.harness import Bench, app, measured, memory_mb, show
from benchmarks.yardstick.music import RATE_HZ, ffmpeg
from benchmarks.yardstick.sets import ClipSet, Row, excerpt

_HOURS = (10, 100)
_BETWEEN_S = 176
_JINGLE_S = 4
_SAME_WAVEFORM = 0.5  # A correlation. Unrelated music has about 0.1.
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
    paths = [folder / f"{hour:03}.wav" for hour in range(_HOURS[-1] + 1)]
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
    *paths, last = compose(bench.open, folder)
    ffmpeg("-i", last, "-ar", 44_100, "-ac", 2, episode := folder / "new.mp3")
    for hours in _HOURS:
        store = ("--store", folder / f"{hours}.db", "--jobs", 1)
        with measured() as cost:
            memory = memory_mb("repeats", *paths[:hours], *store, every_s=0.5)
        sounds = app("repeats", *store)
        jingle = max(sounds, key=lambda sound: len(sound["occurrences"]))
        app("repeats", *store, "--advert", jingle["sound"])
        with measured() as cleaning:
            app("repeats", episode, *store, "--cut", folder / f"clean-{hours}")
        columns[str(hours)] = {
            "CPU, s": cost.cpu_s,
            "times real time, on a core": hours * 3600 / cost.cpu_s,
            "memory, MB": max(memory),
            **judged(sounds),
            "cleaning a new hour of MP3, CPU s": cleaning.cpu_s,
        }
    show("hours", columns)


def judged(sounds: list[Row]) -> dict[str, int]:
    """Count the jingle's airings, and the occurrences of any sound that do not have its waveform."""
    airings = [sum(map(_is_the_jingle, sound["occurrences"])) for sound in sounds]
    jingle = sounds[int(np.argmax(airings))]["occurrences"]
    others = [(sound, one) for sound in sounds for one in sound["occurrences"] if not _is_the_jingle(one)]
    false = [one for sound, one in others if _correlation(sound["cleanest"], one) < _SAME_WAVEFORM]
    return {
        "sounds that hold the jingle": sum(map(bool, airings)),
        "its airings in the first of them": max(airings),
        "false occurrences in that one": len(jingle) - max(airings),
        "other sounds": airings.count(0),
        "their occurrences": len(others),
        "of those, false": len(false),
    }


def _is_the_jingle(occurrence: Row) -> bool:
    period_s = _BETWEEN_S + _JINGLE_S
    aired_s = round(occurrence["start_s"] / period_s) * period_s
    return bool(min(occurrence["end_s"], aired_s + _JINGLE_S) - max(occurrence["start_s"], aired_s) > _JINGLE_S / 2)


def _correlation(cleanest: Row, occurrence: Row) -> float:
    """Return how well up to 10 s of an occurrence correlate with the same part of the sound's cleanest."""

    def read(one: Row, start_s: float, length_s: float) -> np.ndarray:
        first = max(round(start_s * RATE_HZ), 0)
        return np.diff(soundfile.read(one["recording"], round(length_s * RATE_HZ), first, fill_value=0)[0])

    length_s = min(occurrence["end_s"] - occurrence["start_s"], 10)
    there_s = cleanest["start_s"] - cleanest["sound_start_s"] + occurrence["sound_start_s"]
    ours = read(occurrence, occurrence["start_s"], length_s)
    theirs = read(cleanest, there_s - 0.2, length_s + 0.4)
    peak = np.abs(signal.correlate(theirs, ours, "valid")).max()
    return float(peak / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-12))
