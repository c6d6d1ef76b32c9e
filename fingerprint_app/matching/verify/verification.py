"""Lays a clip beside a track along one line, and finds the stretch in which they agree."""

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query.features import QueryFeatures, between
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index

_SHORTEST_RUN = 6  # Dense frames: what half a second of a track is sure to have inside a clip.
_EDGE_SHARES = (0.15, 0.4)  # A track has stopped where it gives less of the expected agreement than this.
_EDGE_DOUBT = 5.0  # Agreement that may be given up for a stretch to reach the clip's end.
_WHOLE_SHARE = 0.7  # Of a clip. A fade or a door may take the rest.
_FFT_LENGTHS = sorted(2**a * 3**b * 5**c for a in range(14) for b in range(3) for c in range(2))
_FFT_BANDS = 135


@dataclass(frozen=True, eq=False)
class Fit:
    """An alignment, measured. The arrays have a row for each of the track's dense frames under the clip.

    `frames` are the clip frames that they fall on, and `beliefs` are the features' there. `agreement` is the sum of
    each row's beliefs times the track's `signs`, and `expected` is what the true track would give, on average.
    `run` is the matched stretch among these rows.
    """

    alignment: Alignment
    features: QueryFeatures
    run: slice
    track_frames: np.ndarray
    frames: np.ndarray
    signs: np.ndarray
    loudness_steps: np.ndarray
    beliefs: np.ndarray
    agreement: np.ndarray
    expected: np.ndarray

    @property
    def start(self) -> int:
        return round(self.frames[self.run.start])

    @property
    def end(self) -> int:
        return round(self.frames[self.run.stop - 1] + p.DENSE_HOP_FRAMES / self.alignment.tempo)

    @cached_property
    def scores(self) -> tuple[float, ...]:
        return significance(self.beliefs[self.run], self.signs[self.run])

    @property
    def score(self) -> float:
        """The agreement, in standard deviations of chance."""
        return self.scores[1]

    @cached_property
    def similarity(self) -> float:
        """The agreement with the clip as it was heard: 0 for unrelated sound, near 1 for a clean copy."""
        view = self.features.view
        products = between(view.changes, self.frames[self.run] * view.pace) * self.signs[self.run]
        return float(products.sum() / (np.abs(products).sum() + 1e-9))

    @property
    def share(self) -> float:
        """Observed over expected agreement: about 1 for a true match, and 0 by chance."""
        return float(self.agreement[self.run].sum()) / (float(self.expected[self.run].sum()) + 1e-3)

    @property
    def is_whole(self) -> bool:
        """Whether the matched stretch is most of what the clip and the track have side by side."""
        return self.run.stop - self.run.start >= _WHOLE_SHARE * np.count_nonzero(self.expected)

    @property
    def evidence(self) -> float:
        """How much of the clip the track explains. Unlike the score, it keeps growing as a match gets cleaner."""
        return float(self.agreement[self.run].sum()) / self.alignment.tempo


def verify(index: Index, features: QueryFeatures, line: Alignment, *, settle: bool = False) -> Fit | None:
    """Measure an alignment. With `settle`, it is first moved by up to a frame, to where the agreement peaks."""
    pace = features.view.pace
    beliefs = features.beliefs
    last_frame = (len(beliefs) - 0.5) / pace
    first = math.ceil(line.track_frame(-0.5) / p.DENSE_HOP_FRAMES)
    count = math.ceil(line.track_frame(last_frame) / p.DENSE_HOP_FRAMES) - first
    if count < _SHORTEST_RUN:
        return None
    packed = fingerprints.stretch(index.connection, line.track_id, first, count)
    track_frames = np.arange(first, first + count) * p.DENSE_HOP_FRAMES
    signs = binarize.signs(packed)
    frames = (track_frames - line.offset) / line.tempo
    if settle:
        nearest = np.rint(frames * pace).astype(np.int64)
        before, on, after = (float(np.vdot(beliefs.take(nearest + lag, 0, mode="clip"), signs)) for lag in (-1, 0, 1))
        if 2 * on > before + after:
            peak = min(max((after - before) / (2 * on - before - after) / 2, -1), 1)
            late = (peak + (nearest - frames * pace).sum() / count) / pace
            line = replace(line, offset=float(line.offset - late * line.tempo))
            frames = frames + late
    rows = between(beliefs, frames * pace)
    rows *= np.abs(signs)
    agreement = np.einsum("rb,rb->r", rows, signs)
    expected = np.einsum("rb,rb->r", rows, rows)
    run = _matched_stretch(agreement, expected)
    if run.stop - run.start < _SHORTEST_RUN:
        return None
    return Fit(
        line, features, run, track_frames, frames, signs, binarize.loudness_steps(packed), rows, agreement, expected
    )


def _matched_stretch(agreement: np.ndarray, expected: np.ndarray) -> slice:
    run = strongest_stretch(agreement - _EDGE_SHARES[0] * expected)
    if run.stop == run.start:
        return run
    share = min(
        max(_EDGE_SHARES[1] * agreement[run].sum() / expected[run].sum(), _EDGE_SHARES[0]),
        _EDGE_SHARES[1],
    )
    gains = agreement - share * expected
    audible = np.flatnonzero(expected)
    gains[audible[[0, -1]]] += _EDGE_DOUBT
    return strongest_stretch(gains)


def significance(beliefs: np.ndarray, signs: np.ndarray) -> tuple[float, ...]:
    """Return the correlation of two (frames, bands) arrays, in standard deviations of chance, in three ways.

    Music repeats itself, so two songs with one beat or one chord correlate far more than coin tosses do.
    By Bartlett's formula, the variance of their correlation is the product of their power spectra,
    summed. That needs no other tracks to compare with, so it holds in a library of any size or make-up.
    The second and third damp the terms where both spectra are strong, which is where other pieces agree.
    """
    rows, bands = signs.shape
    # Padded here, because NumPy transforms one row at a time if it has to pad them.
    both = np.zeros((2, _FFT_LENGTHS[bisect.bisect_left(_FFT_LENGTHS, rows)], _FFT_BANDS), np.float32)
    both[0, :rows, :bands] = beliefs
    both[1, :rows, :bands] = signs
    ours, theirs = np.fft.fft(np.fft.rfft(both, axis=1, norm="ortho"), norm="ortho")
    cross = ours * theirs.conj()
    cross[0] /= np.float32(2**0.5)  # Every other row of the half spectrum stands for its mirror image too.
    real = cross.real.ravel()
    power = np.square(np.abs(cross)).ravel()
    damping = 1 / np.sqrt(power + np.float32(0.3 * power.sum() / len(power) + 1e-12))
    return tuple(
        float(real @ weights / math.sqrt(power @ np.square(weights) / 2 + 1e-12))
        for weights in (np.ones_like(damping), np.sqrt(damping), damping)
    )


def strongest_stretch(gains: np.ndarray) -> slice:
    """Return the stretch with the largest sum, and the shortest of equals."""
    sums = np.zeros(len(gains) + 1)
    sums[1:] = gains.cumsum()
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    return slice(end - int(sums[end::-1].argmin()), end)
