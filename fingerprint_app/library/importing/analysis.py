"""Turns one file into all that a library keeps of it. This is the part of an import that runs anywhere."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags import read_tags
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.fingerprint.stream import Fingerprint, fingerprint
from fingerprint_app.storage.tracks import TrackFile

SHORTEST_TRACK_S = 0.5


@dataclass(frozen=True)
class Analysis:
    file: TrackFile
    fingerprint: Fingerprint
    warning: str | None


Outcome = Analysis | AudioError


def analyse(path: Path, recipe: Recipe, alive: Callable[[], None] = lambda: None) -> Outcome:
    """Fingerprint a file, calling `alive` after each block. A failure is returned, to travel like a result."""
    report = Report()

    def blocks() -> Iterator[np.ndarray]:
        for block in decode.stream(path, p.RATE_HZ, report):
            alive()
            yield block

    try:
        decode.open_file(path).close()
        status = path.stat()  # Before reading, so that a file which changes meanwhile is read again next time.
        sound = fingerprint(blocks(), recipe)
        if report.decoded_s < 0.9 * SHORTEST_TRACK_S:  # A codec may have trimmed a little.
            return AudioError(f"it is too short: {report.decoded_s:.2f} s, and a track needs {SHORTEST_TRACK_S:g} s")
        if sound.is_silent:
            return AudioError("it is silent")
        tags, digest = read_tags(path), file_hash(path, alive)
    except AudioError as error:
        return error
    except OSError as error:
        return decode.unreadable(error)
    warning = report.warning or (
        "it is too plain to be found: it hardly changes, like a test tone" if sound.is_plain else None
    )
    sound_facts = (round(report.decoded_s, 3), report.codec, status.st_size, status.st_mtime_ns, digest)
    return Analysis(TrackFile(path, tags.title, tags.artist, tags.album, *sound_facts), sound, warning)


def file_hash(path: Path, alive: Callable[[], None] = lambda: None) -> bytes:
    """Identify a file by its content, to know it again after a move."""
    digest = hashlib.sha256()
    with decode.open_file(path) as file:
        while block := file.read(1 << 20):
            digest.update(block)
            alive()
    return digest.digest()[:16]
