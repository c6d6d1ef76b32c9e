"""Contrast to bits: sparse windows for the index, dense frames for verification."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel

SPAN_FRAMES = (p.WINDOW_FRAMES - 1) * p.WINDOW_GAP_FRAMES
LOUDNESS_STEP_DB = 6
_LOUDNESS_MASK = 0x0F
_ABOVE_PHONE = 114  # The first band that a recording sampled at 8 kHz leaves empty.
_LANES = 32  # A loop over a multiple of this runs wholly in vectors.
_FEWEST_PEAKS = 3  # Fewer would give keys that half of the library shares.


@dataclass(frozen=True)
class Part:
    """A range of bands, of which a window keeps so many `cells`."""

    first_band: int
    end_band: int
    cells: int

    def holds(self, cells: np.ndarray) -> np.ndarray:
        return (cells >= 0) & (cells % p.BANDS >= self.first_band) & (cells % p.BANDS < self.end_band)


PARTS = LOWER, UPPER = Part(0, p.SPLIT_BAND, p.LOWER_CELLS), Part(p.SPLIT_BAND, p.BANDS, p.UPPER_CELLS)
FORMAT_1 = Part(0, p.LOW_BANDS - 1, 10)  # Its windows were of one part.


def window_rows(tempo: float = 1.0) -> np.ndarray:
    """Return the frames that make up a window, counted from its first, in a clip played at `tempo`."""
    return np.rint(np.arange(p.WINDOW_FRAMES) * p.WINDOW_GAP_FRAMES / tempo).astype(np.int64)


def windows(tones: np.ndarray, starts: np.ndarray, *, tempo: float = 1.0, parts: Sequence[Part] = PARTS) -> np.ndarray:
    """Return (windows, cells) int16: the peaks of each part in turn, strongest first and padded with -1.

    Cell r × 132 + b is band b in the window's row r.
    """
    rows = window_rows(tempo)
    if len(starts) and not 0 <= starts.min() <= starts.max() < len(tones) - rows[-1]:
        raise ValueError("a window reaches outside the spectrogram")
    tones = np.ascontiguousarray(tones)
    starts = starts.astype(np.int64)
    found = []
    scratch = np.empty(p.WINDOW_CELLS, np.float32), np.empty(p.WINDOW_CELLS, np.int16)
    for part in parts:
        found.append(cells := np.full((len(starts), part.cells), -1, np.int16))
        first, end = max(part.first_band, 1), min(part.end_band, p.BANDS - 1)
        _strongest(tones, starts, rows, first, end, np.float32(p.PEAK_FLOOR), *scratch, cells)
        cells[cells[:, _FEWEST_PEAKS - 1] < 0] = -1
    return np.concatenate(found, axis=1)


def filled(cells: np.ndarray) -> np.ndarray:
    """Return the numbers of the windows that have any peak."""
    return np.flatnonzero((cells >= 0).any(axis=1))


@kernel
def _strongest(
    tones: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    first: int,
    end: int,
    floor: np.float32,
    values: np.ndarray,
    places: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Fill `cells` with each window's strongest peaks.

    A peak's rank is the number of stronger ones. Counting has no branches, so it is quicker than sorting.
    """
    for window in range(len(starts)):
        count = 0
        for row in range(len(rows)):
            line = tones[starts[window] + rows[row], first - 1 : end + 1]
            for at in range(end - first):
                value = line[at + 1]
                values[np.uint64(count)] = value
                places[np.uint64(count)] = row * p.BANDS + first + at
                count += (value > floor) & (value > line[at]) & (value >= line[at + 2])
        for spare in range(_LANES):
            values[np.uint64(count + spare)] = floor
        for peak in range(count):
            rank = np.int32(0)
            value = values[peak]
            for other in range((count + _LANES - 1) & -_LANES):
                rank = np.int32(rank + np.int32(values[other] > value))
            while rank < cells.shape[1] and cells[window, rank] >= 0:  # Of equals, the first goes first.
                rank += 1
            if rank < cells.shape[1]:
                cells[window, rank] = places[peak]


def above_silence_db(magnitudes: np.ndarray) -> np.ndarray:
    return 10 / p.POWER_LAW * np.log10(np.maximum(magnitudes / p.SILENCE, 1))


def dense(changes: np.ndarray, loudness: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """Pack each frame's signs and loudness into (frames, 17) bytes.

    A silent frame is all zeros. So is an upper octave that holds nothing, which real signs never are.
    """
    packed = pack(changes > 0)
    steps = np.minimum(1 + above_silence_db(loudness) // LOUDNESS_STEP_DB, _LOUDNESS_MASK)
    packed[:, p.LOW_BYTES - 1] |= np.where(loudness < p.SILENCE, 0, steps).astype(np.uint8)
    packed[magnitudes[:, _ABOVE_PHONE:].mean(axis=1) < 2 * p.EMPTY_SHARE * loudness, p.LOW_BYTES :] = 0
    return packed


def pack(bits: np.ndarray) -> np.ndarray:
    """Lay (frames, 132) booleans out as dense frames, with no loudness."""
    return np.hstack([np.packbits(bits[:, : p.LOW_BANDS], axis=1), np.packbits(bits[:, p.LOW_BANDS :], axis=1)])


def signs(packed: np.ndarray) -> np.ndarray:
    """Unpack dense frames to (frames, 132) float32: +1 or -1, and 0 where nothing is stored."""
    bits = np.unpackbits(packed, axis=1)
    values = np.concatenate([bits[:, : p.LOW_BANDS], bits[:, 8 * p.LOW_BYTES :]], axis=1, dtype=np.float32) * 2 - 1
    values[~has_upper_octave(packed), p.LOW_BANDS :] = 0
    values[loudness_steps(packed) == 0] = 0
    return values


def has_upper_octave(packed: np.ndarray) -> np.ndarray:
    return (packed[:, p.LOW_BYTES] | packed[:, p.LOW_BYTES + 1] | packed[:, p.LOW_BYTES + 2]) > 0


def loudness_steps(packed: np.ndarray) -> np.ndarray:
    """Return each dense frame's loudness in steps of 6 dB above silence, 0 to 15."""
    return packed[..., p.LOW_BYTES - 1] & _LOUDNESS_MASK
