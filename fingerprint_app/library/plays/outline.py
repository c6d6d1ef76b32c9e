"""The outline of a recording's waveform, gathered as it is scanned."""

import numpy as np

from fingerprint_app.fingerprint import parameters as p

_MOST_POINTS = 1 << 17
_KEPT_POINTS = 1 << 13


class WaveformOutline:
    """A waveform's peaks.

    Each point is the peak of `step` samples. The step doubles as a recording grows, so the memory is bounded.
    """

    def __init__(self) -> None:
        self.step = 128
        self._peaks = np.zeros(_MOST_POINTS, np.float32)
        self._samples = 0

    def add(self, block: np.ndarray) -> None:
        while self._samples + len(block) > self.step * _MOST_POINTS:
            self._peaks = np.pad(self._peaks.reshape(-1, 2).max(axis=1), (0, _MOST_POINTS // 2))
            self.step *= 2
        first, before = divmod(self._samples, self.step)
        padded = np.pad(np.abs(block), (before, -(before + len(block)) % self.step))
        peaks = self._peaks[first : first + len(padded) // self.step]
        np.maximum(peaks, padded.reshape(-1, self.step).max(axis=1), out=peaks)
        self._samples += len(block)

    def packed(self) -> bytes:
        """Return a coarser copy, small enough to keep."""
        count = -(-self._samples // self.step)
        joined = max(-(-count // _KEPT_POINTS), 1)
        peaks = np.pad(self._peaks[:count], (0, -count % joined)).reshape(-1, joined).max(axis=1)
        return (self.step * joined).to_bytes(4) + np.rint(peaks * 255 / (self._peaks.max() + 1e-9)).astype(
            np.uint8
        ).tobytes()

    @classmethod
    def unpacked(cls, data: bytes) -> "WaveformOutline":
        waveform = cls()
        peaks = np.frombuffer(data[4:][:_MOST_POINTS], np.uint8)
        waveform.step = int.from_bytes(data[:4]) or 1
        waveform._peaks[: len(peaks)] = peaks
        return waveform

    def outline(self, start_s: float, end_s: float, points: int) -> np.ndarray:
        """Return so many heights, from 0 to 1."""
        places = np.linspace(start_s, end_s, points + 1) * p.RATE_HZ / self.step
        heights = np.maximum.reduceat(self._peaks, places.astype(np.int64).clip(0, _MOST_POINTS - 1))[:-1]
        return heights / (self._peaks.max() + 1e-9)
