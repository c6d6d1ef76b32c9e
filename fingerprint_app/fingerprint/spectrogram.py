"""Samples to band magnitudes."""

import functools

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import mean_over_frames
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.jit import kernel

_BIN_HZ = p.RATE_HZ / p.FFT_SAMPLES
_BINS = p.FFT_SAMPLES // 2 + 1
_SCALE = 1_024  # Of the mean over a frame. Stored loudness is on this scale.
_PEAK_FRAMES = 5
_BATCH_FRAMES = 32  # Few enough for the transform to stay in the processor's cache.

# Frame t is centred on sample t × hop, so a signal is padded with this at both ends.
PADDING = np.zeros(p.FFT_SAMPLES // 2, np.float32)


def power(padded: np.ndarray, bank: FilterBank) -> np.ndarray:
    """Return the (frames, 1025) power spectrum of every whole frame in `padded`."""
    count = max(0, (len(padded) - p.FFT_SAMPLES) // p.HOP_SAMPLES + 1)
    result = np.empty((count, _BINS), np.float32)
    if count:
        padded, size = np.ascontiguousarray(padded), padded.itemsize
        frames = np.ndarray((count, p.FFT_SAMPLES), padded.dtype, padded, strides=(p.HOP_SAMPLES * size, size))
        # NumPy's unscaled transform converts to double precision; the scaled one does not.
        taper = bank.taper * np.float32(_SCALE)
        for start in range(0, count, _BATCH_FRAMES):
            spectrum = np.fft.rfft(frames[start : start + _BATCH_FRAMES] * taper, norm="forward")
            parts = spectrum.view(np.float32)
            parts *= parts
            np.add(parts[:, ::2], parts[:, 1::2], out=result[start : start + _BATCH_FRAMES])
    return result


def magnitudes(spectrum: np.ndarray, bank: FilterBank, *, pitch: float = 1.0) -> np.ndarray:
    """Return (frames, 132) compressed band powers, with the centres scaled by `pitch`."""
    first, taps, weights = triangles(bank, pitch)
    bands = np.empty((len(spectrum), len(first)), np.float32)
    _apply_bank(spectrum, first, taps, weights, bands)
    with np.errstate(divide="ignore"):  # NumPy has vector code for these two on most processors, and for powers on few.
        np.log(bands, out=bands)
    bands *= np.float32(p.POWER_LAW)
    return np.exp(bands, out=bands)


def variances_in_range(spectrum: np.ndarray) -> np.ndarray:
    """Return the part of each frame's variance that lies within the bands."""
    lowest, highest = p.LOWEST_HZ / _BIN_HZ, p.LOWEST_HZ * 2 ** (p.BANDS / p.BANDS_PER_OCTAVE) / _BIN_HZ
    return spectrum[:, round(lowest) : round(highest)].sum(axis=1) / (3 / 16 * _SCALE**2)  # Hann's mean square, halved.


def peakiness(spectrum: np.ndarray, bank: FilterBank, *, pitch: float = 1.0) -> np.ndarray:
    """Return (frames, 132): the share of each band's power that its strongest bin holds.

    A band is up to 50 bins wide, so a faint tone that is lost in the band's noise still shows here.
    """
    first, taps, weights = triangles(bank, pitch)
    shares = np.empty((len(spectrum), len(first)), np.float32)
    _strongest_bins(mean_over_frames(spectrum, _PEAK_FRAMES), first, taps, weights, shares)
    return shares


@functools.lru_cache(maxsize=64)
def triangles(bank: FilterBank, pitch: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each triangle's first bin, number of bins and weights. Each is at least a bin wide a side."""
    centres = bank.centres_hz * pitch / _BIN_HZ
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


@kernel
def _strongest_bins(
    spectrum: np.ndarray, first: np.ndarray, taps: np.ndarray, weights: np.ndarray, shares: np.ndarray
) -> None:
    for frame in range(shares.shape[0]):
        for band in range(shares.shape[1]):
            total = most = np.float32(1e-30)
            for tap in range(taps[band]):
                value = weights[band, tap] * spectrum[frame, first[band] + np.uint32(tap)]
                total += value
                most = max(most, value)
            shares[frame, band] = most / total
