"""Follows a long recording or a live sound, and lists the pieces of tracks in it."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fingerprint_app import spans, text
from fingerprint_app.audio.report import Report
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.plays import grouping
from fingerprint_app.library.searching import hints
from fingerprint_app.library.searching.matches import to_match
from fingerprint_app.library.searching.sources import Source, blocks_of
from fingerprint_app.library.searching.track_audio import TrackFiles
from fingerprint_app.matching.scan import scanning
from fingerprint_app.matching.scan.present import Heard
from fingerprint_app.matching.stages import Effort
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Identification, Match, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database, require_one_filter_bank


@dataclass(frozen=True)
class Sounding:
    """The track that a live sound has held since `since_s`. Its second t is the track's `offset_s + tempo × t`."""

    track: Track
    offset_s: float
    tempo: float
    since_s: float

    def position_s(self, at_s: float) -> float:
        return min(max(self.offset_s + self.tempo * at_s, 0.0), self.track.duration_s)


def scan_source(
    databases: Sequence[Database],
    source: Source,
    *,
    quick: bool = False,
    progress: Progress = no_progress,
    hear: Callable[[np.ndarray], None] = lambda _: None,
) -> Identification:
    """List the pieces of a recording, in time order. `hear` gets each block of samples."""

    def blocks() -> Iterator[np.ndarray]:
        for block in blocks_of(source, report, progress):
            hear(block)
            yield block

    began = time.perf_counter()
    report = Report()
    require_one_filter_bank(databases)
    pieces, warning = find_pieces(databases, blocks(), Effort.QUICK if quick else Effort.FULL)
    matches = as_matches(databases, pieces, source, 0, report.decoded_s)
    return Identification(
        matches=tuple(matches),
        duration_s=report.decoded_s,
        elapsed_ms=(time.perf_counter() - began) * 1000,
        hint=None if matches else hints.for_recording(databases).words,
        warning=text.clauses(report.warning, warning),
    )


def follow(
    database: Database,
    blocks: Iterable[np.ndarray],
    start_s: float,
    playing: Callable[[Sounding | None], None],
    so_far: Callable[[float, list[Match]], None] = lambda *_: None,
    is_behind: Callable[[], bool] = lambda: False,
    *,
    is_prompt: bool = False,
) -> Iterator[Match]:
    """Yield each piece of a live sound once it has ended. `playing` is told what is heard, sooner if `is_prompt`.

    `so_far` gets the second up to which the sound has been searched, and the pieces that are not final yet.
    While the search `is_behind` the sound, it leaves out the costly stages.
    """

    def tell(heard: Heard | None) -> None:
        with database.read() as connection:
            track = tracks.get(connection, heard.line.track_id) if heard else None
        if heard and track:
            playing(Sounding(track, heard.line.offset * p.FRAME_S, heard.line.tempo, heard.since * p.FRAME_S))
        else:
            playing(None)

    def matches(pieces: Iterable[scanning.Piece]) -> Iterator[Match]:
        found = (_piece_as_match([database], piece, start_s, math.inf) for piece in pieces)
        return filter(None, found)

    def report(frames: int, unsettled: list[scanning.Piece]) -> None:
        so_far(start_s + frames * p.FRAME_S, list(matches(unsettled)))

    def effort() -> Effort:
        return Effort.QUICK if is_behind() else Effort.FULL

    yield from matches(
        scanning.scan(
            [database],
            blocks,
            audio_files=TrackFiles([database]),
            effort=effort,
            playing=tell,
            is_prompt=is_prompt,
            so_far=report,
        )
    )


def find_pieces(
    databases: Sequence[Database], blocks: Iterable[np.ndarray], effort: Effort
) -> tuple[list[scanning.Piece], str | None]:
    """Return the pieces, and a warning. A deep search eases off once it has heard a track."""

    def ease_off(heard: Heard | None) -> None:
        nonlocal effort
        if heard:
            effort = Effort.FULL

    audio_files = TrackFiles(databases)
    playing = ease_off if effort is Effort.DEEP else None
    pieces = list(scanning.scan(databases, blocks, audio_files=audio_files, effort=lambda: effort, playing=playing))
    return pieces, audio_files.warning(piece.finding for piece in pieces)


def as_matches(
    databases: Sequence[Database],
    pieces: Iterable[scanning.Piece],
    source: Source,
    start_s: float,
    duration_s: float,
) -> list[Match]:
    found = (_piece_as_match(databases, piece, start_s, duration_s) for piece in pieces)
    recording = source if isinstance(source, Path) else None
    return grouping.numbered(replace(match, recording=recording) for match in found if match)


def _piece_as_match(
    databases: Sequence[Database], piece: scanning.Piece, start_s: float, duration_s: float
) -> Match | None:
    match = to_match(databases, piece.finding, start_s, duration_s, (piece.track_start, piece.track_end))
    differing = spans.rounded((max(first, 0) * p.FRAME_S, last * p.FRAME_S) for first, last in piece.differing)
    return replace(match, differing=differing) if match else None
