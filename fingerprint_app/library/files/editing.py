"""Edits many tracks at once: from typed values or from their files' names, and if asked in their files' tags too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.files import tag_preview, tagging
from fingerprint_app.library.files.naming import NamePattern
from fingerprint_app.library.tracks import names
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import TagChange, TrackChange
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

_ONLY_A_PART = "it is only a part of its file"


def preview_edit(
    database: Database,
    track_ids: Sequence[int],
    values: Mapping[str, object],
    pattern: NamePattern | None = None,
    *,
    write: bool = False,
    progress: Progress = no_progress,
) -> list[TrackChange]:
    """Plan each track's new names. Typed `values` outrank those that the pattern reads."""
    typed = names.checked(values)
    changes = []
    for number, track_id in enumerate(track_ids):
        progress(number / len(track_ids))
        if change := _planned(database, track_id, typed, pattern, write=write):
            changes.append(change)
    return changes


def apply_edit(
    database: Database, changes: Sequence[TrackChange], progress: Progress = no_progress
) -> Iterator[TrackChange]:
    """Change the library, and then the files. A file that cannot be tagged leaves its track's new names standing."""
    names.apply(database, changes)
    wanted = [change.tags for change in changes if change.tags]
    written = tagging.write_tags(database, wanted, progress) if wanted else iter(())
    for change in changes:
        if change.tags:
            change = _with_tags(change, next(written))
        yield replace(change, status="done") if change.status == "planned" else change
    next(written, None)  # Which ends the tagging, and frees its lock.


def _planned(
    database: Database, track_id: int, typed: dict[str, str], pattern: NamePattern | None, *, write: bool
) -> TrackChange | None:
    with database.read() as connection:
        if not (track := tracks.get(connection, track_id)):
            return None
        is_a_part = bool(pattern or write) and tracks.shares_its_file(connection, track_id)
    values = typed
    if pattern:
        try:
            if is_a_part or (found := pattern.read(track.path)) is None:
                raise FingerprintAppError(_ONLY_A_PART if is_a_part else "its name does not fit the pattern")
            values = names.checked(found) | typed
        except FingerprintAppError as error:
            return replace(names.change_for(track, {}), reason=str(error))
    change = names.change_for(track, values)
    if not write:
        return change
    skipped = TagChange(path=track.path, status="skipped", reason=_ONLY_A_PART)
    return _with_tags(change, skipped if is_a_part else tag_preview.preview_values(track.path, values))


def _with_tags(change: TrackChange, tags: TagChange) -> TrackChange:
    """A field that only the file lacks counts as a change too."""
    if tags.status == "skipped":
        return replace(change, tags=tags, reason=f"its file is not tagged: {tags.reason}")
    before, after = tags.before | change.before, tags.after | change.after
    status = "planned" if after else change.status
    return replace(change, tags=tags, status=status, reason=tags.reason, before=before, after=after)
