"""Sends the spare copies of a recording to the system's bin. The last copy can never go."""

import ctypes
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing.analysis import file_hash
from fingerprint_app.library.locations import is_missing
from fingerprint_app.matching import duplicates
from fingerprint_app.matching.overlap import Kinship
from fingerprint_app.records import DuplicateGroup, FileChange
from fingerprint_app.storage import compaction, history, journal, tracks
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import open_index

_WINDOWS_FIXED_DRIVE = 3

Keepers = dict[int, int]  # For each track that is to go, the copy that stays.


def spare(groups: Iterable[DuplicateGroup]) -> Keepers:
    return {c.track_id: group.keeper_id for group in groups for c in group.tracks if c.track_id != group.keeper_id}


def unfinished(database: Database) -> Keepers:
    with database.read() as connection:
        return journal.binnings(connection)


def give_up(database: Database) -> None:
    """Forget a binning that was cut short. The files that it did not get to stay."""
    with database.write() as connection:
        for track_id in journal.binnings(connection):
            journal.end_binning(connection, track_id)


def preview(database: Database, keepers: Keepers) -> list[FileChange]:
    """Say what would go. Reading the files through is left until just before."""
    changes = []
    for track_id, keeper_id in keepers.items():
        copy, keeper = _stored(database, track_id), _stored(database, keeper_id)
        if copy:
            why = _objection(database, copy, keeper, keepers)
            reason = why or f"a copy of {keeper and keeper.file.path}"
            changes.append(FileChange(path=copy.file.path, status="skipped" if why else "planned", reason=reason))
    return changes


def carry_out(
    database: Database, keepers: Keepers, progress: Callable[[float], None] = lambda _: None
) -> Iterator[FileChange]:
    """A track that goes leaves its look-ups to its keeper. If this is stopped, `unfinished` has the rest."""
    resumed = unfinished(database)
    with database.write() as connection:
        journal.begin_binning(connection, keepers)
    for number, (track_id, keeper_id) in enumerate(keepers.items()):
        progress(share := number / len(keepers))
        copy, keeper, why = _stored(database, track_id), _stored(database, keeper_id), None
        if copy and not (track_id in resumed and is_missing(copy.file.path) and copy.file.path.parent.is_dir()):
            why = _objection(database, copy, keeper, keepers)
            why = why or _send(database, copy, keeper or copy, lambda share=share: progress(share))  # type: ignore[misc]
        with database.write() as connection:
            journal.end_binning(connection, track_id)
            if copy and not why:
                if keeper:
                    history.hand_over(connection, track_id, keeper_id)
                tracks.remove(connection, track_id)
        if copy:
            yield FileChange(path=copy.file.path, status="skipped" if why else "done", reason=why)
    compaction.tidy(database, progress=lambda _: progress(1))


def _stored(database: Database, track_id: int) -> tracks.Stored | None:
    with database.read() as connection:
        return next(iter(tracks.with_id(connection, track_id)), None)


def _objection(database: Database, copy: tracks.Stored, keeper: tracks.Stored | None, keepers: Keepers) -> str | None:
    path = copy.file.path
    if keeper is None or keeper.track_id in keepers or is_missing(keeper.file.path):
        return "the copy to keep is not there, so this may be the last"
    if is_missing(path):
        return "its file is gone already"
    with database.read() as connection:
        if copy.file.file_start_s is not None or len(tracks.at_path(connection, path)) > 1:
            return "its file holds other tracks too"
    if path.samefile(keeper.file.path):
        return "it is the very file that is kept, under another name"
    return None if _has_bin(path) else "its drive has no bin, so it would be deleted for good"


def _send(database: Database, copy: tracks.Stored, keeper: tracks.Stored, alive: Callable[[], None]) -> str | None:
    """Check both tracks and both files again, and bin one. Return why not, if it stays."""
    from send2trash import send2trash

    with open_index(database) as index:
        shared = duplicates.between(index, copy.track_id, keeper.track_id)
    if shared is None or shared.kinship is not Kinship.SAME:
        return "it is not the same recording as the copy to keep"
    for file, which in ((copy.file, "it"), (keeper.file, "the copy to keep")):
        try:
            if file_hash(file.path, alive) != file.file_hash:
                return f"{which} has changed since it was imported; rescan first"
        except (AudioError, OSError):
            return f"{which} cannot be read"
    try:
        # No other program on this library can send the keeper the same way meanwhile.
        with database.write():
            if is_missing(keeper.file.path):
                return "the copy to keep is not there, so this may be the last"
            send2trash(copy.file.path)
    except OSError as error:
        return f"the bin did not take it: {error.strerror or error}"
    return None


def _has_bin(path: Path) -> bool:
    """Windows keeps none on network drives and sticks, and there it deletes what is sent to it."""
    if sys.platform == "win32":
        return ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _WINDOWS_FIXED_DRIVE
    return True
