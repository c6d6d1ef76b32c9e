"""Where the work on recordings is kept, so that a stopped job goes on and new recordings cost only themselves."""

import contextlib
import os
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path

import filelock

from fingerprint_app import locations
from fingerprint_app.errors import FingerprintAppError, LibraryError
from fingerprint_app.storage.catalog import repeats, tracks
from fingerprint_app.storage.catalog.tracks import Stored
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.progress import BUSY, Progress

_MOST_KEPT = 8


def window_store() -> Path:
    return locations.home() / "repeats.db"


def forget_store() -> None:
    """Put the window's store aside, from where it can be brought back until the next one is."""
    _move(window_store(), _put_aside())


def bring_back_store() -> None:
    if window_store().exists() or not _put_aside().exists():
        raise LibraryError("that cannot be undone, since other recordings have been searched since")
    _move(_put_aside(), window_store())


def _put_aside() -> Path:
    return locations.home() / "repeats" / "forgotten.bak"


def _move(store: Path, to: Path) -> None:
    try:
        to.parent.mkdir(exist_ok=True)
        store.replace(to)
    except OSError as error:
        raise LibraryError(f"{store} cannot be moved: {error.strerror}") from None


def open_store(path: Path) -> Database:
    store = Database(path, create=True)
    if store.old_file and store.path.is_relative_to(locations.absolute(locations.home() / "repeats")):
        store.old_file.unlink(missing_ok=True)  # A cache needs no backup.
    try:
        with store.write() as connection:
            if not repeats.is_store(connection) and tracks.totals(connection)[0]:
                raise LibraryError(f"{path} is a library, and not a store of repeats")
            repeats.create(connection)
    except BaseException:
        store.close()
        raise
    return store


def cached_for(paths: Collection[Path]) -> Path:
    """Return the store that has most of these files, if most of what it has is them, and else a new one.

    Other recordings would move the sounds' edges, and take time. Only the last few stores are kept.
    """
    folder = locations.home() / "repeats"
    wanted = set(paths)
    kept = sorted(folder.glob("*.db"), key=lambda path: -path.stat().st_mtime)
    shared = {path: _shared(path, wanted) for path in kept}
    if kept and shared[best := max(kept, key=shared.__getitem__)]:
        os.utime(best)
        return best
    for path in kept[_MOST_KEPT - 1 :]:
        with contextlib.suppress(OSError):
            path.unlink()
    return folder / f"{secrets.token_hex(4)}.db"


def is_current(stored: Stored) -> bool:
    try:
        status = stored.file.path.stat()
    except OSError:
        return False
    return (status.st_size, status.st_mtime_ns) == (stored.file.size_bytes, stored.file.mtime_ns)


def _shared(path: Path, wanted: set[Path]) -> int:
    try:
        with Database(path, read_only=True) as store, store.read() as connection:
            every = tracks.every_stored(connection)
    except FingerprintAppError:
        return 0
    shared = sum(one.file.path in wanted and is_current(one) for one in every)
    return shared if 2 * shared > len(every) else 0


@contextlib.contextmanager
def searching(store: Path, progress: Progress) -> Iterator[None]:
    """Wait until no other search adds to this store. Two at once would add each recording twice."""
    folder = locations.home() / "repeats"
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / f"{locations.key_of(store)}.lock")
    while not lock.is_locked:
        with contextlib.suppress(filelock.Timeout):
            lock.acquire(timeout=0.2)
        if not lock.is_locked:
            progress(BUSY)
    try:
        yield
    finally:
        lock.release()
