"""Where the work on recordings is kept, so that a stopped job goes on and new recordings cost only themselves."""

import contextlib
import os
import secrets
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

import filelock

from fingerprint_app import locations, text
from fingerprint_app.errors import FingerprintAppError, LibraryError
from fingerprint_app.library.importing.review import is_unchanged
from fingerprint_app.progress import BUSY, Progress
from fingerprint_app.storage.catalog import repeats, tracks
from fingerprint_app.storage.db.database import Database

_MOST_KEPT = 8  # Of the stores without hand work, which are only a cache.


def first_show() -> Path:
    return locations.home() / "repeats.db"


def new_show() -> Path:
    """Return a place for another store of the window's. It has one for each show."""
    return locations.home() / f"repeats-{secrets.token_hex(4)}.db"


def shows() -> dict[Path, str]:
    """Return the window's stores, the last changed first, each with words that tell it from the others."""
    found = {}
    for path in sorted(locations.home().glob("repeats*.db"), key=lambda path: -path.stat().st_mtime):
        with (
            contextlib.suppress(FingerprintAppError),
            Database(path, read_only=True) as store,
            store.read() as connection,
        ):
            if repeats.is_store(connection) and (files := [track.path for track in tracks.every(connection)]):
                folder = Counter(file.parent.name for file in files).most_common(1)[0][0]
                found[path] = f"{folder}  ·  {text.count(len(files), 'recording')}"
    return found


def forget_show(store: Path) -> None:
    """Put a store aside, from where it can be brought back until the next one is."""
    _move(store, _put_aside())


def bring_back_show(store: Path) -> None:
    if store.exists() or not _put_aside().exists():
        raise LibraryError("that cannot be undone, since other recordings have been searched since")
    _move(_put_aside(), store)


def _put_aside() -> Path:
    return _folder() / "forgotten.bak"


def _move(store: Path, to: Path) -> None:
    try:
        to.parent.mkdir(exist_ok=True)
        store.replace(to)
    except OSError as error:
        raise LibraryError(f"{store} cannot be moved: {error.strerror}") from None


def open_store(path: Path) -> Database:
    store = Database(path, create=True)
    try:
        with store.write() as connection:
            if not repeats.is_store(connection) and tracks.totals(connection)[0]:
                raise LibraryError(f"{path} is a library, and not a store of repeats")
            repeats.create(connection)
            is_a_cache = store.path.parent == locations.absolute(_folder()) and not repeats.edits(connection)
        if store.old_file and is_a_cache:
            store.old_file.unlink(missing_ok=True)
    except BaseException:
        store.close()
        raise
    return store


def stores_for(paths: Collection[Path]) -> list[Path]:
    """Return the store to search these files in, and after it the others that have hand work on any of them.

    That is the last used of those with hand work. Failing one, it is a store that mostly holds these files, or a new
    one, since other recordings would move the sounds' edges, and take time.
    """
    wanted = {(path.name, path.stat().st_size) for path in paths if not locations.is_missing(path)}
    homes = {path.parent for path in paths}
    with_work, caches, shared = [], [], {}
    for path in sorted(_folder().glob("*.db"), key=lambda path: -path.stat().st_mtime):
        with contextlib.suppress(FingerprintAppError):  # One that cannot be read stays, whatever it holds.
            with open_store(path) as store, store.read() as connection:
                files = [stored.file for stored in tracks.every_stored(connection)]
                has_work = bool(repeats.edits(connection))
            if not has_work:
                caches.append(path)
                count = sum(file.path in paths and is_unchanged(file) for file in files)
                shared[path] = count if 2 * count > len(files) else 0
            elif any(file.path.parent in homes or (file.path.name, file.size_bytes) in wanted for file in files):
                with_work.append(path)
    if found := with_work or [path for path in sorted(caches, key=lambda path: -shared[path])[:1] if shared[path]]:
        os.utime(found[0])
        return found
    for path in caches[_MOST_KEPT - 1 :]:
        with contextlib.suppress(OSError):
            path.unlink()
    return [_folder() / f"{secrets.token_hex(4)}.db"]


def take_over_edits(store: Database, other: Database) -> None:
    """Copy the hand work on the recordings that both stores hold, unless that was done before."""
    with other.read() as source, store.write() as target:
        ours = {
            (stored.file.path.name, stored.file.size_bytes): stored.track_id for stored in tracks.every_stored(target)
        }
        ids = {
            stored.track_id: ours.get((stored.file.path.name, stored.file.size_bytes))
            for stored in tracks.every_stored(source)
        }
        ids[0] = 0
        known = set(repeats.edits(target))
        for edit in repeats.edits(source):
            first, second = ids[edit.stretch[0]], ids[edit.other[0]]
            if first is not None and second is not None:
                moved = repeats.SoundEdit(edit.kind, (first, *edit.stretch[1:]), (second, *edit.other[1:]))
                if moved not in known:
                    repeats.add_edit(target, moved)


def _folder() -> Path:
    return locations.home() / "repeats"


@contextlib.contextmanager
def searching(store: Path, progress: Progress) -> Iterator[None]:
    """Wait until no other search adds to this store. Two at once would add each recording twice."""
    _folder().mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(_folder() / f"{locations.key_of(store)}.lock")
    while not lock.is_locked:
        with contextlib.suppress(filelock.Timeout):
            lock.acquire(timeout=0.2)
        if not lock.is_locked:
            progress(BUSY)
    try:
        yield
    finally:
        lock.release()
