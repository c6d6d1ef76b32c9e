"""Contrast to bits: sparse windows for the index, dense frames for verification."""

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel

SPAN_FRAMES = (p.WINDOW_FRAMES - 1) * p.WINDOW_GAP_FRAMES
_LOUDNESS_STEP_DB = 6
_LOUDNESS_MASK = 0x0F


def window_rows(tempo: float = 1.0) -> np.ndarray:
    """Return the frames that make up a window, counted from its first, in a clip played at `tempo`."""
    return np.rint(np.arange(p.WINDOW_FRAMES) * p.WINDOW_GAP_FRAMES / tempo).astype(np.int64)


def windows(tones: np.ndarray, starts: np.ndarray, *, tempo: float = 1.0, size: int = p.SET_CELLS) -> np.ndarray:
    """Return (windows, size) int16: each window's strongest peaks, or -1 throughout if it has too few.

    Cell r × 108 + b is band b in the window's row r.
    """
    rows = window_rows(tempo)
    if len(starts) and not 0 <= starts.min() <= starts.max() < len(tones) - rows[-1]:
        raise ValueError("a window reaches outside the spectrogram")
    cells = np.empty((len(starts), size), np.int16)
    _strongest(np.ascontiguousarray(tones), starts.astype(np.int64), rows, p.PEAK_FLOOR, np.empty(size), cells)
    return cells


@kernel
def _strongest(
    tones: np.ndarray, starts: np.ndarray, rows: np.ndarray, floor: float, kept: np.ndarray, cells: np.ndarray
) -> None:
    bands, last = tones.shape[1], len(kept) - 1
    for window in range(len(starts)):
        for i in range(last + 1):
            kept[i] = floor
        for row in range(len(rows)):
            line = tones[starts[window] + rows[row]]
            for band in range(1, bands - 1):
                value = line[band]
                if (value > kept[last]) & (value > line[band - 1]) & (value >= line[band + 1]):
                    i = last
                    while i > 0 and kept[i - 1] < value:
                        kept[i], cells[window, i] = kept[i - 1], cells[window, i - 1]
                        i -= 1
                    kept[i], cells[window, i] = value, row * bands + band
        if kept[last] == floor:
            for i in range(last + 1):
                cells[window, i] = -1


def above_silence_db(magnitudes: np.ndarray) -> np.ndarray:
    return 10 / p.POWER_LAW * np.log10(np.maximum(magnitudes / p.SILENCE, 1))


def dense(changes: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """Pack each frame's signs and loudness into (frames, 14) bytes. A silent frame is all zeros."""
    packed = np.packbits(changes > 0, axis=1)
    steps = np.minimum(1 + above_silence_db(loudness) // _LOUDNESS_STEP_DB, _LOUDNESS_MASK)
    packed[:, -1] |= np.where(loudness < p.SILENCE, 0, steps).astype(np.uint8)
    return packed


def signs(packed: np.ndarray) -> np.ndarray:
    """Unpack dense frames to (frames, 108) float32: +1 or -1, and 0 in silence."""
    values = np.unpackbits(packed, axis=1, count=p.BANDS).astype(np.float32) * 2 - 1
    values[loudness_steps(packed) == 0] = 0
    return values


def loudness_steps(packed: np.ndarray) -> np.ndarray:
    """Return each dense frame's loudness in steps of 6 dB above silence, 0 to 15."""
    return packed[:, p.DENSE_BYTES - 1] & _LOUDNESS_MASK
