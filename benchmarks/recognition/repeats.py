"""Finds what repeats with an empty library: in a station's day, in a poor copy of it, and where nothing does."""

import statistics
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.harness import Bench, app, measured, show
from benchmarks.recognition import day
from benchmarks.yardstick import damage, music
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import ClipSet, Row

_NEAR_S = 1.0
_SAME_WAVEFORM = 0.5


def run(bench: Bench) -> None:
    folder = bench.scratch("repeats")
    columns = {}
    for name in ("sounds", "day", "poor", "once"):
        (folder / name).mkdir()
    aired = day.compose(bench.open, folder)
    spoil(folder / "day", folder / "poor")
    for name in ("day", "poor"):
        with measured() as cost:
            found = app("repeats", folder / name, "--store", folder / f"{name}.db")
        columns[name] = score(aired, folder / "sounds", found) | {"times real time, on a core": 24 * 3600 / cost.cpu_s}
    show("repeats", columns)
    played = play_once(bench, folder / "once")
    show(
        "nothing twice", {"once": false_sounds(played, app("repeats", folder / "once", "--store", folder / "once.db"))}
    )


def spoil(source: Path, target: Path) -> None:
    """Write each hour at 32 kbit/s, with a level and an equalisation of its own."""
    rng = np.random.default_rng(0)
    for path in sorted(source.iterdir()):
        bands = ",".join(f"equalizer=f={hz}:t=o:w=2:g={rng.uniform(-8, 8):.1f}" for hz in (200, 900, 3_500))
        options = ("-af", f"volume={rng.uniform(-24, -8):.1f}dB,{bands}", "-b:a", "32k", "-compression_level", 9)
        music.ffmpeg("-i", path, *options, target / f"{path.stem}.mp3")


def score(aired: day.Aired, sounds: Path, found: list[Row]) -> dict[str, float]:
    """A spot has come out as one sound if that is as long as it, and no second sound holds two of its whole airings."""
    lengths_s = {path.stem: soundfile.info(path).duration for path in sounds.iterdir()}
    heard = [
        (int(Path(one["recording"]).stem[-4:-2]) * 3600 + one["start_s"], one["end_s"] - one["start_s"], one, sound)
        for sound in found
        for one in sound["occurrences"]
    ]
    times = Counter(name for _, name in aired)
    whole = 0
    errors = []
    hits = 0
    for name in (name for name in times if times[name] > 1):
        starts = [s for s, n in aired if n == name]
        length_s = lengths_s[name]
        by_sound = defaultdict[int, dict[float, tuple[float, float]]](dict)
        for at_s, heard_s, one, sound in heard:
            for start_s in starts if abs(sound["duration_s"] - length_s) < _NEAR_S else ():
                if abs(at_s - one["sound_start_s"] - start_s) < _NEAR_S:
                    by_sound[sound["sound"]][start_s] = (at_s - start_s, at_s + heard_s - start_s - length_s)
        best, *others = sorted(by_sound.values(), key=len, reverse=True) or [{}]
        whole += len(best) > 1 and all(len(other) < 2 for other in others)
        errors += [abs(error) for s, both in best.items() if s % 3600 + length_s < 3600 for error in both]
        hits += len(best)
    return {
        "spots that are one sound each, %": 100 * whole / sum(n > 1 for n in times.values()),
        "their occurrences found, %": 100 * hits / sum(n for n in times.values() if n > 1),
        "median error of an edge, s": statistics.median(errors),
        "all sounds, with the excerpts between": len(found),
    }


def play_once(bench: Bench, folder: Path) -> dict[str, list[tuple[float, str]]]:
    """Write 24 hours in which no track, piece or text comes twice. Return where each ends in each file."""
    unknown = ClipSet("unknown", bench.data)
    rng = np.random.default_rng(0)
    pools = [bench.rooms.pool(f"{family}{half}") for family in ("piano", "reader") for half in ("", "-strangers")]
    every = {n: r.samples for pool in (*pools, bench.open.library, unknown.strangers) for n, r in pool.items()}
    talks = np.array_split((unknown.speech * 32767).astype(np.int16), 10)
    every |= {f"talk/{number}": x for number, x in enumerate(talks)}
    played = {}
    names = list(rng.permutation(list(every)))
    for hour in range(24):
        parts: list[str] = []
        while names and sum(len(every[name]) for name in parts) < 3480 * RATE_HZ:
            parts.append(names.pop())
        if parts:
            soundfile.write(path := folder / f"{hour:02}.wav", np.concatenate([every[name] for name in parts]), RATE_HZ)
            played[path.name] = list(zip(np.cumsum([len(every[n]) / RATE_HZ for n in parts]), parts, strict=True))
    return played


def false_sounds(played: dict[str, list[tuple[float, str]]], found: list[Row]) -> dict[str, float]:
    """The games ship several versions of some pieces, and the reader's prompts reuse takes. Those do repeat."""
    kinds = Counter[str]()
    for sound in found:
        first, *others = sorted(sound["occurrences"], key=lambda one: (bool(one["mark"]), -one["similarity"]))
        names = {
            next(
                name
                for end_s, name in played[Path(one["recording"]).name]
                if end_s > (one["start_s"] + one["end_s"]) / 2
            )
            for one in sound["occurrences"]
        }
        is_true = (
            max(damage.likeness(_cut(one, first, 0.1), _cut(first, first, 0)) for one in others[:3]) > _SAME_WAVEFORM
        )
        is_prompt = str(next(iter(names))).startswith(("reader", "talk"))
        kind = (
            "never repeated"
            if not is_true
            else "within one play"
            if len(names) == 1 and not is_prompt
            else "the same waveform"
        )
        kinds[kind] += 1
        print(kind, sound["duration_s"], first["similarity"], *names)
    hours = sum(ends[-1][0] for ends in played.values()) / 3600
    return {"hours": hours} | {kind: kinds[kind] for kind in ("never repeated", "within one play", "the same waveform")}


def _cut(one: Row, model: Row, margin_s: float) -> np.ndarray:
    start_s = one["start_s"] - one["sound_start_s"] + model["sound_start_s"] - margin_s
    length_s = min(model["end_s"] - model["start_s"], 10) + 2 * margin_s
    return soundfile.read(one["recording"], round(length_s * RATE_HZ), max(round(start_s * RATE_HZ), 0), fill_value=0)[
        0
    ]
