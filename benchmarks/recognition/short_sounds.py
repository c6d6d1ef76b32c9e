"""Sounds of half a second, stored beside the library's tracks and heard four times each amid talk."""

import shutil

import numpy as np

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import excerpt, write_wav

_SOUNDS = 50
_TIMES = 4
_SOUND_S = 0.5


def run(bench: Bench) -> None:
    folder = bench.scratch("short_sounds")
    rng = np.random.default_rng(2026)
    (folder / "sounds").mkdir()
    sounds = [excerpt(bench.open.strangers, _SOUND_S, rng)[2] for _ in range(_SOUNDS)]
    for number, sound in enumerate(sounds):
        write_wav(folder / "sounds" / f"{number}.wav", sound)
    parts: list[np.ndarray] = []
    aired = []
    for number in list(range(_SOUNDS)) * _TIMES:
        talk = damage.talk(round(rng.uniform(0.6, 10) * RATE_HZ), 1, bench.open.speech, rng)
        aired.append((str(number), (sum(map(len, parts)) + len(talk)) / RATE_HZ))
        parts += [x / damage.level(x) for x in (talk, sounds[number])]
    write_wav(folder / "talk.wav", np.concatenate(parts))
    library = shutil.copyfile(bench.library, folder / "library.db")
    app("import", folder / "sounds", "--library", library)
    with measured() as cost:
        rows = app("scan", folder / "talk.wav", "--library", library)
    found = sum(
        any(row["title"] == title and abs(row["clip_start_s"] - start_s) < _SOUND_S for row in rows)
        for title, start_s in aired
    )
    figures = {f"found, of {len(aired)}": found, "other rows": len(rows) - found}
    show("short sounds", {"scan": figures | {"times real time": sum(map(len, parts)) / RATE_HZ / cost.wall_s}})
