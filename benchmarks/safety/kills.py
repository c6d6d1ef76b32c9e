"""Kills the app 200 times at random moments of its writing, and checks the library after each."""

import multiprocessing
import shutil
import time
from collections import Counter
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, show
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import excerpt, write_wav
from fingerprint_app import Library
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.library.importing import pipeline, review
from fingerprint_app.library.maintenance import merging
from fingerprint_app.library.tracks import editing
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction

_KILLS_EACH = 40
_TRACKS = 22
_FIRST = 8


def _import(database: Database, folder: Path, started: Callable[[], None]) -> None:
    found = review.review_paths(database, [folder / "music"])
    pipeline.run_import(
        database,
        found,
        on_file=lambda results: started() if any(r.status == "added" for r in results) else None,
        jobs=1,
    )


def _remove(database: Database, _folder: Path, started: Callable[[], None]) -> None:
    started()
    for track_id in range(1, 6):
        editing.remove(database, [track_id])


def _compact(database: Database, _folder: Path, started: Callable[[], None]) -> None:
    with database.write() as connection:
        for track_id in (1, 2, 3):
            tracks.remove(connection, track_id)
    started()
    compaction.tidy(database)


def _merge(database: Database, folder: Path, started: Callable[[], None]) -> None:
    with Database(folder / "other.db") as other:
        started()
        merging.merge(database, other)


def _rebuild(database: Database, _folder: Path, started: Callable[[], None]) -> None:
    started()
    compaction.rebuild(database, Hashing.new(4, 20))


# Each with the number of tracks that it leaves.
_OPERATIONS = {
    "import": (_import, _TRACKS),
    "removal": (_remove, _FIRST - 5),
    "compaction": (_compact, _FIRST - 3),
    "merge": (_merge, _TRACKS),
    "rebuild": (_rebuild, _FIRST),
}


def _victim(name: str, folder: Path, pipe: Connection) -> None:
    Hashing.new().postings(np.zeros((1, 1), np.int16))  # Load the kernels first, so that the kill lands in the work.
    with Database(folder / "library.db") as database:
        _OPERATIONS[name][0](database, folder, lambda: pipe.send(time.monotonic()))
    pipe.send(None)


def _run_victim(name: str, folder: Path, delay_s: float | None) -> float | None:
    """Kill the operation `delay_s` after it starts writing. Return how long it took, if it ended first."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    shutil.copyfile(folder / "first.db", folder / "library.db")
    (folder / "library.db-journal").unlink(missing_ok=True)
    process = context.Process(target=_victim, args=(name, folder, theirs))
    process.start()
    theirs.close()
    began = ours.recv()
    if delay_s is not None:
        time.sleep(delay_s)
        process.kill()
    try:
        while ours.recv() is not None:
            pass
        return time.monotonic() - began
    except (EOFError, ConnectionResetError):
        return None
    finally:
        process.join()


def _is_sound(folder: Path, clips: dict[str, np.ndarray], least: int) -> bool:
    with Library(folder / "library.db") as library:
        present = library.tracks()
        answers = [library.identify(clips[track.path.name], rate_hz=RATE_HZ, history=False).best for track in present]
        found = all(best and best.track_id == track.track_id for best, track in zip(answers, present, strict=True))
        return found and len(present) >= least and library.check().ok


def run(bench: Bench) -> None:
    folder = bench.scratch("kills")
    rng = np.random.default_rng(7)
    clips = {}
    (folder / "music").mkdir()
    for i, name in enumerate(sorted(bench.open.library)[5::10][:_TRACKS]):
        x = excerpt({name: bench.open.library[name]}, 40, rng)[2]
        write_wav(folder / "music" / f"{i:02}.wav", x)
        clips[f"{i:02}.wav"] = x[10 * RATE_HZ : 13 * RATE_HZ]
    files = sorted((folder / "music").iterdir())
    for name, some in (("first.db", files[:_FIRST]), ("other.db", files[_FIRST:])):
        with Library(folder / name) as library:
            library.import_paths(some)
    columns: dict[str, Counter[str]] = {}
    for name, (operation, final) in _OPERATIONS.items():
        counts = columns[name] = Counter()
        takes_s = _run_victim(name, folder, None) or 0.0
        while counts["kills"] < _KILLS_EACH:
            if _run_victim(name, folder, rng.uniform(0, takes_s)) is not None:
                continue
            counts["kills"] += 1
            counts["inside a transaction"] += (folder / "library.db-journal").exists()
            counts["sound, every track found"] += _is_sound(folder, clips, min(_FIRST, final))
            with Database(folder / "library.db") as database:
                operation(database, folder, lambda: None)
            counts["the next run finished"] += _is_sound(folder, clips, final)
    show("killed during", columns)
