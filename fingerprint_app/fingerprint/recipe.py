"""The window function and the filter bank's centres, which a library stores with its fingerprints."""

import functools
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p


@dataclass(frozen=True)
class Recipe:
    """Little-endian arrays as bytes: hashable, and no upgrade of librosa can change one."""

    taper_f32: bytes
    centres_f64: bytes

    @property
    def taper(self) -> np.ndarray:
        return np.frombuffer(self.taper_f32, "<f4")

    @property
    def centres_hz(self) -> np.ndarray:
        return np.frombuffer(self.centres_f64, "<f8")

    def resembles(self, other: "Recipe") -> bool:
        """Whether their fingerprints can be mixed. Two machines may round the last digit differently."""
        return np.allclose(self.taper, other.taper, atol=1e-6) and np.allclose(self.centres_hz, other.centres_hz)


@functools.cache
def default_recipe() -> Recipe:
    """Build the recipe for a new library. librosa takes seconds to load, so nothing else imports it."""
    import librosa

    taper = librosa.filters.get_window("hann", p.FFT_SAMPLES)
    centres = librosa.cqt_frequencies(p.BANDS, fmin=p.LOWEST_HZ, bins_per_octave=p.BANDS_PER_OCTAVE)
    return Recipe(taper.astype("<f4").tobytes(), centres.astype("<f8").tobytes())
