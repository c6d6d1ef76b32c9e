"""Lists the tracks in long recordings, and what two files share."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fingerprint_app import locations
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, Time, ignore, several, targets
from fingerprint_app.errors import AudioError, FingerprintAppError, LibraryError
from fingerprint_app.library.export import saving, timelines
from fingerprint_app.library.export.timelines import FORMATS, Format, save_timeline
from fingerprint_app.library.importing.discovery import find_recordings
from fingerprint_app.library.log import clock
from fingerprint_app.library.log import saving as saving_to_log
from fingerprint_app.library.log.reading import Scan, saved_scan
from fingerprint_app.library.plays.grouping import describe_cut
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.library.plays.track_list import UNKNOWN, TrackListEntry, track_list_entries, track_list_lines
from fingerprint_app.library.scan import comparing, offsets, queueing
from fingerprint_app.library.scan.comparing import differences
from fingerprint_app.library.searching.sources import as_samples
from fingerprint_app.progress import Progress, no_progress, steady
from fingerprint_app.records import Identification, Match, Recording, ScanResult
from fingerprint_app.storage.db.database import Database

__all__ = [
    "FORMATS",
    "UNKNOWN",
    "Format",
    "TrackListEntry",
    "WaveformOutline",
    "compare",
    "describe_cut",
    "differences",
    "find_recordings",
    "save_timeline",
    "track_list_entries",
    "track_list_lines",
]

Scans = Generator[queueing.Scanned, None, None]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `Library.scan`."""

    exact: bool = False
    quick: bool = False
    start: Time | None = None
    save: bool = False
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None

    @property
    def first_start(self) -> clock.Start | None:
        return None if self.start is None else clock.start_at(self.start)


def run(
    databases: Sequence[Database],
    recording: Paths | np.ndarray | BinaryIO,
    rate_hz: int | None,
    options: Options,
    export_to: Paths | None,
    progress: Progress,
) -> Scans:
    """Yield each recording's scan, and then write the exports."""
    formats = {path: timelines.format_of(path) for path in targets(export_to)}
    if isinstance(recording, np.ndarray):
        scans = _of_a_stream(databases, as_samples(recording, rate_hz), options)
    elif hasattr(recording, "read"):
        scans = _of_a_stream(databases, recording, options)  # type: ignore[arg-type]
    else:
        named = several(recording)  # type: ignore[arg-type]
        paths = find_recordings(named)
        targets(export_to, [*named, *paths])
        if len(paths) > 1 and not all(export_format.holds_several for export_format in formats.values()):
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
            save_timeline(path, one, pieces, done[0].path, done[0].duration_s)


def of_files(databases: Sequence[Database], paths: list[Path], options: Options, progress: Progress) -> Scans:
    start = options.first_start
    if options.resume:
        paths, start = queueing.not_yet_saved(databases[0], paths, start)
    return queueing.scan_all(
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


def _of_a_stream(databases: Sequence[Database], source: np.ndarray | BinaryIO, options: Options) -> Scans:
    if options.save:
        raise LibraryError("only the scan of a file can be saved")
    if options.exact and not isinstance(source, np.ndarray):
        raise FingerprintAppError("a stream is read only once, so its offsets cannot be made exact")
    scanned = queueing.scan_once(databases, source, options.first_start, quick=options.quick)
    if options.exact and isinstance(source, np.ndarray):
        scanned = replace(scanned, pieces=offsets.make_exact(scanned.pieces, source))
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


def _record(scanned: queueing.Scanned) -> ScanResult:
    return ScanResult(
        recording=scanned.path,
        pieces=tuple(scanned.pieces),
        duration_s=scanned.duration_s,
        start=scanned.start.iso(),
        start_from=scanned.start.origin or None,
        track_list=tuple(track_list_lines(track_list_entries(scanned.pieces, scanned.duration_s, {}))),
        error=scanned.error,
        warning=scanned.warning,
        hint=scanned.hint,
    )


def save_track_list(entries: Sequence[TrackListEntry], path: Path) -> None:
    saving.save(path, "\n".join(track_list_lines(entries)) + "\n")


def comparison(first: Path, second: Path, progress: Progress) -> tuple[Identification, WaveformOutline]:
    """Return the pieces of the second file in the first, and the first one's waveform."""
    waveform = WaveformOutline()
    return comparing.compare(first, second, hear=waveform.add, progress=steady(progress)), waveform


def compare(
    first: PathLike,
    second: PathLike,
    *,
    on_difference: Callable[[str], None] = ignore,
    progress: Progress = no_progress,
) -> list[Match]:
    """List each place where one file occurs in the other, with `first` as the clip and `second` as the track.

    `on_difference` gets a sentence for each thing that differs.
    """
    clip = locations.absolute(first)
    result, _ = comparison(clip, locations.absolute(second), progress)
    if result.warning:
        _log.warning("warning: %s", result.warning)
    if result.matches:
        for sentence in differences(result, clip.stem):
            on_difference(sentence)
    return list(result.matches)


def apart(database: Database, path: Path, progress: Progress) -> tuple[Scan, str | None]:
    """The work of `Log.scan_apart`."""
    is_logged = saving_to_log.has_file(database, path)
    (scanned,) = queueing.scan_all(
        [database], [path], save=not database.read_only, apart=not is_logged, progress=progress
    )
    if scanned.error:
        raise AudioError(scanned.error)
    if scanned.saved_id:
        return saved_scan(database, scanned.saved_id), scanned.warning or scanned.hint
    return unsaved(
        path, scanned.duration_s, scanned.pieces, WaveformOutline.unpacked(scanned.outline)
    ), scanned.warning or scanned.hint


def unsaved(path: Path, duration_s: float, pieces: Sequence[Match], waveform: WaveformOutline) -> Scan:
    """Return a timeline that no library has, and that cannot be edited."""
    recording = Recording(recording_id=0, path=path, source="", duration_s=duration_s, start=None, start_from=None)
    return Scan(recording, list(pieces), {}, waveform)
