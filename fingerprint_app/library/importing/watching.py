"""Follows folders, and imports each file once it has stopped changing.

It looks rather than being told, because the systems' notices miss network drives and drives that come back.
"""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import monotonic

from fingerprint_app.library.importing import pipeline, review, sheets
from fingerprint_app.library.importing.discovery import Found, kind_of, walk
from fingerprint_app.library.locations import absolute
from fingerprint_app.storage import folders
from fingerprint_app.storage.database import Database

QUIET_S = 3.0  # A file that has not changed for this long has been copied.
PAUSE_S = 1.0
_PAUSES_A_LOOK = 20  # So that looking takes a twentieth of the time at most, however many files there are.
_TICK_S = 0.1

Stamp = tuple[int, int, int]


class Watcher:
    def __init__(self, database: Database) -> None:
        self.pause_s = PAUSE_S  # To be waited before the next look.
        self._database = database
        self._seen: dict[Path, tuple[Stamp, float]] = {}  # Since when each file has been as it is.
        self._done: dict[Path, Stamp] = {}

    def look(self, roots: Sequence[Path], alive: Callable[[], None] = lambda: None) -> review.Review:
        """Return the files that have settled since the last look and need work."""
        began, seen, names, visited = monotonic(), {}, {}, {str(self._database.path)}
        for name, path in (pair for root in roots for pair in walk(root, visited)):
            alive()
            if isinstance(path, Path) and (stamp := _stamp(path)):
                before, names[path] = self._seen.get(path), name
                is_old = not before and _is_old(stamp)
                seen[path] = before if before and before[0] == stamp else (stamp, began - QUIET_S * is_old)
        self._seen, self._done = seen, {path: stamp for path, stamp in self._done.items() if path in seen}
        self.pause_s = max(PAUSE_S, _PAUSES_A_LOOK * (monotonic() - began))
        settled = [path for path, (_, since) in seen.items() if began - since >= QUIET_S]
        changed = {path for path in settled if self._done.get(path) != seen[path][0]}
        recut = {path.parent for path in changed if path.suffix.lower() == sheets.SUFFIX}
        due = [path for path in settled if path in changed or path.parent in recut]
        files = (Found(path, kind_of(names[path])) for path in due)
        found = review.review(self._database, roots, lambda _: alive(), wanted=review.Wanted.NONE, files=files)
        self._done |= {path: seen[path][0] for path in due}
        work = (review.State.NEW, review.State.CHANGED, review.State.MOVED)
        return review.Review(
            [item for item in found.items if item.state in work and not item.was_refused], found.folders
        )


def at_rest(found: review.Review) -> review.Review:
    """Leave out the files in the folders that are still being written, for a watcher to take later."""
    stamps = {item.found.path: _stamp(item.found.path) for item in found.items}
    time.sleep(0 if all(_is_old(stamp) for stamp in stamps.values() if stamp) else QUIET_S)
    return review.Review([i for i in found.items if _stamp(i.found.path) == stamps[i.found.path]], found.folders)


def watch(
    database: Database,
    paths: Iterable[str | os.PathLike[str]],
    progress: Callable[[pipeline.ImportProgress], None],
    should_stop: Callable[[], bool] = lambda: False,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Import what is in the folders and what comes into them, until `should_stop`. A folder may be away for a while."""
    database.require_writable()
    roots, watcher = [absolute(path) for path in paths], Watcher(database)
    while not should_stop():
        if (found := watcher.look(roots)).items:
            pipeline.run_import(database, found, progress, jobs=jobs, scheduler=scheduler)
        until = monotonic() + watcher.pause_s
        while monotonic() < until and not should_stop():
            time.sleep(_TICK_S)


def watched(database: Database) -> list[Path]:
    """Return the folders that the window follows."""
    with database.read() as connection:
        return [] if database.read_only else folders.watched(connection)


def choices(database: Database) -> dict[Path, bool]:
    """Return the folders that were imported or are followed, and whether they are followed."""
    with database.read() as connection:
        return dict.fromkeys(folders.get(connection), False) | dict.fromkeys(folders.watched(connection), True)


def set_watched(database: Database, paths: Iterable[Path], *, add: bool = False) -> None:
    with database.write() as connection:
        folders.put_watched(connection, [*map(absolute, paths), *(folders.watched(connection) if add else [])])


def _is_old(stamp: Stamp) -> bool:
    """What was last touched long ago need not be waited for. A copy can keep its time, but not its ctime."""
    return time.time() - max(stamp[1:]) / 1e9 > 20 * QUIET_S


def _stamp(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
