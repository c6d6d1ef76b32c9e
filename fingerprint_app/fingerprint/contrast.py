"""How far each cell of a spectrogram stands out from its surroundings."""

import functools
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel

# A frame's contrast depends on this many frames on either side.
CONTEXT_FRAMES = 2 + p.NEIGHBOUR_FRAMES // 2


@dataclass(frozen=True, eq=False)
class Contrast:
    """A spectrogram's local contrast.

    Arrays of (frames, bands), zero in silence and otherwise independent of the volume. `tones` keeps held notes and
    feeds the index. `changes` removes them and feeds verification. `level` is what both were divided by. `loudness` is
    each frame's magnitude, as a mean over the low bands.
    """

    tones: np.ndarray
    changes: np.ndarray
    level: np.ndarray
    loudness: np.ndarray


def contrast(magnitudes: np.ndarray) -> Contrast:
    loudness = magnitudes.sum(axis=1) / np.float32(p.LOW_BANDS)
    smooth = mean_over_frames(magnitudes, 3)
    detail = np.subtract(smooth, mean_over_bands(smooth, p.NEIGHBOUR_BANDS), out=smooth)
    level = mean_over_bands(mean_over_frames(detail * detail, 3), p.LEVEL_BANDS)
    level += np.square(np.float32(p.EMPTY_SHARE) * loudness + np.float32(1e-6))[:, None]
    detail /= np.sqrt(level, out=level)
    silent = loudness < p.SILENCE
    detail[silent] = 0
    held = mean_over_frames(detail, p.NEIGHBOUR_FRAMES)
    held[silent] = 0
    return Contrast(detail - np.float32(p.HELD_NOTE_REMOVAL) * held, detail - held, level, loudness)


def mean_over_frames(values: np.ndarray, width: int) -> np.ndarray:
    means = np.empty(values.shape, np.float32)
    _frame_means(np.ascontiguousarray(values), width // 2, means)
    return means


def mean_over_bands(values: np.ndarray, width: int) -> np.ndarray:
    means = np.empty(values.shape, np.float32)
    bands = values.shape[1]
    _band_means(values, _shares(bands, width), np.zeros(bands + width), means)
    return means


@functools.cache
def _shares(bands: int, width: int) -> np.ndarray:
    """Return one over the number of neighbours that each band has."""
    each = np.arange(bands)
    return 1 / (np.minimum(each + width // 2 + 1, bands) - np.maximum(each - width // 2, 0))


@kernel
def _frame_means(values: np.ndarray, reach: int, means: np.ndarray) -> None:
    frames, bands = values.shape
    for frame in range(frames):
        start, end = max(frame - reach, 0), min(frame + reach + 1, frames)
        # Summed afresh: a running sum would make a frame depend on where its block began.
        for band in range(bands):
            means[frame, band] = 0
        for other in range(start, end):
            for band in range(bands):
                means[frame, band] += values[other, band]
        share = np.float32(1 / (end - start))
        for band in range(bands):
            means[frame, band] *= share


@kernel
def _band_means(values: np.ndarray, shares: np.ndarray, sums: np.ndarray, means: np.ndarray) -> None:
    frames, bands = values.shape
    width = len(sums) - bands
    inside = sums[width // 2 + 1 :]
    beyond = sums[width // 2 + 1 + bands :]
    ahead = sums[width:]
    for frame in range(frames):
        total = 0.0
        for band in range(bands):
            total += values[frame, band]
            inside[band] = total
        for i in range(len(beyond)):
            beyond[i] = total
        for band in range(bands):
            means[frame, band] = (ahead[band] - sums[band]) * shares[band]
