"""Cross-correlates two recordings frame by frame along a line, so that a drift does not blur the peak."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.verify.correlation import cross_correlate

FRAME_S = 0.512
HOP_S = FRAME_S / 2
LAG_S = 2 / p.RATE_HZ  # Only the lower half of the band is used. A room leaves little of the rest in phase.
REACH = 800  # Lags on each side: 0.1 s.
_FRAME = round(FRAME_S * p.RATE_HZ)
_LOWEST_BIN = round(100 * FRAME_S)
_WINDOW = np.hanning(_FRAME).astype(np.float32)
_ONSET_WINDOW = np.hanning(257)[:-1].astype(np.float32)
_MEMORY_S = 0.03
_ONSET_RISE = 40
# Around a correlation's peak: the peak itself, the first reflections, and the echoes that follow.
_PEAK_S = 0.0005
_CLUSTER_S = 0.005
_TRAIL_S = 0.025
_EDGE_SHARE = 0.05
_QUIET_DB = 25.0
_MEDIAN_TO_DEVIATION = 1.48


@dataclass(frozen=True, eq=False)
class Sound:
    """A recording's mono samples, as float16 in a scratch file, and the level of each of its seconds above silence."""

    samples: Path
    duration_s: float
    levels_db: np.ndarray

    def read(self, first: int, count: int) -> np.ndarray:
        """Return samples, with silence outside the recording."""
        samples = np.zeros(count, np.float32)
        if -count < first < self.duration_s * p.RATE_HZ:
            before = max(-first, 0)
            found = np.fromfile(self.samples, np.float16, count - before, offset=2 * max(first, 0))
            samples[before : before + len(found)] = found
        return samples

    @cached_property
    def is_loud(self) -> np.ndarray:
        return self.levels_db > max(np.percentile(self.levels_db, 90) - _QUIET_DB, 0)

    def loud_s(self, start_s: float, end_s: float) -> int:
        return int(self.is_loud[max(round(start_s), 0) : max(round(end_s), 0)].sum())


@dataclass(frozen=True)
class Line:
    """Second t of one recording is second t + `offset_s` + `drift` × (t - `at_s`) of another."""

    at_s: float
    offset_s: float
    drift: float = 0.0

    def offset(self, time_s: Any) -> Any:
        return self.offset_s + self.drift * (time_s - self.at_s)

    def other(self, time_s: float) -> float:
        return time_s + self.offset(time_s)

    def inverse(self) -> "Line":
        return Line(self.at_s + self.offset_s, -self.offset_s, 1 / (1 + self.drift) - 1)


def frame_times(start_s: float, end_s: float) -> np.ndarray:
    """Return the middles of the frames of a stretch."""
    return np.arange(start_s + HOP_S, max(end_s - HOP_S, start_s + HOP_S) + 1e-6, HOP_S)


def cross_spectra(ours: Sound, theirs: Sound, line: Line, times_s: np.ndarray) -> np.ndarray:
    """Return (frames, bins): the phase of `theirs` against ours, along a line.

    Loud cells count alike, as in GCC-PHAT. Those below their frequency's usual level are mostly noise, and count less.
    """
    cross = _spectra(theirs, times_s + line.offset(times_s)) * _spectra(ours, times_s).conj()
    magnitudes = np.abs(cross)
    usual = np.sqrt(magnitudes).mean(axis=0) ** 2
    cross /= magnitudes + usual + np.float32(1e-5) * usual.mean() + np.float32(1e-20)
    cross[:, :_LOWEST_BIN] = 0
    return cross


def onset_spectrum(ours: Sound, theirs: Sound, line: Line, windows: Iterable[np.ndarray]) -> np.ndarray:
    """Return the cross-spectrum of the sounds' onsets alone, over the frames of some windows.

    An echo can be louder than the direct sound, but at an onset it has not arrived yet (the precedence effect).
    """
    total = np.zeros(_FRAME // 4 + 1, np.complex64)
    magnitudes = np.full(len(total), 1e-20)
    for times_s in windows:
        cross = _spectra(theirs, times_s + line.offset(times_s), _onsets) * _spectra(ours, times_s, _onsets).conj()
        total += cross.sum(axis=0)
        magnitudes += np.abs(cross).sum(axis=0)
    total[:_LOWEST_BIN] = 0
    return total / magnitudes


def _onsets(samples: np.ndarray) -> np.ndarray:
    """Whiten a sound, and keep only the cells of 16 ms that are much louder than the 30 ms before them."""
    hop = len(_ONSET_WINDOW) // 4
    padded = np.pad(samples, (0, len(_ONSET_WINDOW)))
    cells = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, len(_ONSET_WINDOW))[::hop] * _ONSET_WINDOW)
    power = ndimage.uniform_filter1d(np.abs(cells) ** 2, 3, axis=1)
    before = np.roll(power, 2, axis=0) + np.float32(1e-12)
    _fade(before, np.float32(np.exp(-hop / p.RATE_HZ / _MEMORY_S)))
    frames = fft.irfft(cells * (power / (power + _ONSET_RISE * before)) ** 3 / np.sqrt(power + before)) * _ONSET_WINDOW
    result = np.zeros((len(frames) + 3, hop), np.float32)
    for quarter in range(4):
        result[quarter : quarter + len(frames)] += frames[:, quarter * hop : (quarter + 1) * hop]
    return result.ravel()[: len(samples)]


@kernel
def _fade(rows: np.ndarray, kept: np.float32) -> None:
    for row in range(1, len(rows)):
        for column in range(rows.shape[1]):
            rows[row, column] += kept * (rows[row - 1, column] - rows[row, column])


def correlogram(cross: np.ndarray, reach: int = REACH) -> np.ndarray:
    """Return, for each cross-spectrum, how well the phases agree if theirs is later by each lag, from -reach on."""
    lags = cross_correlate(cross)
    return np.concatenate([lags[..., -reach:], lags[..., : reach + 1]], axis=-1)


def advanced(cross: np.ndarray, lags: Any) -> np.ndarray:
    """Return cross-spectra as they would be on a line that is later by so many lags."""
    turns = np.multiply.outer(np.asarray(lags, np.float32), np.linspace(0, np.pi, cross.shape[-1], dtype=np.float32))
    return cross * (np.cos(turns) + 1j * np.sin(turns))


def in_deviations(profile: np.ndarray) -> np.ndarray:
    """Scale a correlation so that chance has a standard deviation of 1."""
    return profile / (_MEDIAN_TO_DEVIATION * np.median(np.abs(profile)) + 1e-12)


def direct_sound(profile: np.ndarray) -> tuple[int, float]:
    """Return the lag of the direct sound in a correlation of onsets, and the least error of that in seconds.

    A peak that stands alone is the direct sound. Where a room smears its onsets, the peak lies late in a cluster. Each
    recording's echoes trail off to one side, so the direct sound is at the cluster's edge away from the stronger trail.
    """
    power = np.square(profile, dtype=np.float64)
    peak = int(power.argmax())
    away_s = (np.arange(len(profile)) - peak) * LAG_S
    cluster = np.flatnonzero(np.abs(away_s) <= _CLUSTER_S)
    if power[np.abs(away_s) <= _PEAK_S].sum() >= power[cluster].sum() / 2:
        return peak, _PEAK_S / 2
    before, after = (power[(way * away_s > _CLUSTER_S) & (way * away_s < _TRAIL_S)].sum() ** 2 for way in (-1, 1))
    share = np.clip(before / (before + after + 1e-12), _EDGE_SHARE, 1 - _EDGE_SHARE)
    sums = np.cumsum(power[cluster] ** 2)
    return int(cluster[np.searchsorted(sums, share * sums[-1])]), _CLUSTER_S / 2


def best_drift(frames: np.ndarray, from_middle_s: np.ndarray, drifts: np.ndarray) -> float:
    """Return the drift along which a correlogram's frames add up to most."""
    shifts = np.rint(np.outer(drifts, from_middle_s) / LAG_S).astype(np.int64)
    sums = np.zeros((len(drifts), frames.shape[1]), np.float32)
    _shift_and_add(np.ascontiguousarray(frames, np.float32), shifts, sums)
    margin = int(shifts.max()) + 1
    return float(drifts[np.square(sums[:, margin:-margin]).sum(axis=1).argmax()])


def _spectra(sound: Sound, times_s: np.ndarray, prepare: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
    firsts = np.rint(times_s * p.RATE_HZ).astype(np.int64) - _FRAME // 2
    samples = prepare(sound.read(int(firsts[0]), int(firsts[-1] - firsts[0]) + _FRAME))
    frames = np.lib.stride_tricks.sliding_window_view(samples, _FRAME)[firsts - firsts[0]]
    return fft.rfft(frames * _WINDOW, overwrite_x=True)[:, : _FRAME // 4 + 1]


@kernel
def _shift_and_add(frames: np.ndarray, shifts: np.ndarray, sums: np.ndarray) -> None:
    width = frames.shape[1]
    for drift in range(len(shifts)):
        for frame in range(len(frames)):
            shift = shifts[drift, frame]
            row = frames[frame, max(shift, 0) : width + min(shift, 0)]
            total = sums[drift, max(-shift, 0) :]
            for lag in range(len(row)):
                total[lag] += row[lag]
