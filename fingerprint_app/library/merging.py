"""Adds one library to another, from its fingerprints alone."""

from collections.abc import Callable
from dataclasses import replace

from fingerprint_app.errors import LibraryError
from fingerprint_app.library.airplay import saving
from fingerprint_app.records import MergeResult
from fingerprint_app.storage import compaction, fingerprints, folders, history, tracks
from fingerprint_app.storage.database import Connection, Database, require_one_recipe
from fingerprint_app.storage.failures import DamagedError


def merge(database: Database, other: Database, progress: Callable[[float], None] = lambda _: None) -> MergeResult:
    """Copy the tracks, look-ups and log that are not here yet. So a merge can be repeated, or resumed."""
    database.require_writable()
    if other.path.samefile(database.path):
        raise LibraryError(f"{other.path} cannot be merged into itself")
    require_one_recipe([database, other])
    with other.read() as source:
        their_ids = tracks.ids(source)
    ours: dict[int | None, int] = {}
    added = damaged = windows = 0
    for number, their_id in enumerate(their_ids):
        share = number / len(their_ids)
        progress(share)
        try:
            with other.read() as source:
                rows, sound = tracks.with_id(source, their_id), fingerprints.get_if_intact(source, their_id)
        except DamagedError:
            rows, sound = [], None
        if sound is None:
            damaged += 1
            continue
        for stored in rows:
            with database.write() as target:
                track_id = _twin(target, stored)
                if track_id is None:
                    track_id = tracks.add(target, stored.file, sound, uid=stored.uid, edited=stored.edited)
                    added, windows = added + 1, windows + len(sound.windows)
            ours[their_id] = track_id
        compaction.tidy_if_crowded(database, lambda _, share=share: progress(share))  # type: ignore[misc]
    with other.read() as source:
        entries, roots = history.entries(source)[::-1], folders.get(source)
    with database.write() as target:
        folders.add(target, roots)
        # The two sketches know the tracks by different ids, so it is the look-ups that are added.
        here = set(tracks.ids(target))
        ids = {theirs: track_id for theirs, track_id in ours.items() if track_id in here}
        lookups = history.add(target, (replace(entry, track_id=ids.get(entry.track_id)) for entry in entries))
    with other.read() as source, database.write() as target:
        saving.merge(target, source, ids)
    compaction.tidy(database, just_added=windows, progress=lambda _: progress(1))
    return MergeResult(
        tracks_added=added, tracks_already_there=len(ours) - added, tracks_damaged=damaged, lookups_added=lookups
    )


def _twin(connection: Connection, stored: tracks.Stored) -> int | None:
    """Find the same track: one merged before, or the same content imported from the same path."""
    wanted, there = (stored.file.file_hash, stored.file.file_start_s), tracks.at_path(connection, stored.file.path)
    same_file = [t for t in there if (t.file.file_hash, t.file.file_start_s) == wanted]
    twins = tracks.with_uid(connection, stored.uid) or same_file
    return twins[0].track_id if twins else None
