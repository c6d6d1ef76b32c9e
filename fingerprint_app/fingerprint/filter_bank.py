"""The window function and the filter bank's centres, which a library stores with its fingerprints."""

import functools
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.workers import pool


@dataclass(frozen=True)
class FilterBank:
    """Little-endian arrays as bytes: hashable, and no upgrade of librosa can change one."""

    taper_f32: bytes
    centres_f64: bytes

    @property
    def taper(self) -> np.ndarray:
        return np.frombuffer(self.taper_f32, "<f4")

    @property
    def centres_hz(self) -> np.ndarray:
        return np.frombuffer(self.centres_f64, "<f8")

    @property
    def is_valid(self) -> bool:
        """Whether the arrays are what the parameters call for. The compiled filter bank trusts them."""
        taper = np.sin(np.pi * np.arange(p.FFT_SAMPLES) / p.FFT_SAMPLES) ** 2
        centres = p.LOWEST_HZ * 2 ** (np.arange(p.BANDS) / p.BANDS_PER_OCTAVE)
        ideal = FilterBank(taper.astype("<f4").tobytes(), centres.astype("<f8").tobytes())
        pairs = ((self.taper_f32, ideal.taper_f32), (self.centres_f64, ideal.centres_f64))
        return all(type(ours) is bytes and len(ours) == len(right) for ours, right in pairs) and self.resembles(ideal)

    def resembles(self, other: "FilterBank") -> bool:
        """Whether their fingerprints can be mixed. Two machines may round the last digit differently."""
        return np.allclose(self.taper, other.taper, atol=1e-6) and np.allclose(self.centres_hz, other.centres_hz)


@functools.cache
def default_filter_bank() -> FilterBank:
    """Build the filter bank for a new library. librosa is slow to load, so nothing else imports it."""
    return pool.decoding(_from_librosa)  # In a window, loading it would stall the painting, and keep its memory.


def _from_librosa() -> FilterBank:
    import librosa

    taper = np.hanning(p.FFT_SAMPLES + 1)[:-1]  # librosa's, to the bit. Its own takes a second more to load.
    centres = librosa.cqt_frequencies(p.BANDS, fmin=p.LOWEST_HZ, bins_per_octave=p.BANDS_PER_OCTAVE)
    return FilterBank(taper.astype("<f4").tobytes(), centres.astype("<f8").tobytes())
