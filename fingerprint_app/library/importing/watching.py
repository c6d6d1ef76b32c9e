"""Follows folders, and imports each file once it has stopped changing.

The system says what has changed. A folder on a drive that says nothing is looked through instead.
"""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from time import monotonic

from fingerprint_app.library.importing import cue_sheets, pipeline, review
from fingerprint_app.library.importing.discovery import Found, is_passed_over, kind_of, walk
from fingerprint_app.library.importing.notifications import FolderNotifications
from fingerprint_app.locations import absolute
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.records import ImportResult
from fingerprint_app.storage.catalog import folders
from fingerprint_app.storage.db.database import Database

QUIET_S = 3.0  # A file that has not changed for this long has been copied.
PAUSE_S = 1.0
_PAUSES_A_LOOK = 20  # So that looking takes a twentieth of the time at most, however many files there are.
_TICK_S = 0.1

Stamp = tuple[int, int, int]


class Watcher:
    """Tells which files in some folders need importing."""

    def __init__(self, database: Database) -> None:
        self.pause_s = PAUSE_S  # To be waited before the next look.
        self._database = database
        self._roots: Sequence[Path] = ()
        self._notices: dict[Path, FolderNotifications] = {}  # For the roots, and for what their links lead to.
        self._waiting: dict[Path, tuple[Path, Stamp, float]] = {}  # A file's name, and since when it is as it is.
        self._done: dict[Path, Stamp] = {}

    def look(self, roots: Sequence[Path], progress: Progress = no_progress) -> review.Review:
        """Return the files that have settled since the last look and need work."""
        if roots != self._roots:
            self.close()
            self._roots = roots
        began = monotonic()
        visited = {str(self._database.path)}
        polled_s = 0.0
        names = {path: name for path, (name, *_) in self._waiting.items()}
        for root in dict.fromkeys([*roots, *self._notices]):
            names |= self._news(root, visited, progress)
            if not self._notices[root].is_alive:
                polled_s = monotonic() - began
        self.pause_s = max(PAUSE_S, _PAUSES_A_LOOK * polled_s)
        due = self._settled(names, began)
        for folder in {path.parent for path in due if path.suffix.lower() == cue_sheets.SUFFIX}:
            due |= {path: path for path in self._done if path.parent == folder and path not in self._waiting}
        files = (Found(path, kind_of(name)) for path, name in due.items() if path.exists())
        found = review.review_paths(self._database, roots, progress, wanted=review.BringBack.NONE, files=files)
        self._done |= {path: self._waiting.pop(path)[1] for path in due if path in self._waiting}
        work = (review.FileState.NEW, review.FileState.CHANGED, review.FileState.MOVED)
        return review.Review(
            [item for item in found.items if item.state in work and not item.was_refused], found.folders
        )

    def close(self) -> None:
        self._waiting.clear()
        while self._notices:
            self._notices.popitem()[1].close()

    def _news(self, root: Path, visited: set[str], progress: Progress) -> dict[Path, Path]:
        """Return the files under a root that may have changed, each with the name that leads to it."""
        notices = self._notices.get(root)
        names = {}
        places = [root] if not (notices and notices.is_alive) else sorted(notices.take())
        if not notices or notices.is_outdated:
            if notices:
                notices.close()
            self._notices[root] = FolderNotifications(root)
        for place in (place for place in places if not is_passed_over(place, root)):
            if not os.path.lexists(place):
                self._done.pop(place, None)
            pairs = walk(absolute(place), visited) if place.is_dir() else [(place, absolute(place))]
            for name, path in pairs:
                progress(BUSY)
                if isinstance(path, Path):
                    names[path] = name
        for folder in sorted({path.parent for path, name in names.items() if path.parent == name.parent}):
            if folder != root.parent and self._notices.keys().isdisjoint([folder, *folder.parents]):
                self._notices[folder] = FolderNotifications(folder)
        return names

    def _settled(self, names: dict[Path, Path], now: float) -> dict[Path, Path]:
        for path, name in names.items():
            stamp = _stamp(path)
            before = self._waiting.get(path)
            if stamp is None or stamp == self._done.get(path):
                self._waiting.pop(path, None)
            elif not before or before[1] != stamp:
                self._waiting[path] = name, stamp, now - (QUIET_S if not before and _is_old(stamp) else 0)
        return {path: name for path, (name, _, since) in self._waiting.items() if now - since >= QUIET_S}


def at_rest(found: review.Review) -> review.Review:
    """Leave out the files in the folders that are still being written, for a watcher to take later."""
    stamps = {item.found.path: _stamp(item.found.path) for item in found.items}
    time.sleep(0 if all(_is_old(stamp) for stamp in stamps.values() if stamp) else QUIET_S)
    return replace(found, items=[item for item in found.items if _stamp(item.found.path) == stamps[item.found.path]])


def watch(
    database: Database,
    paths: Iterable[str | os.PathLike[str]],
    on_file: Callable[[list[ImportResult]], None],
    should_stop: Callable[[], bool] = lambda: False,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Import what is in the folders and what comes into them, until `should_stop`. A folder may be away for a while."""
    database.require_writable()
    roots = [absolute(path) for path in paths]
    with closing(Watcher(database)) as watcher:
        while not should_stop():
            if (found := watcher.look(roots)).items:
                pipeline.run_import(database, found, on_file=on_file, jobs=jobs, scheduler=scheduler)
            until = monotonic() + watcher.pause_s
            while monotonic() < until and not should_stop():
                time.sleep(_TICK_S)


def watched(database: Database) -> list[Path]:
    """Return the folders that the window follows."""
    with database.read() as connection:
        return [] if database.read_only else folders.watched(connection)


def watch_choices(database: Database) -> dict[Path, bool]:
    """Return the folders that were imported or are followed, and whether they are followed."""
    with database.read() as connection:
        return dict.fromkeys(folders.get(connection), False) | dict.fromkeys(folders.watched(connection), True)


def set_watched(database: Database, paths: Iterable[Path], *, add: bool = False) -> None:
    with database.write() as connection:
        folders.put_watched(connection, [*map(absolute, paths), *(folders.watched(connection) if add else [])])


def _is_old(stamp: Stamp) -> bool:
    """Whether a file was last touched long ago.

    What was last touched long ago need not be waited for. A copy can keep its time, but not its ctime.
    """
    return time.time() - max(stamp[1:]) / 1e9 > 20 * QUIET_S


def _stamp(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
