"""Writes each file's match into its tags, and takes that back. A file is whole at every moment."""

import contextlib
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from fingerprint_app.audio import isolation
from fingerprint_app.audio.tags import dialects, reading, writing
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.collection import deltas, eligibility, moving
from fingerprint_app.library.collection.eligibility import Eligibility
from fingerprint_app.library.importing import storing
from fingerprint_app.library.importing.analysis import file_hash
from fingerprint_app.library.suffixes import VIDEO_SUFFIXES
from fingerprint_app.records import Answer, TagChange, Track
from fingerprint_app.storage import taggings, tracks
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.journal import State
from fingerprint_app.storage.taggings import Tagging

COVER = "cover"
FIELDS = (*dialects.FIELDS, COVER)
_OF_THE_ALBUM = ("album_artist", "track_number", "disc_number", "year", COVER)
_READERS: dict[str, Callable[[str], object]] = {"track_number": reading.number, "disc_number": reading.number}
_READERS |= {"year": reading.year, "isrc": reading.isrc}
_picturesURES = (b"\xff\xd8\xff", b"\x89PNG")

Progress = Callable[[float], None]


def require_fields(names: Collection[str]) -> None:
    if unknown := set(names) - set(FIELDS):
        raise FingerprintAppError(f"there is no field {min(unknown)}; the fields are {', '.join(FIELDS)}")


def in_words(change: TagChange) -> str:
    def said(name: str, new: str | None) -> str:
        old, label = change.before.get(name), name.replace("_", " ")
        if name == COVER:
            return "no cover" if not new else "another cover" if old else "a cover"
        return (f"{label} “{new}”" if new else f"no {label}") + f" (was “{old}”)" * bool(old and new)

    return ", ".join(said(*field) for field in change.after.items())


def preview(
    answers: Iterable[Answer],
    *,
    replacing: Collection[str] = (),
    unsure: bool = False,
    progress: Progress = lambda _: None,
) -> list[TagChange]:
    """Plan to fill each file's empty fields, and to replace those that are named."""
    require_fields(replacing)
    by_entry, changes = {eligibility.entry(answer): answer for answer in answers}, []
    judge = Eligibility(by_entry.values(), unsure=unsure)
    for number, (path, answer) in enumerate(by_entry.items()):
        progress(number / len(by_entry))
        why = judge.objection(answer) or ("it holds several songs" if judge.songs(answer) else None)
        try:
            changes.append(_skipped(path, why) if why else _planned(path, answer.matches[0], replacing))
        except (AudioError, OSError) as error:
            changes.append(_skipped(path, moving.cause(error)))
    return changes


def carry_out(
    database: Database, changes: Iterable[TagChange], progress: Progress = lambda _: None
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
                change = replace(change, status="skipped" if why else "done", reason=why)
            yield change


def preview_undo(database: Database) -> list[TagChange]:
    with _alone(database), database.read() as connection:
        return [_taken_back(row, "planned") for row in taggings.latest(connection)]


def undo(database: Database, progress: Progress = lambda _: None) -> Iterator[TagChange]:
    """Give the files of the last batch their old tags. One that cannot be written now stays for another try."""
    with _alone(database):
        with database.read() as connection:
            rows = taggings.latest(connection)[::-1]
        for number, row in enumerate(rows):
            progress(number / len(rows))
            why = _untag(database, row)
            yield replace(_taken_back(row, "skipped" if why else "done"), reason=why)


def recover(database: Database) -> None:
    """Clear up after a tagging that was killed."""
    with database.read() as connection:
        is_due = bool(taggings.unsettled(connection))
    if is_due:
        with contextlib.suppress(FingerprintAppError), _alone(database):
            pass


def _planned(path: Path, track: Track, replacing: Collection[str]) -> TagChange:
    if path.suffix.lower() in VIDEO_SUFFIXES and isolation.call(writing.has_picture, path):
        return _skipped(path, "it is a video")
    writing.require_writable_format(path)
    own, cover = reading.fields(path), reading.own_cover(path)
    offered = {name: str(value) for name in dialects.FIELDS if (value := getattr(track, name))}
    if track.untitled and track.path == path:  # Its own name is no news.
        del offered["title"]
    if (picture := reading.read_cover(track.path)) and picture.startswith(_picturesURES) and picture != cover:
        offered[COVER] = str(track.path)
    album = reading.read_tags(path).album if "album" not in replacing else ""
    if album and album.casefold() != track.album.casefold():  # The same song on another album.
        offered = {name: text for name, text in offered.items() if name not in _OF_THE_ALBUM}
    own |= {COVER: str(path)} if cover else {}
    after: dict[str, str | None] = {
        name: text
        for name, text in offered.items()
        if name not in own or (name in replacing and (name == COVER or str(_READERS.get(name, str)(own[name])) != text))
    }
    if after:
        moving.require_replaceable(path)
    before = {name: own.get(name) for name in after}
    return TagChange(path=path, status="planned" if after else "unchanged", before=before, after=after)


def _tag(database: Database, row: Tagging) -> str | None:
    """The journal has the file before a draft is made, and the way back before that is swapped in."""
    with database.write() as connection:
        row = replace(row, id=taggings.put(connection, row))
    try:
        moving.require_replaceable(path := row.path)
        status, old_hash, own = path.stat(), file_hash(path), reading.fields(path)
        if any(own.get(name) != text for name, text in row.before.items() if name != COVER):
            return "its tags have changed since the preview"
        source = row.after.get(COVER)
        with moving.successor(path) as draft:
            _write(path, draft, row.after, reading.read_cover(Path(source)) if source else None)
            row = replace(row, old_mtime_ns=status.st_mtime_ns, old_hash=old_hash, new_hash=file_hash(draft))
            delta = deltas.between(path, draft)
            with database.write() as connection:
                taggings.put(connection, row, delta)
            if file_hash(path) != old_hash:
                return "another program is writing to it"
            moving.swap_in(draft, path)
    except (AudioError, OSError) as error:
        return moving.cause(error)
    finally:
        _settle(database, row)
    return None


def _untag(database: Database, row: Tagging) -> str | None:
    """A file that is as we left it gets its very bytes back. In any other, only our fields are changed."""
    with database.write() as connection:
        taggings.mark(connection, row, State.UNDOING)
        delta = taggings.delta(connection, row)
    is_over = False
    try:
        moving.require_replaceable(path := row.path)
        is_untouched = (found := file_hash(path)) == row.new_hash
        with moving.successor(path) as draft:
            if is_untouched:
                deltas.restore(path, delta, draft)
                if file_hash(draft) != row.old_hash:
                    return "what the library kept of it is damaged"
            else:
                own = reading.fields(path)
                ours = {name: text for name, text in row.before.items() if own.get(name) == row.after[name]}
                source = row.after.get(COVER) if not row.before.get(COVER) else None
                is_our_cover = source and reading.own_cover(path) == reading.read_cover(Path(source))
                _write(path, draft, ours, b"" if is_our_cover else None)
            restored = file_hash(draft)
            moving.swap_in(draft, path, row.old_mtime_ns if is_untouched else None)
        _tell_library(database, path, found, restored)
        is_over = True
    except (AudioError, OSError) as error:
        is_over = isinstance(error, FileNotFoundError) and row.path.parent.is_dir()
        return moving.cause(error)
    finally:
        if is_over:
            with database.write() as connection:
                taggings.drop(connection, row)
        else:
            _settle(database, replace(row, state=State.UNDOING))
    return None


def _write(path: Path, draft: Path, values: Mapping[str, str | None], cover: bytes | None) -> None:
    shutil.copyfile(path, draft)
    isolation.call(
        writing.write, path, draft, {name: text or "" for name, text in values.items() if name != COVER}, cover
    )


def _settle(database: Database, row: Tagging) -> None:
    """Bring the journal and the library into line with the file, wherever its tagging or untagging has stopped."""
    found = None
    with contextlib.suppress(AudioError, OSError):
        moving.draft_of(row.path).unlink(missing_ok=True)
    with contextlib.suppress(AudioError, OSError):
        found = file_hash(row.path) if row.new_hash else None
    is_tagged = bool(row.new_hash) and found != row.old_hash
    if found in (row.old_hash, row.new_hash):
        _tell_library(database, row.path, *(row.old_hash, row.new_hash)[:: 1 if is_tagged else -1])
    with database.write() as connection:
        if is_tagged:
            taggings.mark(connection, row, State.DONE)
        else:
            taggings.drop(connection, row)


def _tell_library(database: Database, path: Path, old_hash: bytes, new_hash: bytes) -> None:
    """The sound is proved the same, so the file's tracks need no new fingerprints."""
    with contextlib.suppress(OSError), database.write() as connection:
        status = path.stat()
        known = [stored for stored in tracks.at_path(connection, path) if stored.file.file_hash == old_hash]
        for stored in known:
            file = replace(stored.file, size_bytes=status.st_size, mtime_ns=status.st_mtime_ns, file_hash=new_hash)
            tracks.describe(connection, stored.track_id, file)
        if known:
            storing.describe(database, path)


@contextlib.contextmanager
def _alone(database: Database) -> Iterator[None]:
    """Keep other programs from tagging meanwhile, and first clear up after one that was killed."""
    database.require_writable()
    try:
        lock = FileLock(f"{database.path}.tags.lock", timeout=0, thread_local=False).acquire()
    except Timeout:
        raise FingerprintAppError("another program is writing tags from this library; try again later") from None
    with lock:
        with database.read() as connection:
            rows = taggings.unsettled(connection)
        for row in rows:
            _settle(database, row)
        yield


def _skipped(path: Path, why: str) -> TagChange:
    return TagChange(path=path, status="skipped", reason=why)


def _taken_back(row: Tagging, status: str) -> TagChange:
    return TagChange(path=row.path, status=status, before=row.after, after=row.before)
