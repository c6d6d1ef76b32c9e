"""The work behind `Library.scan` and `Log.rescan`."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fingerprint_app.api.arguments import OnProblem, Paths, several, targets
from fingerprint_app.errors import AudioError, FingerprintAppError, LibraryError
from fingerprint_app.library import airplay, export, identify, ingest, maintenance, scan
from fingerprint_app.records import Match, ScanResult
from fingerprint_app.workers.progress import Progress

Scans = Generator["scan.Scanned", None, None]


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `Library.scan`."""

    exact: bool = False
    quick: bool = False
    start: airplay.Start | None = None
    save: bool = False
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None


def run(
    databases: Sequence[maintenance.Database],
    recording: Paths | np.ndarray | BinaryIO,
    rate_hz: int | None,
    options: Options,
    export_to: Paths | None,
    progress: Progress,
) -> Scans:
    """Yield each recording's scan, and then write the exports."""
    formats = {path: export.format_of(path) for path in targets(export_to)}
    if isinstance(recording, np.ndarray):
        scans = _of_a_stream(databases, identify.as_samples(recording, rate_hz), options)
    elif hasattr(recording, "read"):
        scans = _of_a_stream(databases, recording, options)  # type: ignore[arg-type]
    else:
        named = several(recording)  # type: ignore[arg-type]
        paths = ingest.find_recordings(named)
        targets(export_to, [*named, *paths])
        if len(paths) > 1 and not all(one.holds_several for one in formats.values()):
            raise FingerprintAppError(
                "a CUE sheet, labels, chapters or a skip list describe one recording; export several as .csv or .json"
            )
        scans = of_files(databases, paths, options, progress)
    done = []
    with closing(scans):
        for scanned in scans:
            done.append(scanned)
            yield scanned
    if not all(scanned.error for scanned in done):
        pieces = [piece for scanned in done for piece in scanned.pieces]
        for path, one in formats.items():
            export.save_timeline(path, one, pieces, done[0].path, done[0].duration_s)


def of_files(
    databases: Sequence[maintenance.Database], paths: list[Path], options: Options, progress: Progress
) -> Scans:
    start = options.start
    if options.resume:
        paths, start = scan.not_yet_saved(databases[0], paths, start)
    return scan.scan_all(
        databases,
        paths,
        start=start,
        save=options.save,
        exact=options.exact,
        quick=options.quick,
        jobs=options.jobs,
        scheduler=options.scheduler,
        progress=progress,
    )


def _of_a_stream(databases: Sequence[maintenance.Database], source: np.ndarray | BinaryIO, options: Options) -> Scans:
    if options.save:
        raise LibraryError("only the scan of a file can be saved")
    if options.exact and not isinstance(source, np.ndarray):
        raise FingerprintAppError("a stream is read only once, so its offsets cannot be made exact")
    scanned = scan.scan_once(databases, source, options.start, quick=options.quick)
    if options.exact and isinstance(source, np.ndarray):
        scanned = replace(scanned, pieces=scan.make_exact(scanned.pieces, source))
    yield scanned


def pieces_of(scans: Scans, on_result: Callable[[ScanResult], None], on_problem: OnProblem | None) -> list[Match]:
    """Report each scan, and return all their pieces."""
    results = []
    with closing(scans):
        for scanned in scans:
            results.append(result := _record(scanned))
            on_result(result)
            if on_problem and (problem := result.error or result.warning):
                on_problem(result.recording, problem)
    for result in results:
        if result.error and not on_problem:
            raise AudioError(result.error if len(results) == 1 else f"{result.recording}: {result.error}")
    return [piece for result in results for piece in result.pieces]


def _record(scanned: scan.Scanned) -> ScanResult:
    return ScanResult(
        recording=scanned.path,
        pieces=tuple(scanned.pieces),
        duration_s=scanned.duration_s,
        start=scanned.start.iso(),
        start_from=scanned.start.origin or None,
        track_list=tuple(scan.track_list_lines(scan.track_list_entries(scanned.pieces, scanned.duration_s, {}))),
        error=scanned.error,
        warning=scanned.warning,
        hint=scanned.hint,
    )
