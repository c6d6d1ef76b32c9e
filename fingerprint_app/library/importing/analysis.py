"""Turns one file into all that a library keeps of it. This is the part of an import that runs anywhere."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.audio.level import Level
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags.reading import Tags, doubt, read_tags
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import spectrogram, stream
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.library.importing.album_images import Song
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.storage.catalog.tracks import TrackFile

SHORTEST_TRACK_S = 0.5
_LEAST_IN_RANGE = 1e-4  # Of a sound's power. Less is only what leaks in from outside the bands.
_OUT_OF_RANGE = "it can hardly be found: it has almost no sound between 160 Hz and 7 kHz, the range that is listened to"
_PLAIN = "it is too plain to be found: it hardly changes, like a test tone"


@dataclass(frozen=True)
class Analysis:
    """One track, ready to be stored."""

    file: TrackFile
    fingerprint: Fingerprint
    warning: str | None
    offered_encoding: str | None = None


Outcome = list[Analysis] | AudioError  # One for the file, or one for each of its songs that can be used.


def analyse(
    path: Path,
    bank: FilterBank,
    progress: Progress = no_progress,
    songs: Sequence[Song] = (),
    encoding: str | None = None,
) -> Outcome:
    """Fingerprint a file, or some stretches of it. A failure is returned, like a result."""
    try:
        decode.open_file(path).close()
        status = path.stat()  # Before reading, so that a file which changes meanwhile is read again next time.
        report, every = _fingerprint_file(path, bank, progress, songs, gain=1)
        if (gain := min(heard.level.gain for heard in every)) > 1:
            report, every = _fingerprint_file(path, bank, progress, songs, gain=gain)
        faults = [heard.fault for heard in every]
        if all(faults):
            return AudioError(faults[0])
        tags = read_tags(path, encoding)
        tag_doubt, offered = (None, None) if encoding else doubt(path)
        digest = file_hash(path, progress)
    except AudioError as error:
        return error
    except OSError as error:
        return decode.unreadable(error)
    whole = TrackFile(path, "", "", "", 0, report.codec, status.st_size, status.st_mtime_ns, digest)
    failed = [(song, fault) for song, fault in zip(songs, faults, strict=False) if fault and not song.is_hidden]
    warnings = [report.warning, tag_doubt, *(f"“{song.title}” was left out: {fault}" for song, fault in failed)]
    analyses = []
    for heard, song in itertools.zip_longest(every, songs):
        if not heard.fault:
            file = named(replace(whole, duration_s=round(heard.length_s, 3)), tags, song)
            warning = "; ".join(filter(None, [*warnings, heard.doubt])) or None
            analyses.append(Analysis(file, heard.fingerprint, warning, offered))
            warnings = []
    return analyses


def named(file: TrackFile, tags: Tags, song: Song | None) -> TrackFile:
    """Give a file its names.

    A song takes from its file's tags what its sheet leaves open, but not the file's own number or code.
    """
    file = replace(file, **vars(tags), detailed=True)
    if song is None:
        return file
    own: dict[str, Any] = {"track_number": None, "side": "", "isrc": "", "untitled": False} | song.names
    return replace(file, file_start_s=song.start_s, sheet=song.sheet, **own)


@dataclass(frozen=True)
class _Decoded:
    """One decoded stretch, with what decides whether it can be a track."""

    fingerprint: Fingerprint
    length_s: float
    level: Level
    is_out_of_range: bool

    @property
    def fault(self) -> str | None:
        if self.length_s < 0.9 * SHORTEST_TRACK_S:  # A codec may have trimmed a little.
            return f"it is too short: {self.length_s:.2f} s, and a track needs {SHORTEST_TRACK_S:g} s"
        return (_OUT_OF_RANGE if self.is_out_of_range else "it is silent") if self.fingerprint.is_silent else None

    @property
    def doubt(self) -> str | None:
        return _OUT_OF_RANGE if self.is_out_of_range else _PLAIN if self.fingerprint.is_plain else None


def _fingerprint_file(
    path: Path, bank: FilterBank, progress: Progress, songs: Sequence[Song], *, gain: float
) -> tuple[Report, list[_Decoded]]:
    """Fingerprint a file, or each of its songs, decoding it only once."""
    report = Report()

    def blocks() -> Iterator[np.ndarray]:
        for block in decode.stream(path, p.RATE_HZ, report):
            progress(BUSY)
            yield block

    if not songs:
        return report, [replace(_fingerprint_blocks(blocks(), bank, report, gain), length_s=report.decoded_s)]
    parts = decode.split(blocks(), p.RATE_HZ, [(song.start_s, song.end_s) for song in songs])
    return report, [_fingerprint_blocks(part, bank, report, gain) for part in parts]


def _fingerprint_blocks(blocks: Iterator[np.ndarray], bank: FilterBank, report: Report, gain: float) -> _Decoded:
    level = Level()
    powers = []
    lengths = []

    def lifted() -> Iterator[np.ndarray]:
        for block in blocks:
            level.add(block)
            lengths.append(len(block))
            yield block if gain == 1 else block * np.float32(gain)

    def magnitudes() -> Iterator[np.ndarray]:
        for spectrum in stream.spectra(lifted(), bank):
            powers.append(spectrogram.variances_in_range(spectrum[4:-2:8]) / gain**2)
            yield spectrogram.magnitudes(spectrum, bank)

    sound = stream.from_magnitudes(magnitudes())
    variance = report.energy / max(report.decoded_s, 1e-3)
    in_range = np.concatenate(powers)
    is_out_of_range = bool(variance > 1e-8 and len(in_range) and in_range.mean() < _LEAST_IN_RANGE * variance)
    return _Decoded(sound, sum(lengths) / p.RATE_HZ, level, is_out_of_range)


def file_hash(path: Path, progress: Progress = no_progress) -> bytes:
    """Identify a file by its content, to know it again after a move."""
    digest = hashlib.sha256()
    with decode.open_file(path) as file:
        while block := file.read(1 << 20):
            digest.update(block)
            progress(BUSY)
    return digest.digest()[:16]
