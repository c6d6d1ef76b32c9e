"""Adds one library to another, from its fingerprints alone."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from fingerprint_app.errors import LibraryError
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.library.log import saving
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import MergeResult
from fingerprint_app.storage.catalog import fingerprints, folders, history, tracks
from fingerprint_app.storage.db.database import Connection, Database, require_one_filter_bank
from fingerprint_app.storage.db.failures import DamagedError
from fingerprint_app.storage.index import compaction

WINDOWS_A_COMMIT = 170_000  # Six hours.


def merge(database: Database, other: Database, progress: Progress = no_progress) -> MergeResult:
    """Copy the tracks, look-ups and log that are not here yet. So a merge can be repeated, or resumed."""
    database.require_writable()
    if other.path.samefile(database.path):
        raise LibraryError(f"{other.path} cannot be merged into itself")
    require_one_filter_bank([database, other])
    with other.read() as source:
        their_ids = tracks.ids(source)
    ours: dict[int | None, int] = {}
    added = windows = 0
    for share, batch in _batches(other, their_ids, progress):
        with database.write() as target:
            twins = {stored.track_id: _twin(target, stored) for stored, _ in batch}
            new = [(stored, sound) for stored, sound in batch if twins[stored.track_id] is None]
            ours |= {theirs: twin for theirs, twin in twins.items() if twin}
            ours |= zip((stored.track_id for stored, _ in new), tracks.add_many(target, new), strict=True)
        added = added + len(new)
        windows = windows + sum(len(sound.windows) for _, sound in new)
        compaction.tidy_if_crowded(database, lambda _, share=share: progress(share))  # type: ignore[misc]
    damaged = len(their_ids) - len(ours)
    with other.read() as source:
        entries = history.entries(source)[::-1]
        roots = folders.get(source)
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


def _batches(
    other: Database, track_ids: list[int], progress: Progress
) -> Iterator[tuple[float, list[tuple[tracks.Stored, Fingerprint]]]]:
    """Yield the tracks that are intact, some hours at a time, with the share that is then done."""
    batch = list[tuple[tracks.Stored, Fingerprint]]()
    windows = 0
    for number, track_id in enumerate(track_ids, 1):
        progress(share := number / len(track_ids))
        with contextlib.suppress(DamagedError), other.read() as source:
            if sound := fingerprints.get_if_intact(source, track_id):
                batch += [(stored, sound) for stored in tracks.with_id(source, track_id)]
                windows += len(sound.windows)
        if windows >= WINDOWS_A_COMMIT or number == len(track_ids):
            yield share, batch
            batch = []
            windows = 0


def _twin(connection: Connection, stored: tracks.Stored) -> int | None:
    """Find the same track: one merged before, or the same content imported from the same path."""
    wanted = (stored.file.file_hash, stored.file.file_start_s)
    there = tracks.at_path(connection, stored.file.path)
    same_file = [t for t in there if (t.file.file_hash, t.file.file_start_s) == wanted]
    twins = tracks.with_uid(connection, stored.uid) or same_file
    return twins[0].track_id if twins else None
