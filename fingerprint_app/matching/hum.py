"""Takes steady tones out of a clip. Mains buzz or an engine would otherwise be every window's strongest peaks."""

import numpy as np

from fingerprint_app.fingerprint import parameters as p

_LEAST_FRAMES = 45  # In less than 1.5 s, a held note is as steady as a hum.
_SAMPLED_FRAMES = 64
_AROUND_BINS = 13  # Reaches the gaps between the harmonics of 50 Hz.
_ABOVE_AROUND = 4.0  # 6 dB, for three quarters of the clip.
_MOST_SWING = 2.0  # 3 dB between the quartiles. Notes rise and fall by more.
_LEAST_SHARE = 0.1  # Of the clip's compressed magnitude. A fainter hum does no harm.
_LOWEST_BIN = int(p.LOWEST_HZ * p.FFT_SAMPLES / p.RATE_HZ)


def without_hum(spectrum: np.ndarray) -> np.ndarray | None:
    """Return a power spectrum with its steady peaks turned down to their surroundings, or None if it has few."""
    if len(spectrum) < _LEAST_FRAMES:
        return None
    sample = np.sort(spectrum[:: len(spectrum) // _SAMPLED_FRAMES + 1], axis=0) + np.float32(1e-20)
    floor, usual, top = (sample[len(sample) * quarters // 4] for quarters in (1, 2, 3))
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(usual, _AROUND_BINS // 2, "reflect"), _AROUND_BINS)
    around = np.sort(nearby, axis=1)[:, _AROUND_BINS // 4]
    gains = np.where((floor > _ABOVE_AROUND * around) & (top < _MOST_SWING * floor), around / usual, np.float32(1))
    before, after = ((power[_LOWEST_BIN:] ** p.POWER_LAW).sum() for power in (usual, usual * gains))
    return spectrum * gains if after < (1 - _LEAST_SHARE) * before else None
