"""A clip's spectrum, and how it looks when heard at each pitch."""

import math
from functools import cached_property

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import spectrogram
from fingerprint_app.fingerprint.contrast import contrast, mean_over_bands, mean_over_frames
from fingerprint_app.fingerprint.recipe import Recipe

_STEPS_PER_BAND = 8
PITCH_STEP = 2 ** (1 / (p.BANDS_PER_OCTAVE * _STEPS_PER_BAND))  # 0.36%
_MARGIN_BANDS = 16  # Room to shift by 37%.
_CLEAR_CHANGE = 0.4  # Weaker cells are left out of the quick comparison.
_STRONGEST_CHANGE = 2.0
_QUIET_SHARE = 0.15
_LEAST_WEIGHT = 0.3
_TONAL_BANDS, _TONAL_FRAMES = 5, 15
_LEAST_TONAL = 0.08  # Drums and speech must still count where there is nothing else.


class View:
    """The clip with one change of pitch undone."""

    def __init__(self, magnitudes: np.ndarray) -> None:
        self.magnitudes = magnitudes
        self.contrast = contrast(magnitudes)

    @cached_property
    def changes(self) -> np.ndarray:
        return np.clip(self.contrast.changes, -_STRONGEST_CHANGE, _STRONGEST_CHANGE)

    @cached_property
    def bits(self) -> np.ndarray:
        """(frames, 4) uint64: two words of signs, then two that mark the cells worth comparing."""
        changes = self.contrast.changes
        packed = np.zeros((len(changes), 2, 16), np.uint8)
        packed[:, 0, : p.DENSE_BYTES] = np.packbits(changes > 0, axis=1)
        packed[:, 1, : p.DENSE_BYTES] = np.packbits(np.abs(changes) > _CLEAR_CHANGE, axis=1)
        return packed.reshape(-1, 32).view(np.uint64)

    @cached_property
    def held(self) -> np.ndarray:
        """The power of the contrast that lasts: high near held notes, low in speech and noise."""
        return np.square(self.contrast.tones - self.contrast.changes)

    @cached_property
    def reliability(self) -> np.ndarray:
        """A weight for each cell: how likely it is to hold the music and not what covers it.

        Under speech, that is where the clip is quiet. Under noise, it is near notes that are held.
        """
        level = self.contrast.level
        sample = level[:: max(1, len(level) // 48)]
        quiet = np.sort(sample, axis=0)[int(len(sample) * _QUIET_SHARE)]
        tonal = np.sqrt(mean_over_frames(mean_over_bands(self.held, _TONAL_BANDS), _TONAL_FRAMES).clip(0))
        return np.clip(np.sqrt(1.5 * quiet / level), _LEAST_WEIGHT, 1) * (tonal + _LEAST_TONAL)

    @cached_property
    def purity(self) -> np.ndarray:
        """How far each frame's peaks stand out: about 0.2 for noise, 0.5 for a band or a café, 0.9 for a piano."""
        around = mean_over_bands(mean_over_frames(self.magnitudes, 3), p.LEVEL_BANDS)
        return (self.contrast.level / (around + np.float32(p.SILENCE / 100))).mean(axis=1)


class Clip:
    def __init__(self, spectrum: np.ndarray, recipe: Recipe) -> None:
        self.spectrum, self.recipe = spectrum, recipe
        self.frames = len(spectrum)
        self._views: dict[int, View] = {}
        self._wide: dict[int, np.ndarray] = {}

    @classmethod
    def from_samples(cls, samples: np.ndarray, recipe: Recipe) -> "Clip":
        padded = np.concatenate([spectrogram.PADDING, samples, spectrogram.PADDING])
        return cls(spectrogram.power(padded, recipe), recipe)

    def excerpt(self, start: int, end: int) -> "Clip":
        return self if start == 0 and end >= self.frames else Clip(self.spectrum[start:end], self.recipe)

    def view(self, pitch: float = 1.0) -> View:
        steps = round(math.log(pitch, PITCH_STEP))
        if steps not in self._views:
            self._views[steps] = View(self._magnitudes(steps))
        return self._views[steps]

    def _magnitudes(self, steps: int) -> np.ndarray:
        if not steps:
            return spectrogram.magnitudes(self.spectrum, self.recipe)
        # Whole bands of pitch only shift the picture, so a few wide filter banks serve every pitch.
        shift, phase = divmod(steps, _STEPS_PER_BAND)
        if phase not in self._wide:
            pitch = PITCH_STEP**phase
            self._wide[phase] = spectrogram.magnitudes(self.spectrum, self.recipe, pitch=pitch, margin=_MARGIN_BANDS)
        first = min(max(_MARGIN_BANDS + shift, 0), 2 * _MARGIN_BANDS)
        return self._wide[phase][:, first : first + p.BANDS]
