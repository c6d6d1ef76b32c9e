"""Cross-correlates two recordings frame by frame along a line, so that a drift does not blur the peak."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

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


def correlogram(ours: Sound, theirs: Sound, line: Line, times_s: np.ndarray) -> np.ndarray:
    """Return (frames, lags): how well the phases agree if `theirs` is later than the line says, from -REACH on.

    Loud cells count alike, as in GCC-PHAT. Those below their frequency's usual level are mostly noise, and count less.
    """
    cross = _spectra(theirs, times_s + line.offset(times_s)) * _spectra(ours, times_s).conj()
    magnitudes = np.abs(cross)
    usual = np.sqrt(magnitudes).mean(axis=0) ** 2
    cross /= magnitudes + usual + np.float32(1e-5) * usual.mean() + np.float32(1e-20)
    cross[:, :_LOWEST_BIN] = 0
    lags = cross_correlate(cross)
    return np.concatenate([lags[:, -REACH:], lags[:, : REACH + 1]], axis=1)


def in_deviations(profile: np.ndarray) -> np.ndarray:
    """Scale a correlation so that chance has a standard deviation of 1."""
    return profile / (_MEDIAN_TO_DEVIATION * np.median(np.abs(profile)) + 1e-12)


def best_drift(frames: np.ndarray, from_middle_s: np.ndarray, drifts: np.ndarray) -> tuple[float, np.ndarray]:
    """Sum a correlogram along each of some further drifts. Return the one with the highest peak, and its sum."""
    shifts = np.rint(np.outer(drifts, from_middle_s) / LAG_S).astype(np.int64)
    sums = np.zeros((len(drifts), frames.shape[1]), np.float32)
    _shift_and_add(np.ascontiguousarray(frames, np.float32), shifts, sums)
    best = int(np.abs(sums).max(axis=1).argmax())
    return float(drifts[best]), in_deviations(sums[best])


def _spectra(sound: Sound, times_s: np.ndarray) -> np.ndarray:
    firsts = np.rint(times_s * p.RATE_HZ).astype(np.int64) - _FRAME // 2
    samples = sound.read(int(firsts[0]), int(firsts[-1] - firsts[0]) + _FRAME)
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
