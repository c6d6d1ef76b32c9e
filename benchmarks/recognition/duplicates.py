"""Plants copies, and things that only look like copies, in the library. Other groups are checked by their waveforms."""

import itertools
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import damage, music
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import ClipSet, Row, write_wav

_CODINGS = [
    "mp3 -b:a 64k",
    "opus -b:a 24k",
    "m4a -b:a 48k",
    "flac -ac 1 -ar 22050",
    "wma -b:a 64k",
    "mp3 -ar 16000 -b:a 24k",
]
_EPISODES = 6
_SONGS_AN_IMAGE = 3
_PIECE = 3 * RATE_HZ
_BAND = signal.butter(4, [200, 3400], "bandpass", fs=RATE_HZ, output="sos")

Planted = tuple[str, str | None, Path, Path]  # What it is, what it must be called, the new file and the other.


def run(bench: Bench) -> None:
    folder = bench.scratch("duplicates")
    planted = list(plant(bench.open, folder, np.random.default_rng(3)))
    library = shutil.copyfile(bench.library, folder / "library.db")
    app("import", folder, "--library", library)
    with measured() as cost:
        groups = [line["tracks"] for line in app("duplicates", "--library", library)]
    group_of = {Path(track["path"]): Path(group[0]["path"]) for group in groups for track in group}

    def pair(*paths: Path | str) -> frozenset[Path]:
        return frozenset(group_of.get(Path(path), Path(path)) for path in paths)

    lines = app("duplicates", "--related", "--library", library)
    kinds = {pair(line["track"]["path"], line["other"]["path"]): line["kind"] for line in lines}
    rows: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for name, wanted, file, other in planted:
        called = "same" if len(pair(file, other)) == 1 else kinds.get(pair(file, other))
        rows["planted"][name] += 1
        rows["called what they are"][name] += called == wanted
        rows["grouped"][name] += called == "same"
        if called != wanted:
            print(f"{name}: {file.name} and {other.name} are called {called}")
    show(f"duplicates, in {cost.wall_s:.0f} s", rows)
    for group in groups:
        if len(own := [track for track in group if not Path(track["path"]).is_relative_to(folder)]) > 1:
            likeness = min(_likeness(own[0], track, bench.data / "packages") for track in own[1:])
            print(
                f"The library's own group, with waveforms that correlate at {likeness:.2f}:", *(t["title"] for t in own)
            )


def plant(source: ClipSet, folder: Path, rng: np.random.Generator) -> Iterator[Planted]:
    long = [name for name in sorted(source.library) if 60 < len(source.library[name].samples) / RATE_HZ < 600]
    names = iter(rng.permutation(long).tolist())
    numbers = itertools.count()

    def take() -> tuple[Path, np.ndarray]:
        name = next(names)
        return (source.library_folder / name).resolve(), source.library[name].samples / 32768

    def coded(original: Path, *trim: object) -> Path:
        suffix, *options = _CODINGS[(number := next(numbers)) % len(_CODINGS)].split()
        music.ffmpeg(*trim, "-i", original, "-vn", "-ar", 48_000, *options, file := folder / f"{number}.{suffix}")
        return file

    def written(x: np.ndarray) -> Path:
        write_wav(file := folder / f"{next(numbers)}.wav", x)
        return file

    for number in range(36):
        original, x = take()
        trim = ["-ss", rng.uniform(0, 2), "-t", len(x) / RATE_HZ - rng.uniform(2, 4)] if number >= 24 else []
        yield "another codec, some trimmed by seconds", "same", coded(original, *trim), original
    for _ in range(20):
        original, x = take()
        x = np.pad(damage.warp(0.7 * x, "speed", 1 + rng.uniform(-0.03, 0.03)), RATE_HZ)
        yield "up to 3% off speed, with hiss", "same", written(damage.mix(x, damage.pink(len(x), rng), 40)), original
    for _ in range(18):
        original, x = take()
        start_s, length_s = np.array([rng.uniform(0, 0.4), rng.uniform(0.25, 0.6)]) * len(x) / RATE_HZ
        yield "an excerpt of 25 to 60%", "contained", coded(original, "-ss", start_s, "-t", length_s), original
    for _ in range(4):
        songs = [take() for _ in range(_SONGS_AN_IMAGE)]
        image = written(np.concatenate([x for _, x in songs]))
        yield from (("a song of an album image", "contained", image, original) for original, _ in songs)
    for number in range(20):
        original, x = take()
        voice = (
            damage.mix(x, np.resize(damage.talk(60 * RATE_HZ, 1, source.speech, rng), len(x)), rng.uniform(0, 6)) - x
        )
        in_verses = np.arange(len(x)) // (15 * RATE_HZ) % 2 if number % 2 else 1
        yield "a voice added, 0 to 6 dB below", "version", written(x + voice * in_verses), original
    strangers = (track.samples / 32768 for track in source.strangers.values() if len(track.samples) > 90 * RATE_HZ)
    intro = next(strangers)[: 20 * RATE_HZ]
    episodes = [written(np.concatenate([intro, next(strangers)[: 90 * RATE_HZ]])) for _ in range(_EPISODES)]
    yield from (("episodes with one intro", None, a, b) for a, b in itertools.combinations(episodes, 2))


def _likeness(track: Row, other: Row, work: Path) -> float:
    """Return how well pieces of a track's overlap correlate with another, sample by sample."""
    ours, theirs = (signal.sosfilt(_BAND, music.samples(Path(one["path"]), work)) for one in (track, other))
    starts = (track["overlap_start_s"] + np.array([0.2, 0.5, 0.8]) * track["overlap_s"]) * RATE_HZ
    energy = np.cumsum(np.concatenate([[0], theirs**2]))
    norms = np.sqrt(energy[_PIECE:] - energy[:-_PIECE] + _PIECE)
    pieces = [ours[start : start + _PIECE] for start in starts.astype(int)]
    return float(
        np.median([np.abs(signal.correlate(theirs, x / np.linalg.norm(x), "valid") / norms).max() for x in pieces])
    )
