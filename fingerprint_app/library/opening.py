"""Opens libraries. A face holds one only to hand it to the functions here."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.storage.database import Database
from fingerprint_app.workers.progress import Progress, no_progress

__all__ = ["Database", "one", "shards"]


def one(path: Path | None, *, create: bool = False, progress: Progress = no_progress) -> Database:
    """The default library is made on first use. A name that was typed may be a slip, so it must exist."""
    create = create or (path is None and locations.may_create_default())
    return Database(path or locations.default_library(), create=create, progress=progress)


def about_old_file(database: Database) -> str | None:
    """Say where the old library is, if opening has just converted it."""
    if not database.old_file:
        return None
    return f"The library was converted. You can delete the old one, {database.old_file}, once all is well."


@contextmanager
def shards(paths: Iterable[Path], progress: Progress = no_progress) -> Iterator[list[Database]]:
    """Open each library once, or the default one if none is named."""
    with ExitStack() as stack:
        distinct = dict.fromkeys(locations.absolute(path.expanduser()) for path in paths)
        yield [stack.enter_context(one(path, progress=progress)) for path in distinct or [None]]
