"""Removes and relocates tracks. None of it touches an audio file."""

import os
from collections.abc import Iterable
from pathlib import Path

from fingerprint_app.errors import LibraryError
from fingerprint_app.locations import absolute, is_missing
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Track
from fingerprint_app.storage.catalog import folders, left_out, tracks
from fingerprint_app.storage.db import paths
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from fingerprint_app.storage.journal import file_moves

_TRACKS_A_COMMIT = 50


def find_tracks(database: Database, name: int | str | os.PathLike[str]) -> list[int]:
    """Return the track with this id or path, or the tracks under this folder. The files need not exist."""
    with database.read() as connection:
        if isinstance(name, int):
            found = tracks.with_id(connection, name) if 0 < name < 2**63 else []
        elif not os.fspath(name):  # An empty shell variable must not mean the current folder.
            found = []
        else:
            path = absolute(name)
            found = tracks.at_path(connection, path) or tracks.under(connection, path)
    return [stored.track_id for stored in found]


def remove(
    database: Database,
    track_ids: Iterable[int],
    progress: Progress = no_progress,
    *,
    named: Iterable[int | str | os.PathLike[str]] = (),
) -> list[Track]:
    """Remove tracks, and return those that were there. Rescans pass them over until they are `named` again."""
    names = {absolute(name) for name in named if not isinstance(name, int)}
    wanted = list(dict.fromkeys(track_ids))
    removed = []
    for at in range(0, len(wanted), _TRACKS_A_COMMIT):
        progress(at / len(wanted))
        with database.write() as connection:
            for track_id in wanted[at : at + _TRACKS_A_COMMIT]:
                if track := tracks.get(connection, track_id):
                    file = tracks.with_id(connection, track_id)[0].file
                    if not (file.is_excerpt or is_missing(file.path)):
                        left_out.remove(connection, file, next(iter(names & {*file.path.parents}), file.path))
                    tracks.remove(connection, track_id)
                    removed.append(track)
    compaction.tidy(database, progress=progress)
    return removed


def relocate(database: Database, old: Path, new: Path) -> tuple[int, int]:
    """Point the tracks under `old` at the same files under `new`. Return how many were, and were not, there."""
    spellings = {old, absolute(old)}
    new = absolute(new)

    def moved(path: Path) -> Path | None:
        """Return a path's new place, if it lies under `old`.

        `old` may be a folder of another system, with its own slashes and drive letters.
        """
        names = (paths.below(path, folder) for folder in spellings)
        return next((new.joinpath(*parts) for parts in names if parts is not None), None)

    def holds_old(folder: Path) -> bool:
        return any(paths.below(spelling, folder) is not None for spelling in spellings)

    def followed(path: Path) -> Path | None:
        """Return an imported folder's new place.

        A folder above `old` has moved too if it is gone, and the same names lead from its new place to `new`.
        """
        names = next((parts for spelling in spellings if (parts := paths.below(spelling, path))), ())
        has_moved = names and new.parts[-len(names) :] == names and not os.path.exists(path)  # noqa: PTH110
        return new.parents[len(names) - 1] if has_moved else moved(path)

    with database.read() as connection:
        under = [(stored, path) for stored in tracks.every_stored(connection) if (path := moved(stored.file.path))]
    with database.write() as connection:
        journalled = file_moves.relocate(connection, moved) if new.exists() else 0
    if not (under or journalled):
        raise LibraryError(f"no track of the library is under {old}")
    moves = []
    for stored, path in under:
        try:
            status = path.stat()
        except OSError:
            continue
        # Copying changes a file's time. If its size has changed too, the next rescan must read it again.
        moves.append(
            (
                stored.track_id,
                path,
                status.st_mtime_ns if stored.file.file_hash and status.st_size == stored.file.size_bytes else None,
            )
        )
    with database.write() as connection:
        moves = [move for move in moves if not tracks.at_path(connection, move[1])]
        left_out.move(connection, moved)
        for move in moves:
            tracks.move(connection, *move)
        if moves:
            roots = folders.get(connection)
            watched = folders.watched(connection)
            folders.add(
                connection, [*filter(None, map(followed, roots)), *([new] if any(map(holds_old, roots)) else [])]
            )
            folders.put_watched(connection, [followed(folder) or folder for folder in watched])
    return len(moves), len(under) - len(moves)


def to_rescan(database: Database) -> list[Path]:
    """Return the imported folders that still hold tracks, and the files that were imported on their own.

    What cannot be reached, as on an unplugged drive, is simply left out.
    """
    with database.read() as connection:
        roots = set(folders.get(connection))
        files = [stored.file for stored in tracks.every_stored(connection)]
    whole = [file.path for file in files if not file.is_excerpt]  # Not the recording that a jingle was cut from.
    sources = {next((parent for parent in path.parents if parent in roots), path) for path in whole}
    return sorted(source for source in sources if os.path.exists(source))  # noqa: PTH110 (it never raises)
