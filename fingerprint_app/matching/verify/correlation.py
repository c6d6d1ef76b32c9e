"""The one cross-correlator, and what it takes to read a delay from it.

Dividing the cross-spectrum by its magnitude leaves only the phases (GCC-PHAT), which gives a sharp peak at the delay
whatever the sound, and through a room.
"""

import numpy as np

from fingerprint_app.fingerprint import parameters as p

BAND_HZ = (150, 7_000)
REACH_S = 0.06
_CLEAR_PEAK = 7.0  # Standard deviations. Chance reaches about 4.
_CLEAR_AMONG_MANY = 14.0  # The same among a million lags.
_AS_GOOD = 0.8
_FIRST_ARRIVAL = 0.6  # In a room, an echo can be stronger than the direct sound, but not by much.
_MEDIAN_TO_DEVIATION = 1.48  # For the magnitudes of normal noise.


def cross_correlate(cross_spectrum: np.ndarray, *, whitening: float = 0.0, in_band: bool = False) -> np.ndarray:
    """Return the correlation at each lag in samples, from `rfft(later) × conj(rfft(earlier))` on the last axis.

    Negative lags wrap round to the end. A `whitening` of 1 is GCC-PHAT, and 0 is plain correlation. `in_band` uses only
    the frequencies of BAND_HZ, for samples at the fingerprint's rate.
    """
    if whitening:
        magnitudes = np.abs(cross_spectrum)
        cross_spectrum = cross_spectrum / ((magnitudes + 1e-4 * np.median(magnitudes)) ** whitening + 1e-20)
    if in_band:
        hz = np.linspace(0, p.RATE_HZ / 2, cross_spectrum.shape[-1])
        cross_spectrum = cross_spectrum * ((hz > BAND_HZ[0]) & (hz < BAND_HZ[1]))
    return np.fft.irfft(cross_spectrum)


def lag_s(clip: np.ndarray, track: np.ndarray) -> float | None:
    """Return how much later the sound comes in `track` than in `clip`, or None if their phases do not agree."""
    reach = round(REACH_S * p.RATE_HZ)
    if min(len(clip), len(track)) < 4 * reach:
        return None
    size = 1 << (max(len(clip), len(track)) + 4 * reach).bit_length()
    ours, theirs = (np.fft.rfft(x * np.sqrt(np.hanning(len(x))), size) for x in (clip, track))
    lags = cross_correlate(theirs * ours.conj(), whitening=1, in_band=True)
    around = np.abs(np.roll(lags, 4 * reach)[: 8 * reach + 1])  # Either may be upside down.
    near = around[3 * reach : 5 * reach + 1]
    clear = _CLEAR_PEAK * _MEDIAN_TO_DEVIATION * np.median(around)
    if near.max() < clear + 1e-9:
        return None
    first = int(np.argmax(near >= max(_FIRST_ARRIVAL * near.max(), clear)))
    return (first + int(near[first : first + 8].argmax()) - reach) / p.RATE_HZ


def shift_from_the_middle_s(clip: np.ndarray, around: np.ndarray) -> float | None:
    """Return how far from the middle of a longer stretch a clip lies, or None if the phases agree nowhere.

    Of places that agree about as well, as in a loop, it is the nearest.
    """
    size = 1 << (len(around) + len(clip)).bit_length()
    ours, theirs = np.fft.rfft(clip * np.sqrt(np.hanning(len(clip))), size), np.fft.rfft(around, size)
    heights = np.abs(cross_correlate(theirs * ours.conj(), whitening=1, in_band=True))[: len(around) - len(clip) + 1]
    spread = np.sqrt(np.square(heights).mean())
    if heights.max() <= _CLEAR_AMONG_MANY * spread:
        return None
    places = np.flatnonzero(heights >= _AS_GOOD * heights.max()) - (len(heights) - 1) / 2
    return float(places[np.abs(places).argmin()] / p.RATE_HZ)
