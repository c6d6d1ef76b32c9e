"""A station's day: 24 hour-long files through `scan --save` and through `monitor`."""

import shutil
import signal
import subprocess
import time
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
import soundfile

from benchmarks.harness import COMMAND, Bench, app, measured, show
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import ClipSet, Row, excerpt, write_wav

_HOURS = 24
_SOUNDS = 20
_BREAKS = 5
_HOUR = 3600 * RATE_HZ
_MIDNIGHT = datetime(2026, 3, 1).astimezone()
_KILLS = 5

Aired = list[tuple[float, str]]


def compose(music: ClipSet, folder: Path, hours: int) -> Aired:
    """Adverts and jingles in breaks, between unknown music and talk. Every second hour ends in the middle of one."""
    rng = np.random.default_rng(2026)
    names = sorted(music.library)[:: len(music.library) // _SOUNDS][:_SOUNDS]
    voice_overs, talk = np.array_split(music.speech, 2)  # One speaker, but no take that is aired outside its advert.
    sounds = {}
    for number, name in enumerate(names):
        seconds = rng.uniform(2, 6) if number % 4 == 0 else rng.choice([10, 15, 20, 30])
        x = excerpt({name: music.library[name]}, seconds, rng)[2]
        x = x if number % 4 == 0 else damage.mix(x, damage.talk(len(x), 1, voice_overs, rng), -3)
        sounds[f"spot{number:02}"] = x / np.abs(x).max() * 0.7
        write_wav(folder / "sounds" / f"spot{number:02}.wav", x)
    aired = []
    carried = np.zeros(0)
    for hour in range(hours):
        x = np.concatenate([_filler(music, talk, rng) for _ in range(125)], dtype=np.float32)
        x[: len(carried)] = carried
        end = 0
        starts = [*(np.arange(_BREAKS - 1) * 800 + rng.uniform(100, 600, _BREAKS - 1)), 3600]
        for start_s in starts[: _BREAKS - hour % 2]:
            spots = list(rng.choice(list(sounds), rng.integers(1, 4)))
            if rng.random() < 0.3:
                spots += spots[-1:]
            end = round(start_s * RATE_HZ) - (
                round(len(sounds[spots[0]]) * rng.uniform(0.3, 0.7)) if start_s == 3600 else 0
            )
            for spot in spots:
                x[end : end + len(sounds[spot])] = sounds[spot]
                aired.append((hour * 3600 + end / RATE_HZ, str(spot)))
                end += len(sounds[spot])
        carried = x[_HOUR:end]
        soundfile.write(folder / "day" / f"{_MIDNIGHT + timedelta(hours=hour):%Y-%m-%d_%H%M}.wav", x[:_HOUR], RATE_HZ)
    return aired


def _filler(music: ClipSet, talk: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    x = excerpt(music.strangers, 30, rng)[2] if rng.random() < 0.7 else damage.talk(30 * RATE_HZ, 1, talk, rng)
    return x / np.abs(x).max() * 0.7


def _score(aired: Aired, plays: list[Row]) -> dict[str, float]:
    heard = [((datetime.fromisoformat(play["heard_at"]) - _MIDNIGHT).total_seconds(), play["title"]) for play in plays]
    true = Counter(name for _, name in aired)
    counted = Counter(name for _, name in heard)
    errors = [
        min((abs(at_s - true_s) for at_s, title in heard if title == name), default=np.inf) for true_s, name in aired
    ]
    return {
        "plays aired": len(aired),
        "plays logged": len(heard),
        f"totals that are exact, of {len(true)}": sum(counted[name] == true[name] for name in true),
        "largest clock error, s": max(errors),
    }


def _monitor(files: list[Path], library: Path, kill_after_s: float = np.inf) -> tuple[int, list[float]]:
    """Pipe the day through as one stream. Return the pieces that were printed, and the memory after each hour."""
    command = [COMMAND, "monitor", "-", "--json", "--start", _MIDNIGHT.isoformat(), "--library", str(library)]
    printed = library.with_suffix(".jsonl")
    memory = list[float]()
    began = time.monotonic()
    with (
        printed.open("w") as out,
        psutil.Popen(command, stdin=subprocess.PIPE, stdout=out, stderr=subprocess.DEVNULL) as process,
    ):
        process.stdin.write(b".snd" + np.array([24, 2**32 - 1, 3, RATE_HZ, 1], ">u4").tobytes())
        for path in files:
            for block in soundfile.blocks(path, 10 * RATE_HZ, dtype="int16"):
                if time.monotonic() - began > kill_after_s:
                    process.send_signal(signal.SIGKILL)
                    process.wait()
                    return len(printed.read_text().splitlines()), memory
                process.stdin.write(block.astype(">i2").tobytes())
                process.stdin.flush()
            memory.append((process.memory_info().rss - process.memory_info().shared) / 1e6)
    return len(printed.read_text().splitlines()), memory


def run(bench: Bench) -> None:
    folder = bench.scratch("day")
    columns = {}
    for name in ("sounds", "day"):
        (folder / name).mkdir()
    hours = max(_HOURS // bench.every // 2, 1) * 2
    aired = compose(bench.open, folder, hours)
    files = sorted((folder / "day").iterdir())
    app("import", folder / "sounds", "--library", folder / "sounds.db")
    for how in ("scan", "monitor"):
        library = shutil.copyfile(folder / "sounds.db", folder / f"{how}.db")
        with measured() as cost:
            memory = _monitor(files, library)[1] if how == "monitor" else []
            if how == "scan":
                app("scan", "--save", folder / "day", "--library", library)
        columns[how] = _score(aired, app("log", "--library", library)) | {"times real time": hours * 3600 / cost.wall_s}
        columns[how] |= {"MB after 2 hours": memory[1], "MB at the end": memory[-1]} if memory else {}
    whole = 0
    for seconds in np.random.default_rng(0).uniform(2, 8, _KILLS):
        library = shutil.copyfile(folder / "sounds.db", folder / "killed.db")
        printed = _monitor(files, library, seconds)[0]
        whole += (
            sum(play["pieces"] for play in app("log", "--library", library)) >= printed
            and app("check", "--library", library)[0]["ok"]
        )
    columns["monitor"][f"kills that lost no finished piece, of {_KILLS}"] = whole
    show(f"{hours} hours", columns)
