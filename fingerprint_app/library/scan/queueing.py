"""Scans many recordings, on every core, and gives their results in order."""

import itertools
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from fingerprint_app.errors import AudioError
from fingerprint_app.library import parallel
from fingerprint_app.library.log import clock, dating, rows, saving
from fingerprint_app.library.plays import grouping
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.library.scan import offsets
from fingerprint_app.library.searching import following
from fingerprint_app.library.searching.sources import Source
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Identification, Match
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import recordings, sources
from fingerprint_app.workers.pool import cores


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


def not_yet_saved(
    database: Database, paths: list[Path], start: clock.Start | None
) -> tuple[list[Path], clock.Start | None]:
    """Leave out the recordings that are saved as they are. With a `start`, only those at the front."""
    with database.read() as connection:
        every = recordings.every(connection)
    saved = {row.path: row.duration_s for row in every if row.path and row.is_unchanged}
    if start is None:
        return [path for path in paths if path not in saved], None
    done = list(itertools.takewhile(saved.__contains__, paths))
    return paths[len(done) :], start.later(sum(saved[path] for path in done)) if done else start


def scan_all(
    databases: Sequence[Database],
    paths: Sequence[Path],
    *,
    start: clock.Start | None = None,
    save: bool = False,
    apart: bool = False,
    exact: bool = False,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Generator[Scanned, None, None]:
    """Yield the scan of each recording, in order.

    With a `start`, the first recording begins then and the others follow it. The first library keeps the log. If
    `progress` raises, all stops, and what was saved stays. What is saved `apart` stays out of the log.
    """
    if save:
        databases[0].require_writable()
    numbering = grouping.Numbering()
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
                        databases[0],
                        replace(saving.describe(path, own, result.duration_s), is_logged=not apart),
                        result.matches,
                        outline,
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
    databases: Sequence[Database], source: Source, start: clock.Start | None, *, quick: bool = False
) -> Scanned:
    """Scan samples or a pipe."""
    result = following.scan_source(databases, source, quick=quick)
    own = start or clock.Start()
    pieces = [replace(piece, heard_at=own.iso(piece.clip_start_s)) for piece in result.matches]
    return Scanned(Path("-"), pieces, result.duration_s, own, None, result.warning, result.hint)


def _scan(
    databases: Sequence[Database], path: Path, progress: Progress, *, exact: bool, quick: bool
) -> tuple[Identification, bytes]:
    """Return the pieces, and the waveform's outline."""
    waveform = WaveformOutline()
    result = following.scan_source(databases, path, quick=quick, hear=waveform.add, progress=progress)
    if exact:
        result = replace(result, matches=tuple(offsets.make_exact(result.matches, path, progress)))
    return result, waveform.packed()
