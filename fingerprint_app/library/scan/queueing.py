"""Scans many recordings, on every core, and gives their results in order."""

import itertools
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from fingerprint_app.errors import AudioError
from fingerprint_app.library import parallel
from fingerprint_app.library.airplay import clock, dating, rows, saving
from fingerprint_app.library.airplay.amending import Amendment
from fingerprint_app.library.identify import lookup
from fingerprint_app.library.scan import offsets, plays
from fingerprint_app.library.scan.outline import WaveformOutline
from fingerprint_app.records import Identification, Match
from fingerprint_app.storage.airplay import recordings, runs, sources
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.pool import cores
from fingerprint_app.workers.progress import Progress, no_progress


@dataclass(frozen=True)
class Scanned:
    """What became of one recording. Plays are numbered through the whole queue. `saved_id` is 0 unless it was saved."""

    path: Path
    pieces: Sequence[Match] = ()
    duration_s: float = 0.0
    start: clock.Start = field(default_factory=clock.Start)
    error: str | None = None
    warning: str | None = None
    hint: str | None = None
    saved_id: int = 0
    outline: bytes = b""
    amendments: Sequence[Amendment] = ()  # Made before it is saved. Plays that they add are numbered on.


def not_yet_saved(
    database: Database, paths: list[Path], start: clock.Start | None
) -> tuple[list[Path], clock.Start | None]:
    """Leave out the recordings that are saved as they are. With a `start`, only those at the front."""
    with database.read() as connection:
        every = recordings.every(connection)
    saved = {
        row.path: row.duration_s
        for row in every
        if row.path and (row.size_bytes, row.mtime_ns) == _size_and_time(row.path)
    }
    if start is None:
        return [path for path in paths if path not in saved], None
    done = list(itertools.takewhile(saved.__contains__, paths))
    return paths[len(done) :], start.later(sum(saved[path] for path in done)) if done else start


def saved_files(database: Database) -> list[Path]:
    """Return the log's recordings that can be scanned again. Of a file that is written over, only the last is there."""
    with database.read() as connection:
        every = recordings.every(connection)
        kept = runs.kept(connection)
    live = {row.id for row in every}
    files = [row.path for row in every if row.path and (row.size_bytes, row.mtime_ns) == _size_and_time(row.path)]
    return files + [file.path for file in kept if file.recording_id in live and _size_and_time(file.path)]


def scan_all(
    databases: Sequence[Database],
    paths: Sequence[Path],
    *,
    start: clock.Start | None = None,
    save: bool = False,
    exact: bool = False,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Generator[Scanned, None, None]:
    """Yield the scan of each recording, in order.

    With a `start`, the first recording begins then and the others follow it. The first library keeps the log. If
    `progress` raises, all stops, and what was saved stays.
    """
    if save:
        databases[0].require_writable()
    numbering = plays.Numbering()
    job = partial(_scan, exact=exact, quick=quick)
    every = parallel.spread(databases, job, paths, jobs or cores(), progress, scheduler)
    with closing(every):
        for path, heard in zip(paths, every, strict=True):
            if isinstance(heard, AudioError):
                start = start and clock.Start(problem="its start is not known: a recording before it could not be read")
                yield Scanned(path, error=str(heard))
                continue
            result, outline = heard
            saved_id = 0
            with databases[0].read() as connection:
                source = sources.get(connection, dating.source_of(path))
            own = start or dating.start_of(path, result.duration_s, source)
            if save:
                try:
                    row = saving.save(
                        databases[0], saving.describe(path, own, result.duration_s), result.matches, outline
                    )
                except (AudioError, OSError) as error:
                    yield Scanned(path, error=str(error))
                    continue
                own = rows.start_of(row) if row.start else own
                saved_id = row.id
            numbering.begin(own.at)
            pieces = [replace(numbering.add(piece), heard_at=own.iso(piece.clip_start_s)) for piece in result.matches]
            warning = "; ".join(filter(None, [result.warning, own.problem])) or None
            yield Scanned(path, pieces, result.duration_s, own, None, warning, result.hint, saved_id, outline)
            start = start and (start.later(result.duration_s) if start.at else start)


def scan_once(
    databases: Sequence[Database], source: lookup.Source, start: clock.Start | None, *, quick: bool = False
) -> Scanned:
    """Scan samples or a pipe."""
    result = lookup.scan_source(databases, source, quick=quick)
    own = start or clock.Start()
    pieces = [replace(piece, heard_at=own.iso(piece.clip_start_s)) for piece in result.matches]
    return Scanned(Path("-"), pieces, result.duration_s, own, None, result.warning, result.hint)


def saved_as(database: Database, path: Path) -> int:
    """Return the id under which the log has this very file, or 0."""
    with database.read() as connection:
        every = recordings.every(connection)
    return next((r.id for r in every if r.path == path and (r.size_bytes, r.mtime_ns) == _size_and_time(path)), 0)


def _scan(
    databases: Sequence[Database], path: Path, progress: Progress, *, exact: bool, quick: bool
) -> tuple[Identification, bytes]:
    """Return the pieces, and the waveform's outline."""
    waveform = WaveformOutline()
    result = lookup.scan_source(databases, path, quick=quick, hear=waveform.add, progress=progress)
    if exact:
        result = replace(result, matches=tuple(offsets.make_exact(result.matches, path, progress)))
    return result, waveform.packed()


def _size_and_time(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
