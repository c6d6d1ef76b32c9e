"""Measures one alignment closely: where the clip agrees with the track, and how unlikely that is by chance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import confidence
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip import Clip, View
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index

EDGE_AGREEMENT = 0.13  # Where agreement falls below this, the track has stopped.
_SHORTEST_RUN = 8  # Dense frames: half a second.
_RUNS_PER_LENGTH = 12  # How many independent stretches a search for the best one tries, for its length.
_PARTIAL_DISCOUNT = 0.87  # Unrelated songs do share a note or a chord, more often than noise would.
_LOUDER_STEP = 1.3  # What 6 dB of the track's loudness adds to a frame's weight: loud ones survive noise.
_WHOLE_SHARE = 0.7
_WHITENING = -0.25
_FFT_LENGTHS = np.unique([2**a * 3**b * 5**c for a in range(14) for b in range(3) for c in range(2)])


@dataclass(frozen=True, eq=False)
class Fit:
    """An alignment, measured. The arrays have a row for each of the track's dense frames under the clip.

    `frames` are the clip frames that they fall on. `agreement` is each one's correlation with the clip,
    and `possible` is what a perfect copy would give. `run` is the matched stretch among these rows.
    `view` is the clip as it was compared.
    """

    alignment: Alignment
    score: float
    run: slice
    track_frames: np.ndarray
    frames: np.ndarray
    signs: np.ndarray
    agreement: np.ndarray
    possible: np.ndarray
    view: View

    @property
    def start(self) -> int:
        return int(self.frames[self.run.start])

    @property
    def end(self) -> int:
        return int(self.frames[self.run.stop - 1]) + p.DENSE_HOP_FRAMES

    @property
    def similarity(self) -> float:
        """0 for unrelated sound, near 1 for a clean copy."""
        return float(self.agreement[self.run].sum() / (self.possible[self.run].sum() + 1e-9))

    @property
    def is_whole(self) -> bool:
        """Whether the matched stretch is most of what the clip and the track have side by side."""
        return self.run.stop - self.run.start >= _WHOLE_SHARE * np.count_nonzero(self.possible)

    @cached_property
    def handicap(self) -> float:
        """How much of the score could come from shared notes alone."""
        if self.is_whole and self.similarity >= confidence.CLOSE_SIMILARITY:
            return 0.0
        frames, weights = self.frames[self.run], self.possible[self.run] + 1e-9
        purity = float(np.average(self.view.purity[frames], weights=weights))
        steadiness = math.sqrt(np.average(self.view.held[frames].mean(axis=1), weights=weights))
        return confidence.handicap(
            purity=purity, steadiness=steadiness, similarity=self.similarity, whole=self.is_whole
        )

    @property
    def evidence(self) -> float:
        """How much of the clip the track explains. Unlike the score, it keeps growing as a match gets cleaner."""
        return float(self.agreement[self.run].sum()) / self.alignment.tempo


def verify(index: Index, clip: Clip, alignment: Alignment) -> Fit | None:
    """Measure an alignment over the whole clip or over its best stretch, whichever is more telling."""
    first = math.floor(alignment.offset / p.DENSE_HOP_FRAMES)
    count = math.ceil(clip.frames * alignment.tempo / p.DENSE_HOP_FRAMES) + 2
    track_frames = np.arange(first, first + count) * p.DENSE_HOP_FRAMES
    frames = np.floor((track_frames - alignment.offset) / alignment.tempo + 0.5).astype(np.int64)
    inside = (frames >= 0) & (frames < clip.frames)
    packed = fingerprints.stretches(index.connection, np.array([alignment.track_id]), np.array([first]), count)[0]
    frames, signs = frames[inside], binarize.signs(packed[inside])
    view = clip.view(alignment.pitch)
    changes = view.changes[frames] * np.abs(signs[:, :1])
    agreement, possible = (changes * signs).sum(axis=1), np.abs(changes).sum(axis=1)
    audible = np.flatnonzero(possible)
    if len(audible) < _SHORTEST_RUN:
        return None
    weighted = changes * view.reliability[frames]
    steps = np.convolve(binarize.loudness_steps(packed[inside]), np.ones(5, np.float32) / 5, "same")
    template = signs * (_LOUDER_STEP**steps)[:, None]
    run = slice(int(audible[0]), int(audible[-1]) + 1)
    score = significance(weighted[run], template[run])
    part = strongest_stretch(agreement - EDGE_AGREEMENT * possible)
    share = (part.stop - part.start) / (run.stop - run.start)
    if share < 0.96 and part.stop - part.start >= _SHORTEST_RUN:
        partial = max(significance(weighted[part], template[part]), 0) ** 2 - 2 * math.log(_RUNS_PER_LENGTH / share)
        if partial > max(score, 0) ** 2:
            run, score = part, max(score, _PARTIAL_DISCOUNT * math.sqrt(partial))
    return Fit(alignment, score, run, track_frames[inside], frames, signs, agreement, possible, view)


def significance(changes: np.ndarray, signs: np.ndarray) -> float:
    """Return the correlation of two (frames, bands) pictures, in standard deviations of chance.

    Music repeats itself, so two songs with one beat or one chord correlate far more than coin tosses do.
    By Bartlett's formula, the variance of their correlation is the product of their power spectra,
    summed. That needs no other tracks to compare with, so it holds in a library of any size or make-up.
    Where both spectra are strong, the terms are damped: that is where unrelated songs agree.
    """
    shape = (p.BANDS, int(_FFT_LENGTHS[np.searchsorted(_FFT_LENGTHS, len(signs))]))
    ours, theirs = np.fft.rfft2(np.stack([changes, signs]), shape, axes=(2, 1), norm="ortho")
    cross = ours * theirs.conj()
    power = cross.real**2 + cross.imag**2
    weights = (power + np.float32(0.3) * power.mean() + np.float32(1e-12)) ** np.float32(_WHITENING)
    weights[0] /= 2  # Every other row of the half spectrum stands for its mirror image too.
    spread = (power * weights**2).sum() + (power[0] * weights[0] ** 2).sum()
    return float((cross.real * weights).sum() / math.sqrt(spread / 2 + 1e-12))


def strongest_stretch(gains: np.ndarray) -> slice:
    """Return the stretch with the largest sum, and the shortest of equals."""
    sums = np.concatenate([[0], np.cumsum(gains)])
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return slice(end - int(np.argmin(sums[end::-1])), end)
