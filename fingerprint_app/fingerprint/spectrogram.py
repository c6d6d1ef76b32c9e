"""Samples to band magnitudes."""

import functools

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.jit import kernel

_BIN_HZ = p.RATE_HZ / p.FFT_SAMPLES
_BINS = p.FFT_SAMPLES // 2 + 1
_BATCH_FRAMES = 64  # Few enough for the transform to stay in the processor's cache.

# Frame t is centred on sample t × hop, so a signal is padded with this at both ends.
PADDING = np.zeros(p.FFT_SAMPLES // 2, np.float32)


def power(padded: np.ndarray, recipe: Recipe) -> np.ndarray:
    """Return the (frames, 513) power spectrum of every whole frame in `padded`."""
    count = max(0, (len(padded) - p.FFT_SAMPLES) // p.HOP_SAMPLES + 1)
    result = np.empty((count, _BINS), np.float32)
    if count:
        frames = np.lib.stride_tricks.sliding_window_view(padded, p.FFT_SAMPLES)[:: p.HOP_SAMPLES]
        # NumPy's unscaled transform converts to double precision; the scaled one does not.
        taper = recipe.taper * np.float32(p.FFT_SAMPLES)
        for start in range(0, count, _BATCH_FRAMES):
            spectrum = np.fft.rfft(frames[start : start + _BATCH_FRAMES] * taper, norm="forward")
            parts = spectrum.view(np.float32)
            parts *= parts
            np.add(parts[:, ::2], parts[:, 1::2], out=result[start : start + _BATCH_FRAMES])
    return result


def magnitudes(spectrum: np.ndarray, recipe: Recipe, *, pitch: float = 1.0, margin: int = 0) -> np.ndarray:
    """Return (frames, 108 + 2·margin) compressed band powers, with the centres scaled by `pitch`."""
    first, taps, weights = filter_bank(recipe, pitch, margin)
    bands = np.empty((len(spectrum), len(first)), np.float32)
    _apply_bank(spectrum, first, taps, weights, bands)
    return np.power(bands, np.float32(p.POWER_LAW), out=bands)


@functools.lru_cache(maxsize=32)
def filter_bank(recipe: Recipe, pitch: float, margin: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each triangle's first bin, number of bins and weights. Each is at least a bin wide a side."""
    steps = 2 ** (np.arange(1, margin + 1) / p.BANDS_PER_OCTAVE)
    own = recipe.centres_hz
    centres = np.concatenate([own[0] / steps[::-1], own, own[-1] * steps]) * pitch / _BIN_HZ
    widths = np.maximum(centres * (2 ** (1 / p.BANDS_PER_OCTAVE) - 1), 1)
    first = np.minimum(np.ceil(centres - widths), _BINS).astype(np.int64)
    taps = np.minimum(np.floor(centres + widths).astype(np.int64) + 1, _BINS) - first
    bins = first[:, None] + np.arange(taps.max())
    weights = np.maximum(0, 1 - np.abs(bins - centres[:, None]) / widths[:, None]) * (bins < _BINS)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    return first.astype(np.uint32), taps.astype(np.uint32), weights.astype(np.float32)


@kernel
def _apply_bank(
    spectrum: np.ndarray, first: np.ndarray, taps: np.ndarray, weights: np.ndarray, bands: np.ndarray
) -> None:
    for frame in range(bands.shape[0]):
        for band in range(bands.shape[1]):
            total = np.float32(0)
            for tap in range(taps[band]):
                total += weights[band, tap] * spectrum[frame, first[band] + np.uint32(tap)]
            bands[frame, band] = total
