"""Scans a generated hour of radio and DJ set: crossfades, talk, unknown music, changed speed and repeats."""

import statistics
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.scoring import track_name
from benchmarks.yardstick.sets import ClipSet, excerpt, write_wav

_HOUR = 3600 * RATE_HZ
_TICK_S = 0.1


@dataclass(frozen=True)
class Played:
    track: str
    start_s: float
    end_s: float


def compose(music: ClipSet, seed: int) -> tuple[np.ndarray, list[Played]]:
    """An excerpt counts as playing from the very start of its fade-in to the very end of its fade-out."""
    rng = np.random.default_rng(seed)
    hour = np.zeros(_HOUR + 200 * RATE_HZ)
    truth: list[Played] = []
    jingle = excerpt(music.library, 8, rng)
    at = 0
    fade_in = 0
    for slot in range(1_000):
        if at >= _HOUR:
            break
        name: str | None = None
        if slot % 12 == 5:
            name, _, x = jingle
        elif slot % 6 == 2:
            x = damage.talk(int(rng.uniform(15, 40) * RATE_HZ), 1, music.speech, rng)
        elif slot % 12 in (4, 10):
            x = excerpt(music.strangers, rng.uniform(30, 70), rng)[2]
        else:
            name, _, x = excerpt(music.library, rng.uniform(40, 100), rng)
            if rng.random() < 0.4:
                x = damage.warp(x * 0.7, str(rng.choice(["speed", "speed", "tempo"])), rng.uniform(0.93, 1.07))
        x = x / damage.level(x)
        if name and len(x) > 30 * RATE_HZ and rng.random() < 0.3:  # The host talks over it.
            x[10 * RATE_HZ : 20 * RATE_HZ] = (
                damage.mix(x[10 * RATE_HZ : 20 * RATE_HZ], damage.talk(10 * RATE_HZ, 1, music.speech, rng), -6) / 2
            )
        fade_out = int((0.3 if slot % 12 in (4, 5) else rng.uniform(2, 6)) * RATE_HZ)
        x[:fade_in] *= np.sin(np.linspace(0, np.pi / 2, fade_in))
        x[-fade_out:] *= np.cos(np.linspace(0, np.pi / 2, fade_out))
        hour[at : at + len(x)] += x
        if name:
            truth.append(Played(name, at / RATE_HZ, min(at + len(x), _HOUR) / RATE_HZ))
        at = at + len(x) - fade_out
        fade_in = fade_out
    return np.clip(hour[:_HOUR], -12, 12), truth


def _ticks(stretches: list[Played]) -> set[tuple[str, int]]:
    return {(s.track, tick) for s in stretches for tick in range(round(s.start_s / _TICK_S), round(s.end_s / _TICK_S))}


def run(bench: Bench) -> None:
    columns = {}
    for seed in (1, 2):
        hour, truth = compose(bench.open, seed)
        path = bench.data / f"mix-{seed}.wav"
        library = bench.library
        write_wav(path, hour)
        with measured() as cost:
            matches = app("scan", path, "--library", library)
        heard = [Played(track_name(match), match["clip_start_s"], match["clip_end_s"]) for match in matches]
        errors = []
        for true in truth:
            own = [s for s in heard if s.track == true.track and s.start_s < true.end_s and s.end_s > true.start_s]
            errors += [abs(own[0].start_s - true.start_s), abs(own[-1].end_s - true.end_s)] if own else [np.inf] * 2
        right = len(_ticks(truth) & _ticks(heard))
        columns[f"seed {seed}"] = {
            "excerpts played": len(truth),
            "segments reported": len(heard),
            "precision by seconds, %": 100 * right / len(_ticks(heard)),
            "recall by seconds, %": 100 * right / len(_ticks(truth)),
            "median edge error, s": statistics.median(errors),
            "times real time": 3600 / cost.wall_s,
        }
    show("one-hour mix", columns)
