"""The same measurements on the real library, and on it grown to 16,000 and to 100,000 tracks."""

import contextlib
import os
import shutil
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import Bench, app, identify, measured, memory_mb, show
from benchmarks.yardstick import distractors
from benchmarks.yardstick.scoring import score
from fingerprint_app.api import maintenance
from fingerprint_app.errors import Cancelled
from fingerprint_app.library.tracks import editing
from fingerprint_app.storage.db.database import Database

SIZES = (240, 16_000, 100_000)
_ADDED = 24
_SAMPLED_S = 30.0  # Longer jobs are stopped then, and their time is projected from their progress.


def library(bench: Bench, size: int) -> Path:
    """Return the library with so many tracks. It is grown on first use, and a growth that was stopped goes on."""
    if size == SIZES[0]:
        return bench.library
    path = bench.data / f"library-{size}.db"
    if not path.exists():
        shutil.copyfile(library(bench, SIZES[SIZES.index(size) - 1]), draft := path.with_suffix(".partial"))
        draft.rename(path)
    distractors.grow(path, list(bench.open.library.values()), size)
    return path


def _forget(path: Path) -> None:
    """Drop a file from the system's cache."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _projected_s(job: Callable[[Callable[[float], None]], object]) -> float:
    began = time.perf_counter()
    shares = [1.0]

    def advance(share: float) -> None:
        if time.perf_counter() - began > _SAMPLED_S and share:
            shares.append(share)
            raise Cancelled

    with contextlib.suppress(Cancelled):
        job(advance)
    return (time.perf_counter() - began) / shares[-1]


def _times_ms(path: Path, clean: list[Path], unknown: list[Path]) -> dict[str, float]:
    """The largest library may not fit in the system's cache. The second time, all that a clip reads is there."""
    return {
        name: statistics.median(answer["elapsed_ms"] for answer in identify(path, clips, jobs=1))
        for name, clips in (("5 s match, ms", clean), ("10 s no match, ms", unknown), ("the same again, ms", unknown))
    }


def _measure(bench: Bench, path: Path) -> dict[str, float]:
    truth = bench.open.truth
    stats = app("stats", "--library", path)[0]
    clean, unknown = (
        [row["clip"] for row in truth if row["condition"] == name] for name in ("clean-5s", "unknown-10s")
    )
    hours = stats["duration_s"] / 3600
    figures = {"hours": hours, "K": stats["k"], "L": stats["tables"], "MB an hour": stats["size_bytes"] / 1e6 / hours}
    for name, clip in (("match", clean[0]), ("miss", unknown[0])):
        _forget(path)
        with measured() as cost:
            identify(path, [clip])
        figures[f"a {name} from a cold disk, from process start, s"] = cost.wall_s
    with path.open("rb") as file:
        while file.read(1 << 24):
            pass
    figures |= _times_ms(path, clean, unknown[:30])
    search = ("identify", "--no-history", "--jobs", 1, "--library", path, *clean[:20], *unknown[:20])
    figures["search memory, MB"] = max(memory_mb(*search, every_s=0.005))
    figures |= score(truth, identify(path, [row["clip"] for row in truth]))
    new = [recording.path for recording in bench.open.strangers.values()][:_ADDED]
    with measured() as cost:
        added = app("import", *new, "--library", path, "--jobs", 1)
    figures["adding a track, s"] = cost.wall_s / len(added)
    with Database(path) as database:
        editing.remove(database, [line["track_id"] for line in added])
        figures["check, s"] = _projected_s(lambda progress: maintenance.check(database, progress=progress))
    return figures


def run(bench: Bench) -> None:
    show("tracks", {f"{size:,}": _measure(bench, library(bench, size)) for size in bench.sizes or SIZES})
