"""Describes, verifies, repairs and merges libraries."""

import numpy as np

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.library.maintenance.merging import merge
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.records import CheckResult, Stats
from fingerprint_app.storage.catalog import fingerprints, history, tracks
from fingerprint_app.storage.db import failures, schema
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.db.failures import DamagedError
from fingerprint_app.storage.index import compaction, inspection, segments
from fingerprint_app.storage.index.inspection import bucket_sizes
from fingerprint_app.storage.index.lsh_table import open_index

__all__ = ["bucket_sizes", "check", "merge", "rebuild", "stats"]

_READING_SHARE = 0.15  # Of a check, that goes on the checksums.


def stats(database: Database) -> Stats:
    database.catch_up()
    with open_index(database) as index:
        count, duration_s = tracks.totals(index.connection)
        return Stats(
            library=database.path,
            format_version=schema.version(index.connection),
            tracks=count,
            duration_s=round(duration_s, 3),
            size_bytes=database.path.stat().st_size,
            windows=segments.windows(index.connection),
            segments=len(index.layout.segments),
            k=index.layout.hashing.k,
            tables=index.layout.hashing.tables,
            lookups=history.length(index.connection),
            outdated_tracks=len(tracks.outdated(index.connection)),
        )


def rebuild(
    database: Database,
    k: int | None = None,
    tables: int | None = None,
    progress: Progress = no_progress,
) -> None:
    """Write the index anew from the fingerprints. K and L stay as they are unless given."""
    now = stats(database)
    try:
        hashing = Hashing.new(k or now.k, tables or now.tables)
    except ValueError as error:
        raise FingerprintAppError(str(error)) from None
    compaction.rebuild(database, hashing, progress)


def check(database: Database, *, repair: bool = False, progress: Progress = no_progress) -> CheckResult:
    """Verify the file, each fingerprint, the index against the fingerprints and the sketches against history."""
    try:
        with database.read() as connection:
            faults = failures.file_faults(connection)
    except DamagedError as error:
        faults = [str(error.__cause__)]
    if faults:  # Writing to a broken file could only lose more.
        advice = "restore a backup, or merge this library into a new one to save what can be read"
        return CheckResult(
            library=database.path, problems=(f"the file itself is damaged ({text.one_line(faults[0])}); {advice}",)
        )
    damaged = _damaged_tracks(database, part_of(progress, 0, _READING_SHARE))
    found = _problems(database, damaged, part_of(progress, _READING_SHARE, 1))
    if not (repair and found):
        return CheckResult(library=database.path, problems=tuple(found))
    with database.write() as connection:
        history.recount(connection)
        for track_id in damaged:
            tracks.mark_stale(connection, track_id)
    compaction.rebuild(database, progress=progress)
    left = _problems(database, _damaged_tracks(database, progress), progress)
    return CheckResult(
        library=database.path, problems=tuple(left), repaired=tuple(problem for problem in found if problem not in left)
    )


def _damaged_tracks(database: Database, progress: Progress) -> dict[int, str]:
    with database.read() as connection:
        every = tracks.every(connection)
    damaged = {}
    for number, track in enumerate(every):
        progress(number / len(every))
        with database.read() as connection:
            if not fingerprints.is_intact(connection, track.track_id):
                damaged[track.track_id] = str(track.path)
    return damaged


def _problems(database: Database, damaged: dict[int, str], progress: Progress) -> list[str]:
    problems = [
        f"the fingerprint of {path} is damaged; repair, then import that file again" for path in damaged.values()
    ]
    with database.read() as connection:
        if misplaced := inspection.misplaced_tracks(connection):
            problems.append(f"the index has lost the place of {text.count(misplaced, 'track')}")
        counted = np.array([entry.track_id for entry in history.entries(connection) if entry.track_id])
        sketch = history.sketch_if_readable(connection)
    for track_id, count in zip(*np.unique(counted, return_counts=True), strict=True):
        if sketch:
            sketch.add(int(track_id), -int(count))
    if sketch is None or sketch.counters.any():
        problems.append("the count-min sketch does not agree with the history")
    if wrong := inspection.wrong_tables(database, progress):
        problems.append(f"the index differs from the fingerprints in {text.count(wrong, 'table')}")
    return problems
