"""Kills a rename, a tagging, their undoing, a binning and a migration at random moments. Nothing may be lost."""

import multiprocessing
import os
import shutil
import time
from collections import Counter
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, show
from benchmarks.yardstick import music
from benchmarks.yardstick.sets import excerpt, write_wav
from fingerprint_app import Library

_KILLS = {"rename": 20, "undo": 20, "tagging": 50, "untagging": 50, "binning": 20, "migration": 20}
_SONGS = 10
_TAGGED = ("mp3", "flac", "m4a", "opus", "wav", "aiff", "ogg")
_FORMAT_1 = Path(__file__).parents[2] / "tests/data/format1.db"


def _ready(name: str, folder: Path) -> Callable[[], object]:
    """Do all that comes before the part which is to be killed, and return that part."""
    library = Library(folder / "library.db")
    if name == "migration":
        library.check()
        Library(shutil.copyfile(_FORMAT_1, folder / "warm-up.db")).close()  # Loads the kernels.
        return lambda: Library(folder / "old.db").close()
    if name == "binning":
        groups = library.duplicates()
        return lambda: library.files.bin(groups, apply=True)
    if name.endswith("tagging"):
        clips = library.identify_all(folder / "inbox", history=False)
        if name == "untagging":
            library.files.tag(clips, unsure=True, apply=True)
        return (
            library.files.undo_tag if name == "untagging" else lambda: library.files.tag(clips, unsure=True, apply=True)
        )
    answers = library.identify_all(sorted((folder / "music").glob("*a.wav")), history=False)
    if name == "rename":
        return lambda: library.files.rename(answers, "sorted/{title}!", apply=True)
    library.files.rename(answers, "sorted/{title}!", apply=True)
    return library.files.undo_rename


def _victim(name: str, folder: Path, pipe: Connection) -> None:
    work = _ready(name, folder)
    pipe.send(time.monotonic())
    work()
    pipe.send(time.monotonic())


def _run(name: str, folder: Path, delay_s: float | None) -> float | None:
    """Start from the saved state. Return how long the work took, if it ended before the kill."""
    shutil.rmtree(folder)
    shutil.copytree(folder.with_name("saved"), folder)
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    (process := context.Process(target=_victim, args=(name, folder, theirs))).start()
    theirs.close()
    began = ours.recv()
    if delay_s is not None:
        time.sleep(delay_s)
        process.kill()
    process.join()
    try:
        return float(ours.recv() - began)
    except (EOFError, ConnectionResetError):
        return None


def _files(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.wav") if "inbox" not in path.parts}


def _inbox(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (folder / "inbox").iterdir()}


def _is_old_or_new(folder: Path) -> bool:
    """Each file has to be the very bytes that it was, or that a whole tagging makes. Undo must leave the old."""
    old, new, found = (_inbox(folder.with_name(name)) for name in ("saved", "tagged", folder.name))
    is_whole = all(found.get(name) == old[name] or found.get(name) == new[name] != old[name] for name in old)
    with Library(folder / "library.db") as library:
        library.files.undo_tag()
        return is_whole and _inbox(folder) == old and library.check().ok


def _recovers(name: str, folder: Path, number: int) -> bool:
    if name.endswith("tagging"):
        return _is_old_or_new(folder)
    before = _files(folder.with_name("saved"))
    if sorted(_files(folder).values()) != sorted(before.values()):
        return False
    with Library(folder / ("old.db" if name == "migration" else "library.db")) as library:
        if name == "migration":
            return library.check().ok and len(library.tracks()) == 3 and len(library.top()) == 2
        if name == "binning":
            library.files.finish()
            library.files.bin(library.duplicates(), apply=True)
            is_right = len(library.tracks()) == len(_files(folder / "music")) == _SONGS
        else:
            if number % 2:
                library.files.finish()
            library.files.undo_rename()
            is_right = _files(folder) == before
        return is_right and all(track.path.exists() for track in library.tracks()) and library.check().ok


def run(bench: Bench) -> None:
    folder = bench.scratch("file_kills") / "work"
    rng = np.random.default_rng(7)
    os.environ["XDG_DATA_HOME"] = str(folder / "data")  # So that the bin is one of ours.
    (folder / "music").mkdir(parents=True)
    for number, name in enumerate(sorted(bench.open.library)[5::20][:_SONGS]):
        x = excerpt({name: bench.open.library[name]}, 8, rng)[2]
        for copy in "ab":
            write_wav(folder / "music" / f"{number}{copy}.wav", x)
        (folder / "inbox").mkdir(exist_ok=True)
        music.ffmpeg("-i", folder / f"music/{number}a.wav", folder / f"inbox/{number}.{_TAGGED[number % len(_TAGGED)]}")
    with Library(folder / "library.db") as library:
        library.import_paths(folder / "music")
    shutil.copyfile(_FORMAT_1, folder / "old.db")
    shutil.copytree(folder, folder.with_name("saved"))
    columns: dict[str, Counter[str]] = {}
    _run("tagging", folder, None)
    shutil.copytree(folder, folder.with_name("tagged"))
    for name, kills in _KILLS.items():
        counts = columns.setdefault(name, Counter())
        takes_s = _run(name, folder, None) or 0.0
        while counts["kills"] < kills:
            if _run(name, folder, rng.uniform(0, takes_s)) is None:
                counts["kills"] += 1
                counts["nothing lost, and finished or undone"] += _recovers(name, folder, counts["kills"])
    show("killed during", columns)
