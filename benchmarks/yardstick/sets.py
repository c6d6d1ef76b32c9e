"""Builds a set of clips from a recipe. The same recipe and seed give the same clips."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile

from benchmarks.yardstick import damage, lookalikes, music
from benchmarks.yardstick.music import RATE_HZ, Recording

Row = dict[str, Any]


class ClipSet:
    """A recipe's music and clips, kept under `data` and built on first use."""

    def __init__(self, name: str, data: Path, seed: int | None = None) -> None:
        self.recipe = json.loads(Path(__file__).with_name(f"{name}.json").read_text())
        self.seed = self.recipe["seed"] if seed is None else seed
        self._data = data
        self._work = data / "packages"
        self.folder = data / f"{name}-{self.seed}"

    @cached_property
    def library(self) -> dict[str, Recording]:
        return music.recordings(self.recipe["library"], self.recipe["skip"], self._work)

    @cached_property
    def strangers(self) -> dict[str, Recording]:
        return music.recordings(self.recipe["strangers"], self.recipe["skip"], self._work)

    def pool(self, source: str) -> dict[str, Recording]:
        """Return "library", "strangers", the stored half of a family such as "piano", or "piano-strangers"."""
        family, _, strangers = source.partition("-")
        if family not in lookalikes.FAMILIES:
            return getattr(self, source)
        half = lookalikes.recordings(family, self._work)[bool(strangers) :: 2]
        return {f"{family}/{recording.path.name}": recording for recording in half}

    @cached_property
    def speech(self) -> np.ndarray:
        return music.speech(self.recipe["speech"], self._work)

    @cached_property
    def library_folder(self) -> Path:
        """The library's tracks as they were shipped. Every recipe has the same."""
        folder = self._data / "library"
        partial = self._data / "library.partial"
        if not folder.exists():
            for name, recording in self.library.items():
                (partial / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(recording.path, partial / name)
            partial.rename(folder)
        return folder

    @cached_property
    def truth(self) -> list[Row]:
        """For each clip: its path, condition, track (None if unknown), start, tempo and pitch."""
        listing = self.folder / "truth.jsonl"
        if not listing.exists():
            lines = [json.dumps(row | {"clip": row["clip"].name}) + "\n" for row in self.sample(1)]
            listing.write_text("".join(lines))
        rows = [json.loads(line) for line in listing.read_text().splitlines()]
        return [row | {"clip": self.folder / "clips" / row["clip"]} for row in rows]

    def sample(self, every: int) -> list[Row]:
        """Build one in so many clips of each condition, and return their truth."""
        (self.folder / "clips").mkdir(parents=True, exist_ok=True)
        conditions = self.recipe["conditions"]
        sources = {spec.get("source", "library") for spec in conditions.values()} - {"nonmusic"}
        _ = self.speech, *map(self.pool, sources)  # Before the threads race for them.
        jobs = [(name, number) for name, spec in conditions.items() for number in range(spec["count"] // every)]
        with ThreadPoolExecutor(2) as pool:
            return [row | {"clip": self.folder / "clips" / row["clip"]} for row in pool.map(self._make, jobs)]

    def first_clips(self, count: int) -> list[Row]:
        """Return so many of each condition whose tracks the library has, without building the rest."""
        (self.folder / "clips").mkdir(parents=True, exist_ok=True)
        known = [name for name, spec in self.recipe["conditions"].items() if "source" not in spec]
        rows = [self._make((name, number)) for number in range(count) for name in known]
        return [row | {"clip": self.folder / "clips" / row["clip"]} for row in rows]

    def _make(self, job: tuple[str, int]) -> Row:
        condition, i = job
        spec = self.recipe["conditions"][condition]
        rng = np.random.default_rng([self.seed, i, *condition.encode()])
        source = spec.get("source", "library")
        n = int(spec["seconds"] * RATE_HZ)
        name = None
        start_s = None
        if source == "nonmusic":
            hum = np.sin(2 * np.pi * rng.choice([50, 60, 440, 1000]) * np.arange(n) / RATE_HZ)
            kinds = [damage.pink(n, rng), damage.talk(n, 1, self.speech, rng), damage.talk(n, 6, self.speech, rng), hum]
            x = kinds[i % len(kinds)]
        elif source.endswith("strangers"):
            x = excerpt(self.pool(source), spec["seconds"], rng)[2]
        else:
            name, start_s, x = excerpt(self.pool(source), spec["seconds"], rng)
        factors = {"tempo": 1.0, "pitch": 1.0}
        for step, amount in spec.get("steps", []):
            x = damage.degrade(x, step, amount, self.speech, rng, factors)
        clip = f"{condition}_{i:03}.wav"
        write_wav(self.folder / "clips" / clip, x)
        return {"clip": clip, "condition": condition, "track": name, "start_s": start_s, **factors}


def excerpt(pool: dict[str, Recording], seconds: float, rng: np.random.Generator) -> tuple[str, float, np.ndarray]:
    """Cut an audible stretch from a random track, at a random sample."""
    n = int(seconds * RATE_HZ)
    names = [name for name in sorted(pool) if len(pool[name].samples) > n]
    while True:
        name = names[rng.integers(len(names))]
        start = int(rng.integers(0, len(pool[name].samples) - n))
        x = pool[name].samples[start : start + n] / 32768
        if damage.level(x) > 0.003:
            return name, start / RATE_HZ, x


def write_wav(path: Path, x: np.ndarray) -> None:
    wavfile.write(path, RATE_HZ, (x / np.abs(x).max() * 23000).astype(np.int16))
