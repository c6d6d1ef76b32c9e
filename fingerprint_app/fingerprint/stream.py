"""Fingerprints a track block by block, so that its audio is never in memory at once."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fingerprint_app.fingerprint import binarize, spectrogram
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import CONTEXT_FRAMES, contrast
from fingerprint_app.fingerprint.filter_bank import FilterBank

_BLOCK_FRAMES = 512  # A multiple of both hops.
_LIVELY_CHANGE, _LIVELY_FRAMES = 0.1, 14  # Any sound changes for a few dense frames where it starts and stops.


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """All that a library keeps of a track's sound: a window every 4 frames, a dense frame every 2.

    `bands` is how many were listened to, which is fewer for a track that format 1 stored.
    `is_plain` marks a sound that hardly changes, such as a test tone, whose bits are only rounding.
    `lively` marks the dense frames that do change. Neither is stored.
    """

    windows: np.ndarray
    dense: np.ndarray
    bands: int = p.BANDS
    is_plain: bool = False
    lively: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def is_silent(self) -> bool:
        return not len(binarize.filled(self.windows))


def spectra(blocks: Iterable[np.ndarray], bank: FilterBank, frames: int = _BLOCK_FRAMES // 2) -> Iterator[np.ndarray]:
    """Turn blocks of samples into blocks of power spectra, of about so many `frames` or more."""
    pending = [spectrogram.PADDING]
    samples = 0
    for block in blocks:
        pending.append(block)
        samples += len(block)
        if samples >= frames * p.HOP_SAMPLES:
            padded = np.concatenate(pending)
            spectrum = spectrogram.power(padded, bank)
            pending = [padded[len(spectrum) * p.HOP_SAMPLES :]]
            samples = 0
            yield spectrum
    yield spectrogram.power(np.concatenate([*pending, spectrogram.PADDING]), bank)


def fingerprint(blocks: Iterable[np.ndarray], bank: FilterBank) -> Fingerprint:
    """Fingerprint mono samples at 16 kHz. The result does not depend on how they are cut into blocks."""
    return from_magnitudes(spectrogram.magnitudes(spectrum, bank) for spectrum in spectra(blocks, bank))


def from_magnitudes(blocks: Iterable[np.ndarray]) -> Fingerprint:
    windows = []
    dense = []
    lively = []
    held = np.zeros((0, p.BANDS), np.float32)
    done = 0  # The first `done` frames held are only context.
    ahead = CONTEXT_FRAMES + binarize.SPAN_FRAMES
    for block in itertools.chain(blocks, [None]):
        if block is None:
            end = len(held)
        else:
            held = np.concatenate([held, block])
            end = done + (len(held) - ahead - done) // _BLOCK_FRAMES * _BLOCK_FRAMES
            if end <= done:
                continue
        cells = contrast(held)
        starts = np.arange(done, min(end, len(held) - binarize.SPAN_FRAMES), p.WINDOW_HOP_FRAMES)
        windows.append(binarize.windows(cells.tones, starts))
        kept = slice(done, end, p.DENSE_HOP_FRAMES)
        dense.append(binarize.dense(cells.changes[kept], cells.loudness[kept], held[kept]))
        lively.append(np.abs(cells.changes[kept]).mean(axis=1) > _LIVELY_CHANGE)
        held = held[end - CONTEXT_FRAMES :]
        done = CONTEXT_FRAMES
    changing = np.concatenate(lively)
    is_plain = bool(changing.sum() < min(len(changing) / 2, _LIVELY_FRAMES))
    return Fingerprint(np.concatenate(windows), np.concatenate(dense), is_plain=is_plain, lively=changing)
