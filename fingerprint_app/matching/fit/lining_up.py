"""Lines two waveforms up to the sample, by the phase of their cross-spectrum (GCC-PHAT)."""

import numpy as np

from fingerprint_app.fingerprint import parameters as p

REACH_S = 0.06
_BAND_HZ = (150, 7_000)
_CLEAR_PEAK = 7.0  # Standard deviations. Chance reaches about 4.
_FIRST_ARRIVAL = 0.6  # In a room, an echo can be stronger than the direct sound, but not by much.


def lag_s(clip: np.ndarray, track: np.ndarray) -> float | None:
    """Return how much later the sound comes in `track` than in `clip`, or None if their phases do not agree."""
    reach = round(REACH_S * p.RATE_HZ)
    if min(len(clip), len(track)) < 4 * reach:
        return None
    size = 1 << (max(len(clip), len(track)) + 4 * reach).bit_length()
    ours, theirs = (np.fft.rfft(x * np.sqrt(np.hanning(len(x))), size) for x in (clip, track))
    cross, hz = theirs * ours.conj(), np.fft.rfftfreq(size, 1 / p.RATE_HZ)
    cross *= (hz > _BAND_HZ[0]) * (hz < _BAND_HZ[1]) / (np.abs(cross) + 1e-4 * np.median(np.abs(cross)) + 1e-20)
    around = np.abs(np.roll(np.fft.irfft(cross, size), 4 * reach)[: 8 * reach + 1])  # Either may be upside down.
    near = around[3 * reach : 5 * reach + 1]
    if near.max() < _CLEAR_PEAK * 1.48 * np.median(around) + 1e-9:
        return None
    first = int(np.argmax(near >= max(_FIRST_ARRIVAL * near.max(), _CLEAR_PEAK * 1.48 * np.median(around))))
    return (first + int(near[first : first + 8].argmax()) - reach) / p.RATE_HZ
