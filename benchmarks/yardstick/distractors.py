"""Grows a library with made-up tracks that have the statistics of music, through the write path of `merge`.

Each is a real track played backwards, transposed by whole semitones and at another tempo, with a second one mixed in
at up to 0.7 of its strength. So they stay in tune with real music and fill its buckets, yet no two are alike.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.yardstick.music import Recording
from fingerprint_app.fingerprint import binarize, spectrogram
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import contrast
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction

_STEPS = 20  # Contrast is kept in whole steps, this many to 1.
_SECONDS = (150, 290)
_LOUDNESS_STEP = 12
_TRACKS_A_COMMIT = 100  # About as many as a merge takes.

Source = tuple[np.ndarray, np.ndarray]  # Tones and changes.


def grow(path: Path, music: list[Recording], count: int) -> None:
    """Add tracks until there are `count`. Each follows from its number, so a growth that was stopped can go on."""
    with Database(path) as database:
        with database.read() as connection:
            first = tracks.totals(connection)[0]
            windows = 0
        sources = [_backwards(recording, database.bank) for recording in music] if first < count else []
        for begin in range(first, count, _TRACKS_A_COMMIT):
            batch = [_made_up(sources, number) for number in range(begin, min(begin + _TRACKS_A_COMMIT, count))]
            with database.write() as connection:
                tracks.add_many(connection, batch)
            windows += sum(len(sound.windows) for _, sound in batch)
            compaction.tidy_if_crowded(database)
            print(f"\r{begin + len(batch):,} of {count:,} tracks", end="", file=sys.stderr)
        compaction.tidy(database, just_added=windows)


def _backwards(recording: Recording, bank: FilterBank) -> Source:
    spectrum = spectrogram.power(recording.samples[::-1] / np.float32(32768), bank)
    cells = contrast(spectrogram.magnitudes(spectrum, bank))
    return (cells.tones * _STEPS).clip(-127, 127).astype(np.int8), (cells.changes * _STEPS).clip(-127, 127).astype(
        np.int8
    )


def _made_up(sources: list[Source], number: int) -> tuple[tracks.Stored, Fingerprint]:
    rng = np.random.default_rng(number)
    name = f"Made-up track {number}"
    frames = np.arange(round(rng.uniform(*_SECONDS) / p.FRAME_S))
    tones: np.ndarray = np.zeros(1, np.int16)
    changes = tones
    for weight in (np.int16(100), np.int16(rng.integers(70))):
        source = sources[rng.integers(len(sources))]
        bands = 2 * int(rng.integers(-6, 7))
        rows = (frames * rng.uniform(0.75, 1.3) + rng.integers(len(source[0]))).astype(np.int64) % len(source[0])
        tones = tones + np.roll(source[0][rows], bands, axis=1) * weight
        changes = changes + np.roll(source[1][rows[:: p.DENSE_HOP_FRAMES]], bands, axis=1) * weight
    starts = frames[: -binarize.SPAN_FRAMES : p.WINDOW_HOP_FRAMES]
    dense = binarize.pack(changes > 0)
    dense[:, p.LOW_BYTES - 1] |= _LOUDNESS_STEP
    windows = binarize.windows(tones * np.float32(0.01 / _STEPS), starts)
    file = tracks.TrackFile(Path("/distractors", name), name, "", "", len(frames) * p.FRAME_S, "none", number, 0, b"")
    return tracks.Stored(0, rng.bytes(16), frozenset(), False, file), Fingerprint(windows, dense)
