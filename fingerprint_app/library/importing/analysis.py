"""Turns one file into all that a library keeps of it. This is the part of an import that runs anywhere."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.audio.level import Level
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags import read_tags
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import spectrogram, stream
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.storage.tracks import TrackFile

SHORTEST_TRACK_S = 0.5
_LEAST_IN_RANGE = 1e-4  # Of a sound's power. Less is only what leaks in from outside the bands.
_OUT_OF_RANGE = "it can hardly be found: it has almost no sound between 160 Hz and 7 kHz, the range that is listened to"
_PLAIN = "it is too plain to be found: it hardly changes, like a test tone"


@dataclass(frozen=True)
class Analysis:
    file: TrackFile
    fingerprint: Fingerprint
    warning: str | None


Outcome = Analysis | AudioError
Stretch = tuple[float, float]  # From and to, in seconds.


def analyse(
    path: Path, recipe: Recipe, alive: Callable[[], None] = lambda: None, stretch: Stretch | None = None
) -> Outcome:
    """Fingerprint a file or a stretch of it, calling `alive` as it goes. A failure is returned, like a result."""
    try:
        decode.open_file(path).close()
        status = path.stat()  # Before reading, so that a file which changes meanwhile is read again next time.
        heard = _listen(path, recipe, alive, stretch, gain=1)
        if heard.level.gain > 1:
            heard = _listen(path, recipe, alive, stretch, gain=heard.level.gain)
        sound, report = heard.fingerprint, heard.report
        length_s = max(min(report.decoded_s, stretch[1]) - stretch[0], 0) if stretch else report.decoded_s
        if length_s < 0.9 * SHORTEST_TRACK_S:  # A codec may have trimmed a little.
            return AudioError(f"it is too short: {length_s:.2f} s, and a track needs {SHORTEST_TRACK_S:g} s")
        if sound.is_silent:
            return AudioError(_OUT_OF_RANGE if heard.is_out_of_range else "it is silent")
        tags, digest = read_tags(path), file_hash(path, alive)
    except AudioError as error:
        return error
    except OSError as error:
        return decode.unreadable(error)
    doubt = _OUT_OF_RANGE if heard.is_out_of_range else _PLAIN if sound.is_plain else None
    warning = "; ".join(filter(None, [report.warning, doubt])) or None
    sound_facts = (
        round(length_s, 3),
        report.codec,
        status.st_size,
        status.st_mtime_ns,
        digest,
        stretch[0] if stretch else None,
    )
    return Analysis(TrackFile(path, tags.title, tags.artist, tags.album, *sound_facts), sound, warning)


@dataclass(frozen=True)
class _Heard:
    fingerprint: Fingerprint
    report: Report
    level: Level
    is_out_of_range: bool


def _listen(path: Path, recipe: Recipe, alive: Callable[[], None], stretch: Stretch | None, *, gain: float) -> _Heard:
    report, level, powers = Report(), Level(), []

    def every_block() -> Iterator[np.ndarray]:
        for block in decode.stream(path, p.RATE_HZ, report):
            alive()
            yield block

    def blocks() -> Iterator[np.ndarray]:
        for block in decode.cut(every_block(), p.RATE_HZ, *stretch) if stretch else every_block():
            level.add(block)
            yield block if gain == 1 else block * np.float32(gain)

    def magnitudes() -> Iterator[np.ndarray]:
        for spectrum in stream.spectra(blocks(), recipe):
            powers.append(spectrogram.variances_in_range(spectrum[4:-2:8]) / gain**2)
            yield spectrogram.magnitudes(spectrum, recipe)

    sound, variance = stream.from_magnitudes(magnitudes()), report.energy / max(report.decoded_s, 1e-3)
    in_range = np.concatenate(powers)
    return _Heard(
        sound, report, level, bool(variance > 1e-8 and len(in_range) and in_range.mean() < _LEAST_IN_RANGE * variance)
    )


def file_hash(path: Path, alive: Callable[[], None] = lambda: None) -> bytes:
    """Identify a file by its content, to know it again after a move."""
    digest = hashlib.sha256()
    with decode.open_file(path) as file:
        while block := file.read(1 << 20):
            digest.update(block)
            alive()
    return digest.digest()[:16]
