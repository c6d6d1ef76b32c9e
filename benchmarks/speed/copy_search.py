"""Times the first search for copies in two sizes of library, and the search after a few new tracks."""

import shutil
from pathlib import Path

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import distractors, music
from fingerprint_app.library.duplicates import findings, search
from fingerprint_app.storage.db.database import Database

_SIZES = (2_500, 25_000)
_PROJECTED = 100_000
_NEW = 20
_OLD_COPIES = 30


def run(bench: Bench) -> None:
    folder = bench.scratch("copy_search")
    columns = {}
    grown = bench.library
    audio_files = sorted(bench.open.library_folder.rglob("*.ogg"))[::3]
    old, new = (folder / name for name in ("old", "new"))
    for number, original in enumerate(audio_files[: _OLD_COPIES + _NEW // 2]):
        (target := old if number < _OLD_COPIES else new).mkdir(exist_ok=True)
        music.ffmpeg("-i", original, "-vn", "-b:a", "128k", target / f"{number}.mp3")
    for recording in list(bench.open.strangers.values())[: _NEW // 2]:
        shutil.copy(recording.path, new)
    for size in _SIZES:
        if not (path := bench.data / f"library-{size}.db").exists():
            shutil.copyfile(grown, path)
        distractors.grow(grown := path, list(bench.open.library.values()), size)
        library = shutil.copyfile(grown, folder / "library.db")
        first = _timed(library)[0]
        app("import", old, "--library", library)
        before = _timed(library)[1]
        app("import", new, "--library", library)
        with Database(library) as database, measured() as shown:  # The window does this before it reads any file.
            search.find_copies(database)
            findings.stored_findings(database)
        again, after = _timed(library)
        columns[f"{size:,}"] = {
            "the first search, s": first,
            f"of {_OLD_COPIES} planted copies, found": len({p for p in before if p.parent == old}),
            f"after {_NEW} new tracks, half of them copies: the groups, s": shown.wall_s,
            "then comparing their files, s": again,
            "of those, found": len({p for p in after if p.parent == new}),
            "with nothing new, s": _timed(library)[0],
            f"projected for {_PROJECTED:,} tracks, minutes": first * _PROJECTED / size / 60,
        }
    show("tracks", columns)


def _timed(library: Path) -> tuple[float, set[Path]]:
    with measured() as cost:
        groups = app("duplicates", "--library", library)
    return cost.wall_s, {Path(track["path"]) for group in groups for track in group["tracks"]}
