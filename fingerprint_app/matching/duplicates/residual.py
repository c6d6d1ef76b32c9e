"""Subtracts one file's waveform from another's, and tells where and how much is left.

A codec leaves a little everywhere, and keeps it under the music. An edit or a voice leaves a lot for a moment.
"""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.audio.quality import RATE_HZ, SoundQuality
from fingerprint_app.matching.verify.correlation import cross_correlate
from fingerprint_app.progress import BUSY, Progress, no_progress

_FRAME = 1_024
_HOP = 768
STEP_S = _HOP / RATE_HZ
_BINS_A_BAND, _BANDS = 4, 112  # Narrow enough to see a voice's harmonics between the music's. Up to 7 kHz.
_VOICE = slice(2, 60)  # 125 to 3,750 Hz. Above it, codecs replace noise by other noise.
_VOWELS = slice(2, 28)  # Up to 1,750 Hz, where even a poor codec leaves no holes.
_CODECS_DB = 2.0  # They keep a band's level within this.
_STEPS_AT_ONCE = 6_000  # Five minutes, which are lined up anew, in case one file has lost a frame.
_PROBE = 1 << 16
_REACH = RATE_HZ // 2
_MASKED_BY_NEIGHBOURS, _MASKED_BY_ALL, _INAUDIBLE = 0.02, 0.03, 1e-4  # Shares of their power, and of the track's.
_ROUNDING = 2.0**-30 / 12  # The power of the error of 16 bits.


@dataclass(frozen=True)
class Residual:
    """What is left when one file is subtracted from another.

    Step n lies at `start_s + n × STEP_S` in the first file, and `offset_s` later in the second. For each step: both
    files' `levels_db`, against their loud passages; the share of the sound that is `left` when one is taken from the
    other, where 1 means unrelated; and the decibels that either has `added`. `tone_db` is how much louder the second is
    in each band. `is_rounding` says that they differ by no more than that.
    """

    start_s: float
    offset_s: float
    levels_db: np.ndarray
    left: np.ndarray
    added: np.ndarray
    tone_db: np.ndarray
    is_rounding: bool


def between(a: SoundQuality, b: SoundQuality, offset_s: float, progress: Progress = no_progress) -> Residual:
    """Subtract two files. `offset_s` has to be right within half a second."""
    offset = round(offset_s * RATE_HZ)
    are_mixed = a.channels != b.channels or _is_mono(a) or _is_mono(b)
    start, end = min(0, -offset) - _REACH, max(a.length, b.length - offset) + _REACH
    parts = []
    offsets = []
    steps = (end - start) // _HOP
    for some in np.array_split(np.arange(steps), steps // _STEPS_AT_ONCE + 1):
        progress(BUSY)
        first, last = start + int(some[0]) * _HOP, start + int(some[-1]) * _HOP + _FRAME
        ours = _mixed(a.samples(first, last), are_mixed)
        theirs = _mixed(b.samples(first + offset - _REACH, last + offset + _REACH), are_mixed)
        lag = _lag(ours[0], theirs[0])
        offsets.append(offset := offset + lag - _REACH)
        parts.append(_compared(_spectra(ours), _spectra(theirs[:, lag : lag + ours.shape[1]])))
    powers, left, added, tone_db, error = zip(*parts, strict=True)
    levels_db = 10 * np.log10(np.hstack(powers) + 1e-20)
    levels_db -= np.percentile(levels_db, 90, axis=1, keepdims=True).max()
    middle_s = (start + _FRAME / 2) / RATE_HZ
    joined = np.hstack(left), np.hstack(added), np.median(tone_db, axis=0)
    return Residual(middle_s, offsets[0] / RATE_HZ, levels_db, *joined, max(error) < 4 * _ROUNDING)


def _is_mono(quality: SoundQuality) -> bool:
    return quality.spread[1:].sum() <= 1e-5 * quality.spread[0]


def _mixed(channels: np.ndarray, are_mixed: bool) -> np.ndarray:
    return channels.mean(axis=0, keepdims=True) if are_mixed else channels


def _lag(ours: np.ndarray, theirs: np.ndarray) -> int:
    """Return where ours begins in theirs, by the phases of a few stretches."""
    cross = np.zeros(_PROBE + 1, np.complex64)
    size = 2 * _PROBE
    for first in np.unique(np.linspace(0, max(len(ours) - _PROBE, 0), 6).astype(int)[1:-1]):
        piece = ours[first : first + _PROBE]
        piece = piece * np.hanning(len(piece)).astype(np.float32)
        cross += np.fft.rfft(theirs[first : first + _PROBE + 2 * _REACH], size) * np.fft.rfft(piece, size).conj()
    peaks = np.abs(cross_correlate(cross, whitening=0.8)[: 2 * _REACH + 1])
    return int(peaks.argmax()) if peaks.any() else _REACH


def _spectra(channels: np.ndarray) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(channels, _FRAME, axis=1)[:, ::_HOP]
    taper = np.hanning(_FRAME).astype(np.float32)
    spectra = np.fft.rfft(frames * (taper / np.linalg.norm(taper)), norm="ortho") * np.float32(_FRAME**0.5)
    return spectra[..., 1 : 1 + _BANDS * _BINS_A_BAND].reshape(*frames.shape[:2], _BANDS, _BINS_A_BAND)


def _power(spectra: np.ndarray) -> np.ndarray:
    parts = spectra.view(np.float32)
    return np.einsum("ctbk,ctbk->tb", parts, parts) / (len(spectra) * _BINS_A_BAND)


def _compared(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Compare two spectrograms.

    Each band's gain and phase are taken out first, so that another volume, tone or resampler is no difference.
    """
    a, b = _power(ours), _power(theirs)
    cross = np.einsum("ctbk,ctbk->tb", ours, theirs.conj()) / (len(ours) * _BINS_A_BAND)
    weights = (np.abs(cross) ** 2 / (a * b + 1e-30)) ** 4  # Moments in which they differ have no say.
    gains = ((weights * a).sum(axis=0) + 1e-20) / ((weights * b).sum(axis=0) + 1e-20)
    tone_db = -10 * np.log10(gains)
    volume = np.median(gains[_VOICE])
    powers = np.array([a.sum(axis=1), b.sum(axis=1) * volume])
    gains = gains.clip(volume / 4, volume * 4)
    turned = (cross * np.exp(-1j * np.angle((weights * cross).sum(axis=0)))).real
    b = b * gains
    error = np.maximum(a + b - 2 * np.sqrt(gains) * turned, 0)
    least = np.minimum(a, b)
    neighbours = np.pad(least, 1)
    neighbours = neighbours[2:, 1:-1] + neighbours[:-2, 1:-1] + neighbours[1:-1, 2:] + neighbours[1:-1, :-2]

    def floor(bands: slice) -> np.ndarray:
        masked = _MASKED_BY_NEIGHBOURS * neighbours[:, bands] + _MASKED_BY_ALL * least[:, bands].mean(axis=1)[:, None]
        return masked + _INAUDIBLE * np.percentile(np.maximum(a, b)[:, bands].mean(axis=1), 90) + 30 * _ROUNDING

    left = (error[:, _VOICE] / ((a + b)[:, _VOICE] + floor(_VOICE))).mean(axis=1)
    excess_db = 10 * np.log10(1 + np.abs(a - b)[:, _VOWELS] / (least[:, _VOWELS] + floor(_VOWELS)))
    added = np.maximum(excess_db - _CODECS_DB, 0).mean(axis=1)
    return powers, left, added, tone_db, float(error[:, :-8].mean())
