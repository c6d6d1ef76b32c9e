"""Carries out renames. Nothing is overwritten, and every batch can be finished or undone."""

import contextlib
import errno
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from fingerprint_app import publishing
from fingerprint_app.errors import AudioError
from fingerprint_app.library.files import lock, moving
from fingerprint_app.library.importing import cue_sheets, storing
from fingerprint_app.library.importing.album_images import AlbumImages
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import FileChange
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.journal import file_moves
from fingerprint_app.storage.journal.file_moves import Move, MoveState

_CAUSES = {errno.EEXIST: "a file of that name is there", errno.EXDEV: "that folder is on another drive"}


def rename(database: Database, changes: Iterable[FileChange], progress: Progress = no_progress) -> Iterator[FileChange]:
    """Make the planned changes of a preview. Those that were not planned are handed back as they are."""
    bundles: dict[Path, list[Move]] = {}
    for change in changes:
        if change.status != "planned" or not change.new_path:
            yield change
            continue
        try:
            status = change.path.lstat()
        except OSError:
            yield FileChange(path=change.path, status="skipped", reason="the file is gone")
            continue
        new_folders = sum(not os.path.lexists(folder) for folder in change.new_path.parents)
        move = Move(change.path, change.new_path, status.st_size, status.st_mtime_ns, new_folders, change.goes_with)
        bundles.setdefault(change.goes_with or change.path, []).append(move)
    if bundles:
        moves = list(_with_sheets(bundles))
        with lock.alone(database):
            with database.write() as connection:
                for move in file_moves.latest(connection):  # A batch that was cut short is closed as far as it got.
                    if move.state in (MoveState.PLANNED, MoveState.UNDOING):
                        _settle(database, move, move.sheet_bytes is not None if move.sheet else _has_moved(move))
                file_moves.begin(connection, moves)
            yield from _finish(database, progress)


def renames_waiting(database: Database) -> int:
    """Return how many files the last rename did not get to."""
    with database.read() as connection:
        return sum(move.state is MoveState.PLANNED for move in file_moves.latest(connection))


def preview_undo_rename(database: Database) -> list[FileChange]:
    return [FileChange(path=m.new, new_path=m.old, status="planned") for m in _to_undo(database) if not m.sheet]


def finish_rename(database: Database, progress: Progress = no_progress) -> Iterator[FileChange]:
    """Go on with the last batch, if it was cut short."""
    if renames_waiting(database):
        with lock.alone(database):
            yield from _finish(database, progress)


def undo_rename(database: Database, progress: Progress = no_progress) -> Iterator[FileChange]:
    """Give the files of the last batch their old names. One that cannot have its own is put off until it can."""
    with lock.alone(database):
        yield from _undo(database, _to_undo(database)[::-1], progress)


def _to_undo(database: Database) -> list[Move]:
    def is_ready(move: Move) -> bool:
        is_free = os.path.lexists(move.new) and not moving.is_listed(move.old)
        return is_free and not move.leader and os.access(move.new.parent, os.W_OK)

    with database.read() as connection:
        return file_moves.next_to_undo(file_moves.batches(connection), is_ready)


def _finish(database: Database, progress: Progress) -> Iterator[FileChange]:
    """Make the moves that are still planned.

    The disk, and not the journal, tells whether a step that was cut short was made.
    """
    with database.read() as connection:
        every = file_moves.latest(connection)
    moves = [move for move in every if move.state is MoveState.PLANNED]
    moved = {move.old for move in every if move.state is MoveState.DONE and not move.sheet}
    for number, move in enumerate(moves):
        if move.leader is None:  # So that a stop never parts a song from what goes with it.
            progress(number / len(moves))
        if move.leader and move.leader not in moved:
            why: str | None = f"{move.leader.name} has stayed"
        elif move.sheet:
            why = _follow(database, move, move.sheet)
        elif _has_moved(move):
            why = None
        else:
            why = _try(move.old, move.new) if _is_as_it_was(move.old, move) else "it has changed"
        _settle(database, move, not why)
        if not move.sheet:
            moved |= set() if why else {move.old}
            status = "skipped" if why else "done"
            yield FileChange(path=move.old, new_path=move.new, status=status, reason=why, goes_with=move.leader)
        elif why and move.leader in moved:
            yield FileChange(path=move.sheet, status="skipped", reason=f"it still names {move.old.name}: {why}")


def _undo(database: Database, moves: list[Move], progress: Progress) -> Iterator[FileChange]:
    leaders = {move.old: move for move in moves if not move.leader}
    is_whole = True
    for number, move in enumerate(moves):
        if is_whole:
            progress(number / len(moves))
        is_whole = not move.leader
        leader = leaders.get(move.leader or Path())
        if leader and (_is_away(leader) or all(map(moving.is_listed, (leader.old, leader.new)))):
            with database.write() as connection:  # The song cannot go back.
                file_moves.mark(connection, move, MoveState.PUT_OFF)
            continue
        if move.sheet:
            if why := _follow_back(database, move, move.sheet):
                yield FileChange(path=move.sheet, status="skipped", reason=f"it still names {move.new.name}: {why}")
            _settle(database, move, False)
            continue
        if move.state in (MoveState.PLANNED, MoveState.UNDOING) and not _has_moved(move) and moving.is_listed(move.old):
            _settle(database, move, False)
            continue
        with database.write() as connection:
            file_moves.mark(connection, move, MoveState.UNDOING)
        why = moving.FOLDER_GONE if _is_away(move) else _try(move.new, move.old)
        with database.write() as connection:
            if why and (os.path.lexists(move.new) or _is_away(move)):
                file_moves.mark(connection, move, MoveState.PUT_OFF)
            else:
                _settle(database, move, False, follow=not why)
        yield FileChange(path=move.new, new_path=move.old, status="skipped" if why else "done", reason=why)


def _with_sheets(bundles: dict[Path, list[Move]]) -> Iterator[Move]:
    """Yield each song's moves, and then a step for each sheet that describes it."""
    images = AlbumImages()
    now_at = dict[Path, Path]()
    for leader, moves in bundles.items():
        yield from moves
        now_at |= {move.old: move.new for move in moves}
        for sheet, described in images.sheets_in(leader.parent).items():
            if leader in described and leader in now_at:
                yield Move(leader, now_at[leader], 0, 0, 0, leader, now_at.get(sheet, sheet))


def _follow(database: Database, move: Move, sheet: Path) -> str | None:
    try:
        if (before := move.sheet_bytes) is None:
            with database.write() as connection:
                file_moves.keep_sheet(connection, move, before := cue_sheets.read(sheet), sheet.stat().st_mtime_ns)
        if cue_sheets.read(sheet) == before:
            moving.rewrite(sheet, _pointed(before, sheet, move.old, move.new), database.key)
    except (AudioError, OSError) as error:
        return publishing.cause(error)
    return None


def _follow_back(database: Database, move: Move, sheet: Path) -> str | None:
    """Point a CUE sheet at its file's old name again. One that has been edited since keeps its edits."""
    try:
        publishing.draft_name(sheet, database.key).unlink(missing_ok=True)
        if move.sheet_bytes is None or (now := cue_sheets.read(sheet)) == move.sheet_bytes:
            return None
        if now == _pointed(move.sheet_bytes, sheet, move.old, move.new):
            moving.rewrite(sheet, move.sheet_bytes, database.key, move.mtime_ns)
        else:
            moving.rewrite(sheet, cue_sheets.pointed_at(now, move.new.name, move.old.name), database.key)
    except (AudioError, OSError) as error:
        return publishing.cause(error)
    return None


def _pointed(content: bytes, sheet: Path, old: Path, new: Path) -> bytes:
    return cue_sheets.pointed_at(content, old.name, os.path.relpath(new, sheet.parent))


def _settle(database: Database, move: Move, has_moved: bool, *, follow: bool = True) -> None:
    """Bring the library and the journal into line with the disk."""
    with database.write() as connection:
        if has_moved:
            if not move.sheet:
                storing.follow(connection, move.old, move.new)
            file_moves.mark(connection, move, MoveState.DONE)
            return
        if follow and not move.sheet and move.state is not MoveState.PLANNED and not moving.is_listed(move.new):
            storing.follow(connection, move.new, move.old)
        file_moves.drop(connection, move)
    for folder in move.new.parents[: move.new_folders]:
        with contextlib.suppress(OSError):  # It goes only if it is empty.
            folder.rmdir()


def _try(old: Path, new: Path) -> str | None:
    if not os.path.lexists(old):
        return "the file is gone"
    try:
        new.parent.mkdir(parents=True, exist_ok=True)
        moving.move(old, new)
    except OSError as error:
        return _CAUSES.get(error.errno or 0) or publishing.cause(error)
    return None


def _is_away(move: Move) -> bool:
    """Whether the file's old and new folders are both gone, as on a drive that is unplugged."""
    return not (move.old.parent.exists() or move.new.parent.exists())


def _has_moved(move: Move) -> bool:
    return not moving.is_listed(move.old) and _is_as_it_was(move.new, move)


def _is_as_it_was(path: Path, move: Move) -> bool:
    try:
        status = path.lstat()
    except OSError:
        return False
    return (status.st_size, status.st_mtime_ns) == (move.size_bytes, move.mtime_ns)
