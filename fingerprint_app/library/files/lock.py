"""Lets one program at a time rename or tag a library's files, so that each batch can be undone by itself."""

import contextlib
from collections.abc import Iterator

from filelock import FileLock, Timeout

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.storage.db.database import Database

PATIENCE_S = 10.0


@contextlib.contextmanager
def alone(database: Database, *, wait: bool = True) -> Iterator[None]:
    database.require_writable()
    try:
        lock = FileLock(f"{database.path}.tags.lock", timeout=PATIENCE_S if wait else 0, thread_local=False).acquire()
    except Timeout:
        raise FingerprintAppError(
            "another program is renaming or tagging files from this library; try again when it has finished"
        ) from None
    with lock:
        yield
