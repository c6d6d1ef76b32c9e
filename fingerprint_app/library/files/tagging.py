"""Writes the tags of a preview, and takes them back. A file is whole at every moment."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from fingerprint_app import publishing
from fingerprint_app.audio.tags import edits, reading, writing
from fingerprint_app.audio.tags.edits import Edit, Record, UnwritableError
from fingerprint_app.audio.tags.pictures import Picture
from fingerprint_app.errors import AudioError, FingerprintAppError, LibraryError
from fingerprint_app.library.files import deltas, lock, moving, tag_preview
from fingerprint_app.library.files.tag_preview import COVER
from fingerprint_app.library.importing import storing
from fingerprint_app.library.importing.analysis import file_hash
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import TagChange
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.journal import file_moves, taggings
from fingerprint_app.storage.journal.file_moves import MoveState
from fingerprint_app.storage.journal.taggings import Tagging
from fingerprint_app.workers import pool


def write_tags(
    database: Database, changes: Iterable[TagChange], progress: Progress = no_progress
) -> Iterator[TagChange]:
    """Make the planned changes of a preview. Those that were not planned are handed back as they are."""
    changes = list(changes)
    with _alone(database):
        with database.read() as connection:
            batch = taggings.next_batch(connection)
        for number, change in enumerate(changes):
            progress(number / len(changes))
            if change.status == "planned":
                why = _tag(database, Tagging(batch, change.path, change.before, change.after))
                if not why:
                    _follow_the_file(database, change)
                change = replace(change, status="skipped" if why else "done", reason=why or change.reason)
            yield change


def preview_undo_tags(database: Database) -> list[TagChange]:
    with _alone(database):
        return [_taken_back(row, "planned") for row in _to_undo(database)]


def undo_tags(database: Database, progress: Progress = no_progress) -> Iterator[TagChange]:
    """Give the files of the last batch their old tags. One that cannot be written now is put off until it can."""
    with _alone(database):
        rows = _to_undo(database)[::-1]
        for number, row in enumerate(rows):
            progress(number / len(rows))
            yield _untag(database, row)


def covers_of_undo(database: Database, change: TagChange) -> tuple[bytes | None, bytes | None]:
    """Return a file's cover, and the one that an undo would give it back."""
    with database.read() as connection:
        packed = taggings.last_record(connection, change.path)
    old = Record.unpacked(packed).old_pictures if packed else []
    return reading.own_cover(change.path), old[0].data if old else None


def recover_tagging(database: Database) -> None:
    """Clear up after a tagging that was killed."""
    with database.read() as connection:
        is_due = bool(taggings.unsettled(connection))
    if is_due:
        with contextlib.suppress(FingerprintAppError), _alone(database, wait=False):
            pass


def _tag(database: Database, row: Tagging) -> str | None:
    """Tag one file, and return why not if that fails.

    The journal has the file before a draft is made, and the way back before that is swapped in.
    """
    with database.write() as connection:
        row = replace(row, id=taggings.put(connection, row))
    path = row.path
    try:
        moving.require_replaceable(path)
        status = path.stat()
        old_hash = file_hash(path)
        own = reading.fields(path)
        if any(own.get(name) != text for name, text in row.before.items() if name != COVER):
            return "its tags have changed since the preview"
        cover = tag_preview.cover_of(row.after.get(COVER))
        if row.after.get(COVER) and not cover:
            return "the cover that it was to get is gone"
        edit = edits.setting(path, {name: text for name, text in row.after.items() if name != COVER}, cover)
        record = edits.record(path, edit).packed()
        with publishing.draft_for(path, owner=database.key, mode=0o600) as draft:
            pool.decoding(writing.write, path, draft, edit)
            row = replace(row, old_mtime_ns=status.st_mtime_ns, old_hash=old_hash, new_hash=file_hash(draft))
            delta = deltas.between(path, draft)
            with database.write() as connection:
                taggings.put(connection, row, delta, record)
            if file_hash(path) != old_hash:
                return "another program is writing to it"
            publishing.swap_in(draft, path)
    except LibraryError:
        raise
    except Exception as error:  # One file never ends a batch.
        return publishing.cause(error)
    finally:
        _settle(database, row)
    return None


def _follow_the_file(database: Database, change: TagChange) -> None:
    """What has been written into a file needs no word of the user's in the library. So an undo takes both back."""
    with contextlib.suppress(AudioError, OSError):
        own = reading.fields(change.path)
        written = [
            name for name, text in change.after.items() if text or not own.get(name)
        ]  # A lesser tag may keep it.
        with database.write() as connection:
            edited = [stored for stored in tracks.imported_from(connection, change.path) if stored.edited]
            for stored in edited:
                tracks.follow_tags(connection, stored.track_id, written)
        if edited:
            storing.describe(database, change.path)


def _to_undo(database: Database) -> list[Tagging]:
    def is_ready(row: Tagging) -> bool:
        with contextlib.suppress(OSError):
            moving.require_replaceable(row.path)
            return True
        return False

    with database.read() as connection:
        return file_moves.next_to_undo(taggings.batches(connection), is_ready)


def _untag(database: Database, row: Tagging) -> TagChange:
    """Undo the tagging of one file.

    A file that is as we left it gets its very bytes back. In any other, only our fields are changed.
    """
    with database.write() as connection:
        taggings.mark(connection, row, MoveState.UNDOING)
        delta, record = taggings.way_back(connection, row)
    path = row.path
    note = None
    is_over = False
    try:
        moving.require_replaceable(path)
        found = file_hash(path)
        with publishing.draft_for(path, owner=database.key, mode=0o600) as draft:
            if found == row.new_hash:
                deltas.restore(path, delta, draft)
                if file_hash(draft) != row.old_hash:
                    raise UnwritableError("what the library kept of it is damaged")
            else:
                edit, note = _way_back(row, record)
                pool.decoding(writing.write, path, draft, edit)
            restored = file_hash(draft)
            if file_hash(path) != found:
                raise AudioError("another program is writing to it")
            publishing.swap_in(draft, path, row.old_mtime_ns if found == row.new_hash else None)
        _tell_library(database, path, found, restored)
        is_over = True
        return replace(_taken_back(row, "done"), reason=note)
    except LibraryError:
        raise
    except Exception as error:  # One file never ends a batch.
        is_gone = isinstance(error, FileNotFoundError) and path.parent.is_dir()
        is_over = is_gone or not isinstance(error, AudioError | OSError) or isinstance(error, UnwritableError)
        why = publishing.cause(error) if path.parent.is_dir() else moving.FOLDER_GONE
        return replace(_taken_back(row, "skipped"), reason=why)
    finally:
        if is_over:
            with database.write() as connection:
                taggings.drop(connection, row)
        else:
            _settle(database, row, MoveState.PUT_OFF)


def _way_back(row: Tagging, packed: bytes) -> tuple[Edit, str | None]:
    """Return the edit for a file that another program has changed since, and what that edit cannot give back."""
    edit, changed = edits.undoing(row.path, Record.unpacked(packed) if packed else _from_format_3(row))
    notes = ["its old cover was not kept"] if row.before.get(COVER) and not packed else []
    if changed := [name.replace("_", " ") for name in changed if name in row.after]:
        notes.append(f"another program has changed its {', '.join(changed)} since, which stays")
    return edit, "; ".join(notes) or None


def _from_format_3(row: Tagging) -> Record:
    """Return the record of a tagging from format 3, which kept the first value of each field and no picture."""

    def values(fields: dict[str, str | None]) -> edits.Values:
        return {name: [text] if text else [] for name, text in fields.items() if name != COVER}

    old, new = (edits.in_every_tag(row.path, values(fields)).values for fields in (row.before, row.after))
    cover = None if row.before.get(COVER) else tag_preview.cover_of(row.after.get(COVER))
    return Record(old, new, [], [Picture(cover).digest] if cover else [])


def _settle(database: Database, row: Tagging, state: MoveState = MoveState.DONE) -> None:
    """Bring the journal and the library into line with the file, wherever its tagging or untagging has stopped."""
    found = None
    with contextlib.suppress(AudioError, OSError):
        publishing.draft_name(row.path, database.key).unlink(missing_ok=True)
    with contextlib.suppress(AudioError, OSError):
        found = file_hash(row.path) if row.new_hash else None
    is_tagged = bool(row.new_hash) and found != row.old_hash
    if found == row.new_hash:
        _tell_library(database, row.path, row.old_hash, row.new_hash)
    elif found == row.old_hash:
        _tell_library(database, row.path, row.new_hash, row.old_hash)
    with database.write() as connection:
        if is_tagged:
            taggings.mark(connection, row, state)
        else:
            taggings.drop(connection, row)


def _tell_library(database: Database, path: Path, old_hash: bytes, new_hash: bytes) -> None:
    """Update the rows of a retagged file's tracks. Its sound is proved the same, so their fingerprints stay."""
    with contextlib.suppress(OSError), database.write() as connection:
        status = path.stat()
        known = [stored for stored in tracks.at_path(connection, path) if stored.file.file_hash == old_hash]
        for stored in known:
            file = replace(stored.file, size_bytes=status.st_size, mtime_ns=status.st_mtime_ns, file_hash=new_hash)
            tracks.describe(connection, stored.track_id, file)
        if known:
            storing.describe(database, path)


@contextlib.contextmanager
def _alone(database: Database, *, wait: bool = True) -> Iterator[None]:
    """Keep other programs from tagging meanwhile, and first clear up after one that was killed."""
    with lock.alone(database, wait=wait):
        with database.read() as connection:
            rows = taggings.unsettled(connection)
        for row in rows:
            _settle(database, row)
        yield


def _taken_back(row: Tagging, status: str) -> TagChange:
    return TagChange(path=row.path, status=status, before=row.after, after=row.before)
