"""Stores what became of one file, so that a track keeps its identity through whatever happened to the file."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.audio import decode
from fingerprint_app.audio.tags.reading import read_tags
from fingerprint_app.errors import AudioError, NotAudioError
from fingerprint_app.library.importing.album_images import Song
from fingerprint_app.library.importing.analysis import Analysis, Outcome, named
from fingerprint_app.library.importing.discovery import FileKind
from fingerprint_app.library.importing.origins import Retags
from fingerprint_app.library.importing.review import FileState, Item, remembered_encoding
from fingerprint_app.matching.duplicates import overlap
from fingerprint_app.records import ImportResult
from fingerprint_app.storage.catalog import fingerprints, left_out, tracks
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.journal import taggings
from fingerprint_app.storage.log import plays


def commit(database: Database, item: Item, outcome: Outcome | None, retags: Retags) -> list[ImportResult]:
    """Return a result for each of the file's tracks, one for a failure, and none if nobody meant it as audio."""
    path = item.found.path
    kind = item.found.kind
    if isinstance(outcome, list):
        first, *rest = store(database, outcome, item.track_ids, retags)
        notes = [None if item.was_refused else item.note, first.warning]
        return [replace(first, warning="; ".join(filter(None, notes)) or None), *rest]
    if isinstance(outcome, AudioError):
        with contextlib.suppress(OSError, ValueError), database.write() as connection:
            left_out.refuse(connection, path, path.stat(), text.one_line(outcome))
        unmeant = kind is FileKind.UNKNOWN or (kind is FileKind.VIDEO and isinstance(outcome, NotAudioError))
        if unmeant and not item.track_ids:
            return []
        return [
            ImportResult(path=path, status="skipped", track_id=min(item.track_ids, default=None), error=str(outcome))
        ]
    if not item.track_ids:
        return [ImportResult(path=path, status="skipped", error=item.found.error)]
    if item.state is FileState.MOVED:
        try:
            mtime_ns = path.stat().st_mtime_ns
        except OSError as error:
            return [ImportResult(path=path, status="skipped", error=str(decode.unreadable(error)))]
        with database.write() as connection:
            for old in tracks.with_id(connection, item.track_ids[0]):
                follow(connection, old.file.path, path, mtime_ns)
    is_renamed = item.lacks_details and describe(database, path, item.songs)
    status = "updated" if is_renamed and item.state is FileState.UNCHANGED else item.state.value
    return [ImportResult(path=path, status=status, track_id=track_id) for track_id in item.track_ids]


def describe(database: Database, path: Path, songs: Sequence[Song] = ()) -> bool:
    """Read a file's tags into its tracks, and return whether a name changed. A song with no sheet keeps its own."""
    tags = read_tags(path, remembered_encoding(database, path))
    by_start = {song.start_s: song for song in songs}
    with database.write() as connection:
        before = tracks.imported_from(connection, path)
        for stored in before:
            song = by_start.get(stored.file.file_start_s or 0)
            file = named(stored.file, tags, song) if song or stored.file.sheet is None else stored.file
            if file.untitled and not stored.file.untitled and not stored.file.detailed:  # The tags cannot be read.
                file = replace(stored.file, untitled=not stored.file.artist)
            tracks.describe(connection, stored.track_id, replace(file, detailed=True))
        old, new = (
            [(stored.file.title, stored.file.artist, stored.file.album) for stored in some]
            for some in (before, tracks.imported_from(connection, path))
        )
    return old != new


def follow(connection: Connection, old: Path, new: Path, mtime_ns: int | None = None) -> None:
    """Tell the library that a file has another name."""
    for stored in tracks.at_path(connection, old):
        tracks.move(connection, stored.track_id, new, mtime_ns)
    left_out.rename(connection, old, new)
    taggings.follow(connection, old, new)


def store(database: Database, analyses: list[Analysis], known: tuple[int, ...], retags: Retags) -> list[ImportResult]:
    """Store all that one file gave, in one transaction. `known` are its tracks from when it lay elsewhere."""
    first = analyses[0].file
    results = []
    with database.write() as connection:
        # Asked again: another import may have got there first.
        rows = [*tracks.at_path(connection, first.path), *(s for n in known for s in tracks.with_id(connection, n))]
        before = {row.track_id: row for row in rows if row.file.is_excerpt == first.is_excerpt}
        starts = {analysis.file.file_start_s for analysis in analyses}
        for analysis in analyses:
            file = analysis.file
            heirs = [row for row in before.values() if row.file.file_start_s == file.file_start_s]
            if file.sheet is not None:  # The sheet's times may have been corrected.
                heirs += [
                    r for r in before.values() if r.file.title == file.title and r.file.file_start_s not in starts
                ]
            heir = min(heirs, key=lambda row: row.file.file_hash != file.file_hash, default=None)
            status, track_id = _put(connection, analysis, heir, retags)
            before.pop(track_id, None)
            if not file.is_excerpt:
                left_out.forget(connection, file)
            notes = {"warning": analysis.warning, "tag_encoding": analysis.offered_encoding}
            results.append(ImportResult(path=file.path, status=status, track_id=track_id, **notes))
        for row in () if first.is_excerpt else before.values():
            if row.file.sheet is not None or first.sheet is not None:  # The file is now cut in another way.
                tracks.remove(connection, row.track_id)
    return results


def _put(connection: Connection, analysis: Analysis, heir: tracks.Stored | None, retags: Retags) -> tuple[str, int]:
    file = analysis.file
    if heir and not heir.outdated and _content(heir.file) == _content(file):
        tracks.describe(connection, heir.track_id, replace(file, title=heir.file.title) if file.untitled else file)
        return "unchanged", heir.track_id
    if heir and plays.is_logged(connection, heir.uid) and _is_another_sound(connection, heir, analysis):
        # A cart was written over. What aired before stays the old track's.
        tracks.remove(connection, heir.track_id)
        return "updated", tracks.add(connection, file, analysis.fingerprint)
    if heir := heir or retags.origin(connection, analysis):
        tracks.update(connection, heir.track_id, file, analysis.fingerprint)
        return "updated", heir.track_id
    return "added", tracks.add(connection, file, analysis.fingerprint)


def _is_another_sound(connection: Connection, old: tracks.Stored, analysis: Analysis) -> bool:
    """Whether a file was written over, and not only tagged, converted or completed."""
    file = analysis.file
    if old.file.file_hash == file.file_hash or file.sheet is not None or old.outdated:
        return False
    before = overlap.DenseTrack(fingerprints.dense_frames(connection, old.track_id))
    after = overlap.DenseTrack(analysis.fingerprint.dense)
    shorter, longer = sorted((before, after), key=lambda track: len(track.steps))
    middle = len(shorter.steps) // 2
    found = overlap.measured(
        shorter, longer, [(middle, middle), (middle, middle + len(longer.steps) - len(shorter.steps))]
    )
    if found and found.kind is overlap.OverlapKind.CONTAINED:
        return longer is before or old.file.title != file.title
    return not found or found.kind is not overlap.OverlapKind.SAME


def _content(file: tracks.TrackFile) -> tuple[object, ...]:
    return file.file_hash, file.duration_s, file.sheet
