"""The same measurements on the real library, and on it grown 10 and 37 times with distractors."""

import itertools
import multiprocessing
import shutil
import statistics
import subprocess
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, app, identify, measured, memory_mb, show
from benchmarks.yardstick.scoring import score
from fingerprint_app import Library
from fingerprint_app.audio import decode
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import spectrogram, stream
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.library import editing
from fingerprint_app.storage import compaction, tracks
from fingerprint_app.storage.database import Database

SIZES = (1, 10, 37)
# Whole semitones keep the distractors in tune with real music, and so in its buckets.
_VARIANTS = [
    (semitones, tempo) for semitones in (0, 2, -2, 4, -4, 1, -1, 3, -3, 5, -5, 6) for tempo in (1.0, 0.85, 1.2)
]
_ADDED = 24


def library(bench: Bench, size: int) -> Path:
    """Return the library at `size` times its real size, growing it on first use."""
    path, smaller = bench.data / f"library-x{size}.db", SIZES[SIZES.index(size) - 1]
    if size == 1:
        return bench.library
    if not path.exists():
        partial = shutil.copyfile(library(bench, smaller), path.with_suffix(".partial"))
        _grow(partial, sorted(bench.open.library_folder.glob("*/*")), _VARIANTS[smaller - 1 : size - 1])
        partial.rename(path)
    return path


def _distractors(path: Path, recipe: Recipe, variants: list[tuple[int, float]]) -> list[stream.Fingerprint]:
    """Fingerprint a track backwards, transposed and at other tempos."""
    spectrum = spectrogram.power(decode.load(path, p.RATE_HZ)[::-1], recipe)
    made = []
    for semitones, group in itertools.groupby(variants, lambda variant: variant[0]):
        bands = spectrogram.magnitudes(spectrum, recipe, pitch=2 ** (semitones / 12))
        for _, tempo in group:
            played = bands[np.arange(0, len(bands) - 1, tempo).astype(int)]
            made.append(stream.from_magnitudes(np.array_split(played, len(played) // 512 + 1)))
    return made


def _grow(path: Path, sources: list[Path], variants: list[tuple[int, float]]) -> None:
    """Store distractors as an import does: one transaction each, and the same compaction."""
    windows = 0
    with Database(path) as database, ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        pending = deque((source, pool.submit(_distractors, source, database.recipe, variants)) for source in sources)
        while pending:
            source, future = pending.popleft()
            for (semitones, tempo), sound in zip(variants, future.result(), strict=True):
                name = f"{source.stem} backwards {semitones:+} x{tempo}"
                duration_s = len(sound.dense) * p.DENSE_HOP_FRAMES * p.FRAME_S
                file = tracks.TrackFile(Path("/distractors", name), name, "", "", duration_s, "none", 0, 0, b"")
                with database.write() as connection:
                    tracks.add(connection, file, sound)
                windows += len(sound.windows)
                compaction.tidy_if_crowded(database)
        compaction.tidy(database, just_added=windows)


def _measure(bench: Bench, path: Path) -> dict[str, float]:
    truth, stats = bench.open.truth, app("stats", "--library", path)[0]
    clips = {name: [row["clip"] for row in truth if row["condition"] == name] for name in ("clean-5s", "unknown-10s")}
    hours = stats["duration_s"] / 3600
    figures = {"tracks": stats["tracks"], "hours": hours, "MB an hour": stats["size_bytes"] / 1e6 / hours}
    for name, some in (("5 s match, ms", clips["clean-5s"] * 2), ("10 s no match, ms", clips["unknown-10s"][:30])):
        figures[name] = statistics.median(answer["elapsed_ms"] for answer in identify(path, some, jobs=1))
    search = ("identify", "--no-history", "--library", path, *clips["clean-5s"][:20], *clips["unknown-10s"][:20])
    figures["search memory, MB"] = max(memory_mb(*search, every_s=0.005))
    copy = shutil.copyfile(path, bench.scratch("scale") / "copy.db")
    subprocess.run(["sync"], check=True)
    new = [recording.path for recording in bench.open.strangers.values()][:_ADDED]
    with measured() as cost:
        added = app("import", *new, "--library", copy, "--jobs", 1)
    figures["adding a track, s"] = cost.wall_s / len(added)
    with Database(copy) as database:
        times = []
        for track_id in range(1, 200, 20):
            began = time.perf_counter()
            editing.remove(database, [track_id])
            times.append(time.perf_counter() - began)
    figures["removing a track, slowest of 10, ms"] = 1000 * max(times)
    with Library(copy) as opened:
        began = time.perf_counter()
        assert opened.check().ok
        figures["check, s"] = time.perf_counter() - began
    copy.unlink()
    return figures | score(truth, identify(path, [row["clip"] for row in truth]))


def _chart(columns: dict[str, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 2.6), layout="constrained")
    names = ("5 s match, ms", "10 s no match, ms", "search memory, MB", "mean")
    for axes, name in zip(figure.subplots(1, len(names)), names, strict=True):
        labels = [f"{column['hours']:.0f} h" for column in columns.values()]
        axes.bar_label(axes.bar(labels, [column[name] for column in columns.values()], color="#2f56d9"), fmt="%.1f")
        axes.set_title("open set, % right" if name == "mean" else name, pad=14)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.set_yticks([])
    figure.savefig(path, dpi=110)


def run(bench: Bench) -> None:
    paths = {f"×{size}": library(bench, size) for size in SIZES}
    columns = {name: _measure(bench, path) for name, path in paths.items()}
    show("library size", columns)
    _chart(columns, bench.data / "scale.png")
    print(f"\nThe chart is scale.png in {bench.data}")
