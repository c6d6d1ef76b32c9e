"""Renames files after the tracks that they match. Nothing is overwritten, and every batch can be undone."""

import contextlib
import errno
import itertools
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from fingerprint_app.library.collection import moving
from fingerprint_app.library.collection.naming import Pattern
from fingerprint_app.library.importing import storing
from fingerprint_app.library.locations import absolute
from fingerprint_app.records import Answer, FileChange, Outcome
from fingerprint_app.storage import journal
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.journal import Move, State

_WHY_NOT = {
    Outcome.UNSURE: "the match is not sure enough",
    Outcome.UNKNOWN: "it matches no track",
    Outcome.UNREADABLE: "it cannot be read",
}
_CAUSES = {errno.EEXIST: "a file of that name is there", errno.EXDEV: "that folder is on another drive"}

Progress = Callable[[float], None]


def preview(
    answers: Iterable[Answer], pattern: Pattern, into: Path | None = None, *, unsure: bool = False
) -> list[FileChange]:
    """Plan each file's name, in its own folder or else `into` one. A name that is taken gets a number."""
    changes, taken = [], dict[Path, set[str]]()
    for answer in {answer.clip: answer for answer in answers}.values():
        old = absolute(answer.clip.parent) / answer.clip.name
        if not answer.best or (answer.outcome is not Outcome.MATCHED and not unsure):
            changes.append(FileChange(path=old, status="skipped", reason=_WHY_NOT[answer.outcome]))
            continue
        root = absolute(into) if into else old.parent
        relative = pattern.path_for(answer.best, old)
        if not into and old.parent.parts[-len(relative.parts) :][1:] == relative.parent.parts:
            root = old.parents[len(relative.parts) - 1]  # It has been sorted into these folders before.
        if not absolute(root / relative.parent).is_relative_to(root):
            changes.append(FileChange(path=old, status="skipped", reason="a link would lead it out of the folder"))
            continue
        new = _free(old, absolute(root / relative.parent) / relative.name, taken)
        changes.append(FileChange(path=old, new_path=new, status="unchanged" if new == old else "planned"))
    return changes


def carry_out(
    database: Database, changes: Iterable[FileChange], progress: Progress = lambda _: None
) -> Iterator[FileChange]:
    """Make the planned changes of a preview. Those that were not planned are handed back as they are."""
    moves = []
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
        moves.append(Move(change.path, change.new_path, status.st_size, status.st_mtime_ns, new_folders))
    if moves:
        with database.write() as connection:
            for move in journal.latest(connection):  # A batch that was cut short is closed as far as it got.
                if move.state is not State.DONE:
                    _settle(database, move, _has_moved(move))
            journal.begin(connection, moves)
        yield from finish(database, progress)


def waiting(database: Database) -> int:
    """Return how many files the last rename did not get to."""
    with database.read() as connection:
        return sum(move.state is State.PLANNED for move in journal.latest(connection))


def preview_undo(database: Database) -> list[FileChange]:
    with database.read() as connection:
        return [FileChange(path=move.new, new_path=move.old, status="planned") for move in journal.latest(connection)]


def finish(database: Database, progress: Progress = lambda _: None) -> Iterator[FileChange]:
    """Go on with the last batch. The disk, and not the journal, tells whether a step that was cut short was made."""
    with database.read() as connection:
        moves = [move for move in journal.latest(connection) if move.state is State.PLANNED]
    for number, move in enumerate(moves):
        progress(number / len(moves))
        why = (
            None
            if _has_moved(move)
            else _try(move.old, move.new)
            if _is_as_it_was(move.old, move)
            else "it has changed"
        )
        _settle(database, move, not why)
        yield FileChange(path=move.old, new_path=move.new, status="skipped" if why else "done", reason=why)


def undo(database: Database, progress: Progress = lambda _: None) -> Iterator[FileChange]:
    """Give the files of the last batch their old names. One that cannot have its own stays for another try."""
    with database.read() as connection:
        moves = journal.latest(connection)[::-1]
    for number, move in enumerate(moves):
        progress(number / len(moves))
        if move.state is not State.DONE and not _has_moved(move) and _is_listed(move.old):
            _settle(database, move, False)
            continue
        with database.write() as connection:
            journal.mark(connection, move, State.UNDOING)
        why = _try(move.new, move.old)
        with database.write() as connection:
            if why and (os.path.lexists(move.new) or not move.old.parent.exists()):
                journal.mark(connection, move, State.DONE)
            else:
                _settle(database, move, False, follow=not why)
        yield FileChange(path=move.new, new_path=move.old, status="skipped" if why else "done", reason=why)


def _settle(database: Database, move: Move, has_moved: bool, *, follow: bool = True) -> None:
    """Bring the library and the journal into line with the disk."""
    with database.write() as connection:
        if has_moved:
            storing.follow(connection, move.old, move.new)
            journal.mark(connection, move, State.DONE)
            return
        if follow and move.state is not State.PLANNED and not _is_listed(move.new):
            storing.follow(connection, move.new, move.old)
        journal.drop(connection, move)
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
        return _CAUSES.get(error.errno or 0) or str(error.strerror).lower()
    return None


def _has_moved(move: Move) -> bool:
    return not _is_listed(move.old) and _is_as_it_was(move.new, move)


def _is_listed(path: Path) -> bool:
    """In this very spelling, also where a system ignores case."""
    other = path.with_name(path.name.swapcase())
    if not os.path.lexists(path) or not os.path.lexists(other):
        return os.path.lexists(path)
    return _composed(path.name) in (_composed(entry.name) for entry in path.parent.iterdir())


def _is_as_it_was(path: Path, move: Move) -> bool:
    try:
        status = path.lstat()
    except OSError:
        return False
    return (status.st_size, status.st_mtime_ns) == (move.size_bytes, move.mtime_ns)


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _free(old: Path, wanted: Path, taken: dict[Path, set[str]]) -> Path:
    """Names that differ only in case count as one, so that the folder can be copied to any system."""
    if wanted.parent not in taken:
        try:
            taken[wanted.parent] = {_composed(entry.name).casefold() for entry in wanted.parent.iterdir()}
        except OSError:
            taken[wanted.parent] = set()
    names, numbered = taken[wanted.parent], (wanted.with_stem(f"{wanted.stem} ({n})") for n in itertools.count(2))

    def is_free(path: Path) -> bool:
        if path.parent == old.parent and path.name.casefold() == _composed(old.name).casefold():
            return path == old or not _is_listed(path)
        return path.name.casefold() not in names

    new = next(filter(is_free, itertools.chain([wanted], numbered)))
    names.add(new.name.casefold())
    return new
