"""A clip's spectrum, and what it says of the track's fingerprint at each pitch and tempo."""

import math
from functools import cached_property

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import spectrogram
from fingerprint_app.fingerprint.contrast import contrast
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.jit import kernel
from fingerprint_app.matching.query import cleanup

HALF_BAND = 2 ** (0.5 / p.BANDS_PER_OCTAVE)  # 1.45%: a peak is then at most a quarter band off.
_PACE_STEP = 1.1  # Contrast is taken over a few frames, so it does not mind a tempo that is 5% off.
_STRONGEST_CHANGE = 2.0  # So that one click does not outweigh a passage.
_SURE_CHANGE = 0.5  # A clean copy almost always shares the sign of a cell that stands out this far.
_PEELING = 2.5  # A louder track's peaks stand out further than its bits say, so more than those is taken off.
PITCH_STEP = 2 ** (1 / (8 * p.BANDS_PER_OCTAVE))  # 0.36%
_CLEAR = 0.35  # Of the clips that a search misses, nine in ten are less clear. A clean one has about 0.7.
_PEAK_ODDS_RANGE = (-9, 3)  # The clean-up is never trusted further.
_NO_PEAK = np.float32(-30)


class ClipView:
    """The clip's spectrogram with a change undone. It has `pace` frames for each of the clip's."""

    def __init__(self, spectrum: np.ndarray, bank: FilterBank, pitch: float, pace: float) -> None:
        self._spectrum = spectrum
        self._bank = bank
        self._pitch = pitch
        self.pace = pace
        self.magnitudes = self._paced(spectrogram.magnitudes(spectrum, bank, pitch=pitch))
        self.contrast = contrast(self.magnitudes)

    @cached_property
    def changes(self) -> np.ndarray:
        return np.clip(self.contrast.changes, -_STRONGEST_CHANGE, _STRONGEST_CHANGE)

    # A view keeps the cells but never the features, which point back at it: such a cycle would hold megabytes until the
    # garbage collector ran.
    @property
    def as_heard(self) -> "QueryFeatures":
        """The features if the clip is taken for a clean copy."""
        return QueryFeatures(self, self._heard, cleaned=False)

    @property
    def cleaned(self) -> "QueryFeatures":
        return QueryFeatures(self, self._cleaned, cleaned=True)

    def without(self, signs: np.ndarray) -> "QueryFeatures":
        """Return the features that are left once a track with these dense bits is taken out."""
        known = signs * np.float32(np.abs(signs).sum() and (self.changes * signs).sum() / np.abs(signs).sum())
        beliefs = np.clip((self.changes - known) / np.float32(_SURE_CHANGE), -1, 1)
        return QueryFeatures(
            self, CellEstimates(beliefs, self.contrast.tones - np.float32(_PEELING) * known), cleaned=False
        )

    @cached_property
    def _heard(self) -> "CellEstimates":
        return CellEstimates(np.clip(self.contrast.changes / np.float32(_SURE_CHANGE), -1, 1), self.contrast.tones)

    @cached_property
    def _cleaned(self) -> "CellEstimates":
        peakiness = self._paced(spectrogram.peakiness(self._spectrum, self._bank, pitch=self._pitch))
        bits, peaks = cleanup.restore(cleanup.inputs(self.magnitudes, self.contrast, peakiness))
        audible = (self.contrast.loudness >= p.SILENCE)[:, None]
        return CellEstimates(
            np.tanh(bits[: len(audible)] / 2) * audible, np.where(audible, peaks[: len(audible)], _NO_PEAK)
        )

    def _paced(self, features: np.ndarray) -> np.ndarray:
        return features if self.pace == 1 else between(features, np.arange(0, len(features) - 1, 1 / self.pace))


class CellEstimates:
    """Estimates of the track's fingerprint.

    Two (frames, bands) arrays. `beliefs` are the expected signs of the track's dense bits, -1 to 1. The strongest of
    the `peaks` make the windows. In cleaned features, those are the log-odds that the track has a peak there.
    """

    def __init__(self, beliefs: np.ndarray, peaks: np.ndarray) -> None:
        self.beliefs = beliefs
        self.peaks = peaks

    @cached_property
    def peak_evidence(self) -> np.ndarray:
        """(2, frames, bands) for cleaned features: the log-likelihood ratio that a track's peak in each cell gives.

        The first is against any music, and the second against music that holds the same notes at other times.
        """
        chances = 1 / (1 + np.exp(-self.peaks.clip(*_PEAK_ODDS_RANGE)))
        usual = p.SET_CELLS / p.WINDOW_CELLS
        return np.log([chances / usual + 0.02, (chances + 0.002) / (chances.mean(axis=0) + 0.002)])

    @cached_property
    def planes(self) -> np.ndarray:
        """(frames, 3, 3) uint64, laid out as dense frames are: two bits of each cell's weight, and then its sign."""
        unit = max(0.6 * math.sqrt(float(np.vdot(self.beliefs, self.beliefs)) / max(self.beliefs.size, 1)), 1e-3)
        planes = np.zeros((len(self.beliefs), 3, 24), np.uint8)
        grades = np.zeros(24, np.uint64)
        _planes(np.ascontiguousarray(self.beliefs), np.float32(1 / unit), grades.view(np.uint8), grades, planes)
        return planes.view(np.uint64)


class QueryFeatures:
    """What is searched with: estimates of the cells, on the time axis of one view of the clip."""

    def __init__(self, view: ClipView, cells: CellEstimates, *, cleaned: bool) -> None:
        self.view = view
        self.cells = cells
        self.cleaned = cleaned
        self.beliefs = cells.beliefs
        self.peaks = cells.peaks


class Clip:
    """The audio that is looked up. Frame t of the `spectrum` is centred on hop t of the `samples`."""

    def __init__(self, spectrum: np.ndarray, bank: FilterBank, samples: np.ndarray) -> None:
        self.spectrum = spectrum
        self.bank = bank
        self.samples = samples
        self.frames = len(spectrum)
        self._views: dict[tuple[int, int], ClipView] = {}

    @classmethod
    def from_samples(cls, samples: np.ndarray, bank: FilterBank) -> "Clip":
        padded = np.concatenate([spectrogram.PADDING, samples, spectrogram.PADDING])
        return cls(spectrogram.power(padded, bank), bank, samples)

    @cached_property
    def clarity(self) -> float:
        """How sure the clean-up is of a cell, on average, from 0 to 1."""
        beliefs = self.view().cleaned.beliefs
        return float(np.square(beliefs).sum()) / max(int(np.count_nonzero(beliefs)), 1)

    @property
    def is_damaged(self) -> bool:
        return self.clarity < _CLEAR

    def view(self, pitch: float = 1.0, tempo: float = 1.0) -> ClipView:
        steps = round(math.log(pitch, PITCH_STEP)), round(math.log(tempo, _PACE_STEP))
        if steps not in self._views:
            self._views[steps] = ClipView(self.spectrum, self.bank, PITCH_STEP ** steps[0], _PACE_STEP ** steps[1])
        return self._views[steps]

    def transposed(self, pitch: float, *, cleaned: bool) -> QueryFeatures:
        """Return the beliefs moved by a change of pitch. That is rougher than a new view, and far quicker."""
        bands = p.BANDS_PER_OCTAVE * math.log2(pitch)
        if not cleaned:
            whole, half = divmod(round(2 * bands), 2)
            near = self.view(HALF_BAND**half).as_heard
            if not whole:
                return near
            return QueryFeatures(near.view, CellEstimates(shifted(near.beliefs, whole), near.peaks), cleaned=False)
        near = self.view().cleaned
        whole = math.floor(bands)
        if not bands:
            return near
        lower, upper = shifted(near.beliefs, whole), shifted(near.beliefs, whole + 1)
        return QueryFeatures(
            near.view, CellEstimates(lower + np.float32(bands - whole) * (upper - lower), near.peaks), cleaned=True
        )


@kernel
def _planes(beliefs: np.ndarray, scale: np.float32, grades: np.ndarray, eights: np.ndarray, planes: np.ndarray) -> None:
    """Quantise the beliefs into bit planes.

    `eights` are the `grades`, eight to a word. A multiplication gathers one bit of each into a byte.
    """
    for frame in range(len(beliefs)):
        for first, end, place in ((0, p.LOW_BANDS, 0), (p.LOW_BANDS, p.BANDS, 128)):
            some = beliefs[frame, first:end]
            into = grades[place:]
            for band in range(len(some)):
                into[band] = np.int32(min(abs(some[band]) * scale, np.float32(3))) + 4 * (some[band] > 0)
        for bit in range(3):
            for byte in range(19):
                ones = eights[byte] >> np.uint64(bit) & np.uint64(0x0101010101010101)
                planes[frame, bit, byte] = ones * np.uint64(0x8040201008040201) >> np.uint64(56)


def between(features: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Return the rows of an array at fractional frames."""
    frames = np.maximum(frames, 0)
    below = frames.astype(np.int64)
    rows = features.take(below, 0, mode="clip")
    rises = features.take(below + 1, 0, mode="clip")
    rises -= rows
    rises *= (frames - below).astype(np.float32)[:, None]
    return np.add(rows, rises, out=rows)


def shifted(features: np.ndarray, bands: int) -> np.ndarray:
    """Return an array whose band b is band b + `bands` of this one, or zero."""
    result = np.zeros_like(features)
    result[:, max(-bands, 0) : p.BANDS - max(bands, 0)] = features[:, max(bands, 0) : p.BANDS + min(bands, 0)]
    return result
