"""Decodes and fingerprints each file once, and finds what overlaps."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fingerprint_app import publishing
from fingerprint_app.audio import decode, player_clock
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.fingerprint import binarize, stream
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library import parallel
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction, segments
from fingerprint_app.storage.index.lsh_table import open_index
from fingerprint_app.workers.pool import cores

if TYPE_CHECKING:
    from fingerprint_app.matching.align.overlaps import Overlap

_DECODING_SHARE = 0.65  # Of the time.
_WORTH_WORKERS_BYTES = 30_000_000  # Less is decoded sooner than a worker starts.


@dataclass(frozen=True)
class Take:
    """One file that could be read."""

    path: Path
    duration_s: float
    outline: bytes
    is_silent: bool
    warning: str | None


@dataclass(frozen=True)
class Survey:
    """The files in the order given, those that were read, why the others were not, and the overlaps of the takes."""

    paths: Sequence[Path]
    takes: Sequence[Take]
    errors: dict[Path, str]
    overlaps: Sequence["Overlap"]


def survey(paths: Sequence[Path], *, jobs: int | None = None, progress: Progress = no_progress) -> Survey:
    """Find the overlaps. The samples wait in a temporary folder meanwhile, at 115 MB an hour."""
    from fingerprint_app.matching.align.correlogram import Sound  # Late, since SciPy takes long to load.
    from fingerprint_app.matching.align.search import Search

    if not paths:
        raise FingerprintAppError("there are no recordings in that folder")
    if jobs is None and sum(path.stat().st_size for path in paths if path.is_file()) < _WORTH_WORKERS_BYTES:
        jobs = 1
    takes = []
    sounds = []
    errors = {}
    with (
        tempfile.TemporaryDirectory(prefix="fingerprint-app-") as folder,
        Database(Path(folder) / "takes.db", create=True) as scratch,
    ):
        items = [(path, Path(folder) / f"{number}.f16") for number, path in enumerate(paths)]
        windows = {}
        with closing(
            parallel.spread([scratch], _hear, items, jobs or cores(), part_of(progress, 0, _DECODING_SHARE))
        ) as results:
            for (path, samples), heard in zip(items, results, strict=True):
                if isinstance(heard, AudioError):
                    errors[path] = str(heard)
                    continue
                take, fingerprint, levels_db = heard
                takes.append(take)
                sounds.append(Sound(samples, take.duration_s, levels_db))
                with scratch.write() as connection:
                    file = tracks.TrackFile(path, "", "", "", take.duration_s, "", 0, 0, b"")
                    windows[tracks.add_unindexed(connection, file, fingerprint)] = fingerprint.windows
        if len(takes) < 2:
            return Survey(paths, takes, errors, [])
        with scratch.write() as connection:
            segments.add_tracks(connection, windows)
        compaction.tidy(scratch, growth=1)
        with open_index(scratch) as index:
            return Survey(
                paths, takes, errors, Search(index, scratch.bank, sounds, part_of(progress, _DECODING_SHARE, 1)).run()
            )


def _hear(
    databases: Sequence[Database], item: tuple[Path, Path], progress: Progress
) -> tuple[Take, stream.Fingerprint, np.ndarray]:
    """Return a file's fingerprint and the level of each second, and keep its samples."""
    path, samples = item
    report = Report()
    waveform = WaveformOutline()

    def blocks() -> Iterator[np.ndarray]:
        for block in player_clock.padded(decode.stream(path, p.RATE_HZ, report), p.RATE_HZ, player_clock.read(path)):
            progress(min(report.decoded_s / report.expected_s, 1) if report.expected_s else 0)
            if len(block):
                waveform.add(block)
                kept.write(block.clip(-60_000, 60_000).astype(np.float16).tobytes())
                yield block

    try:
        with samples.open("wb") as kept:
            fingerprint = stream.fingerprint(blocks(), databases[0].bank)
    except OSError as error:
        raise FingerprintAppError(f"the temporary folder cannot be written to: {publishing.cause(error)}") from None
    duration_s = samples.stat().st_size / 2 / p.RATE_HZ
    steps = binarize.loudness_steps(fingerprint.dense)
    firsts = (
        (np.arange(max(duration_s, 1)) / (p.DENSE_HOP_FRAMES * p.FRAME_S)).astype(int).clip(0, max(len(steps) - 1, 0))
    )
    loudest = np.maximum.reduceat(steps, firsts) if len(steps) else np.zeros(1)
    take = Take(path, duration_s, waveform.packed(), fingerprint.is_silent, report.warning)
    return take, fingerprint, loudest * float(binarize.LOUDNESS_STEP_DB)
