"""The waveform check: cross-correlates a clip with a track's own audio, whose phase a fingerprint drops.

A recording keeps its phase through a loudspeaker, a room and a microphone, and two performances never share it. So the
correlation with the true track is that path's impulse response: a burst where the sound arrives. Any other track gives
only noise.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.verify.correlation import BAND_HZ, cross_correlate

MARGIN = 8_000  # Samples of the track on either side of the clip: half a second of lags.
_LONGEST_SAMPLES = 10 * p.RATE_HZ  # More of a clip adds little, since clocks and hands do not keep still.
CLEAR_BURST = 8.0  # Unrelated sound reaches this about once in 500 times.
_PERIODIC = 0.7  # The correlation of a clip with itself, 0.1 to 0.25 s later.
_FFT_SAMPLES = 32_768
_FRAME = 1_024
_SOFTNESS = 0.3  # Of a band's usual level. Weaker cells are not lifted.
_LAGS_A_BIN = 16  # 1 ms.
_ARRIVAL = slice(350, 700)  # Bins. A room makes a fingerprint late, and its echo goes on after it.
_CHANCE = np.r_[4:348, 800:996]  # The bins before the sound can arrive, and those long after.
_WIDTHS = (2, 25, 100)  # Of the burst, in bins: the direct sound, the first reflections, and the echo.
_DRIFT_STEP, _MOST_DRIFT = 2.0, 1.2e-4  # In samples from end to end; and by how much two cheap clocks differ.
_FIRST_ARRIVAL, _EARLY_BINS = 0.6, 25  # A reflection can be stronger than the direct sound, but not by much, nor late.


class TrackAudio(Protocol):
    """Reads the tracks' own sound."""

    def reader(self, track: tuple[int, int], start: int, count: int) -> Callable[[], np.ndarray | None]:
        """Return a function for any thread to call. It gives so many samples, with silence where the track has none, or
        None if they cannot be had.
        """

    def is_unchanged(self, track: tuple[int, int]) -> bool:
        """Whether what was read is known to be what was imported."""


@dataclass(frozen=True, eq=False)
class CrossCorrelation:
    """The cross-correlation of a clip and a track.

    `power` is the correlation's square over its usual level, for each millisecond from 0.5 s early to 0.5 s late. The
    strengths are in standard deviations of chance. `burst` is that of the power, and `direct` that of its best 2 ms.
    `steady` counts only what different seconds of the clip agree on, which one shared note or drum does not give. The
    sound comes `late_s` later in the clip than it was expected to.
    """

    power: np.ndarray
    burst: float
    direct: float
    steady: float
    late_s: float


class WaveformCorrelator:
    """Cross-correlates one stretch of a clip with any number of tracks."""

    def __init__(self, samples: np.ndarray) -> None:
        self.length = len(samples)
        count = max(math.ceil(self.length / (_FFT_SAMPLES - 2 * MARGIN)), 2)
        self._block = math.ceil(self.length / count)
        blocks = np.pad(_whitened(samples), (0, count * self._block - self.length)).reshape(count, -1)
        self._spectra = np.fft.rfft(np.pad(blocks, ((0, 0), (0, _FFT_SAMPLES - self._block)))).conj()

    @functools.cached_property
    def is_periodic(self) -> bool:
        """Whether the clip is a tone or a hum. That agrees with any held note of its pitch, at every lag."""
        by_lag = np.fft.irfft(np.abs(self._spectra[len(self._spectra) // 2]) ** 2)
        lags = np.arange(self._block // 8, self._block // 4)
        return bool((np.abs(by_lag[lags]) / (1 - lags / self._block)).max() > _PERIODIC * by_lag[0])

    def correlation(self, track: np.ndarray) -> CrossCorrelation:
        """Return the correlation with a track, given from MARGIN samples before the clip to as many after it."""
        whitened = np.pad(_whitened(track), (0, _FFT_SAMPLES))
        blocks = np.lib.stride_tricks.sliding_window_view(whitened, _FFT_SAMPLES)[:: self._block][: len(self._spectra)]
        lags = cross_correlate(np.fft.rfft(blocks) * self._spectra)[:, 2 * MARGIN : 0 : -1].copy()
        shifts = max(self._drifts(), key=functools.partial(_arriving, lags))
        rows = [np.roll(row, shift) for row, shift in zip(lags, shifts, strict=True)]
        power = _binned(np.square(sum(rows)))
        shared = power - _binned(sum(np.square(row) for row in rows))
        level = power[_CHANCE].mean() + 1e-30
        power = power / level
        shared = shared / level
        # The cube root of a sum of squares is close to normal (Wilson and Hilferty).
        bursts = [((_best_mean(power, n) ** (1 / 3) - 1) * 3 * n**0.5) / _spread(power) for n in _WIDTHS]
        steady = max(_best_mean(shared, n) * n**0.5 for n in _WIDTHS) / _spread(shared)
        peak = _ARRIVAL.start + int(power[_ARRIVAL].argmax())
        first = peak - _EARLY_BINS + int(np.argmax(power[peak - _EARLY_BINS :] >= _FIRST_ARRIVAL * power[peak]))
        return CrossCorrelation(
            power, max(bursts), bursts[0], steady, ((first + 0.5) * _LAGS_A_BIN - MARGIN) / p.RATE_HZ
        )

    def _drifts(self) -> list[list[int]]:
        """Return the samples by which to delay each block, for each way in which the two clocks may drift apart."""
        steps = int(_MOST_DRIFT * self.length / _DRIFT_STEP)
        count = len(self._spectra)
        ends = np.arange(-steps, steps + 1) * _DRIFT_STEP
        return np.rint(np.outer(ends / count, np.arange(count) - (count - 1) / 2)).astype(int).tolist()


def middle(start: int, end: int) -> tuple[int, int]:
    """Return as much of a stretch of samples as is worth hearing."""
    spare = max(end - start - _LONGEST_SAMPLES, 0) // 2
    return start + spare, end - spare


def _whitened(samples: np.ndarray) -> np.ndarray:
    """Make all cells of the spectrogram about equally strong, so that no held note or loud moment has the say."""
    hop = _FRAME // 2
    taper = _taper()
    padded = np.pad(samples.astype(np.float32), (hop, _FRAME - len(samples) % hop))
    cells = np.fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, _FRAME)[::hop] * taper)
    heights = np.abs(cells)
    hz = np.fft.rfftfreq(_FRAME, 1 / p.RATE_HZ)
    usual = np.sqrt(heights).mean(axis=0) ** 2
    usual += np.float32(1e-4) * usual.max() + np.float32(1e-12)
    cells *= ((hz > BAND_HZ[0]) & (hz < BAND_HZ[1])) / (heights + np.float32(_SOFTNESS) * usual)
    frames = np.fft.irfft(cells) * taper
    joined = (frames[1:, :hop] + frames[:-1, hop:]).ravel()[: len(samples)]
    edge = min(hop, len(joined))  # Hard ones would give a peak of their own.
    joined[:edge] *= taper[:edge]
    joined[len(joined) - edge :] *= taper[_FRAME - edge :]
    return joined


def _arriving(lags: np.ndarray, shifts: list[int]) -> float:
    first, end = _ARRIVAL.start * _LAGS_A_BIN, _ARRIVAL.stop * _LAGS_A_BIN
    arriving = sum(row[first - shift : end - shift] for row, shift in zip(lags, shifts, strict=True))
    return float(np.square(_binned(np.square(arriving))).sum())


def _binned(lags: np.ndarray | int) -> np.ndarray:
    return np.reshape(lags, (-1, _LAGS_A_BIN)).sum(axis=1, dtype=np.float64)


def _best_mean(bins: np.ndarray, width: int) -> float:
    sums = np.concatenate([[0], bins[_ARRIVAL].cumsum()])
    return float((sums[width:] - sums[:-width]).max()) / width


def _spread(bins: np.ndarray) -> float:
    """Return what chance gives a bin. Neighbours are alike, the more so the fewer bands the sound fills."""
    return max(float(bins[_CHANCE].reshape(-1, 4).sum(axis=1).std()) / 2, (1 / _LAGS_A_BIN) ** 0.5)


@functools.cache
def _taper() -> np.ndarray:
    return np.sin(np.pi * (np.arange(_FRAME) + 0.5) / _FRAME).astype(np.float32)
