"""Finds whole copies: one MinHash signature for all of a track, and a close look at the pairs that it suggests.

A track's set holds its most typical moves: that a peak in one band is followed, a little later, by one in another.
Summed over a track, those survive any codec, a trim and a lead-in. Copies share 0.4 of them or more.
"""

import functools

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.duplicates import overlap
from fingerprint_app.matching.duplicates.overlap import Anchor, DenseTrack, Overlap
from fingerprint_app.sketches import lsh
from fingerprint_app.sketches.minhash import MinHash

K, TABLES = 3, 80  # Tracks that share 0.4 of their sets meet in two buckets 97 times in 100.
_LEAST_SHARE = 0.2  # Of two signatures, for the tracks to be compared. Not one unrelated pair in 10,000 has that.
SHARE_OF_A_COPY = 0.4
SHORTEST_S = 20.0  # The moves of a shorter track are too few to be typical.
_LAGS = (4, 12)  # In windows: half a second, and one and a half.
_GRID = np.arange(0, p.LOW_BANDS, 2)
_MOVES = 200
_SHIFTS = (0, -0.5, 0.5, -1, 1)  # In bands, of which one is 2.9% of speed.
_PASSAGES = 4
_PASSAGE_ROWS = 48
_PLACES = 2
_LEAST_AGREEMENT = 0.35  # Of one of the first two passages, at its best place. It spares strangers the close look.
_MOST_OFF_SPEED = 0.035


def signatures(windows: np.ndarray) -> np.ndarray:
    """Return (5, K × TABLES): a track's own signature, and those that it would have at up to 3% off its speed."""
    peaks = np.zeros((len(windows), p.BANDS + 1), np.float32)
    peaks[np.arange(len(windows))[:, None], np.where(windows >= 0, windows % p.BANDS, p.BANDS)] = 1
    peaks = peaks[peaks[:, : p.LOW_BANDS].any(axis=1), : p.LOW_BANDS]
    shares = peaks.sum(axis=0) / max(len(peaks), 1)
    peaks = (peaks - shares) / np.sqrt(shares * (1 - shares) + np.float32(0.02))
    moves = np.array([peaks[:-lag].T @ peaks[lag:] for lag in _LAGS])
    moves *= np.abs(np.subtract.outer(*[np.arange(p.LOW_BANDS)] * 2)) >= 3  # Every track holds notes.
    blurred = (_blurs() @ moves @ _blurs().swapaxes(2, 3)).reshape(len(_SHIFTS), -1)
    return _minhash().signatures(np.argpartition(blurred, -_MOVES, axis=1)[:, -_MOVES:])


def keys(signatures: np.ndarray) -> np.ndarray:
    """Return (signatures, TABLES) int32 keys, each of which depends on its table too."""
    return (lsh.keys(signatures.reshape(-1, K * TABLES), K) + np.arange(TABLES, dtype=np.uint32)).view(np.int32)


def shares(ours: np.ndarray, others: dict[int, np.ndarray]) -> dict[int, float]:
    """Return the share of minima that we have in common with each track whose signature is near enough."""
    shifted = ours.reshape(-1, K * TABLES)
    found = {n: float((shifted == theirs[: K * TABLES]).mean(axis=1).max()) for n, theirs in others.items()}
    return {n: share for n, share in found.items() if share >= _LEAST_SHARE}


def measured(ours: DenseTrack, theirs: DenseTrack) -> Overlap | None:
    """Take the shorter track first. A few of its passages are slid along the other, so no index is needed."""
    own, other = np.flatnonzero(ours.heard), np.flatnonzero(theirs.heard)
    if min(len(own), len(other)) < _PASSAGE_ROWS:
        return None
    anchors = list[Anchor]()
    agreement = 0.0
    more = int(np.ptp(other) - np.ptp(own))
    for first in own[np.linspace(0, len(own) - _PASSAGE_ROWS, _PASSAGES + 2).astype(int)[1:-1]].tolist():
        # A copy's passage lies as far from the start, or as far from the end, or between those places.
        place = first - own[0] + other[0]
        reach = round(_MOST_OFF_SPEED * (first - own[0])) + _PASSAGE_ROWS
        begin, end = max(place + min(more, 0) - reach, 0), place + max(more, 0) + reach + _PASSAGE_ROWS
        passage = binarize.signs(ours.dense[first : first + _PASSAGE_ROWS])
        around = binarize.signs(theirs.dense[begin:end])
        if (places := len(around) - _PASSAGE_ROWS + 1) <= 0:
            continue
        products = np.array([np.roll(passage, bands, axis=1) @ around.T for bands in (-1, 0, 1)])
        scores = sum(products[:, row, row : row + places] for row in range(_PASSAGE_ROWS)).max(axis=0)  # type: ignore[union-attr]
        agreement = max(agreement, scores.max() / max(np.count_nonzero(passage), 1))
        if anchors and agreement < _LEAST_AGREEMENT:
            return None
        for _ in range(_PLACES):
            best = int(scores.argmax())
            anchors.append((first + _PASSAGE_ROWS // 2, float(begin + best + _PASSAGE_ROWS // 2)))
            scores[max(best - 4, 0) : best + 5] = -np.inf
    return overlap.measured(ours, theirs, anchors)


@functools.cache
def _blurs() -> np.ndarray:
    distances = np.add.outer(_SHIFTS, np.subtract.outer(_GRID, np.arange(p.LOW_BANDS)))
    return np.exp(-(distances**2) / 2).astype(np.float32)[:, None]


@functools.cache
def _minhash() -> MinHash:
    return MinHash.random(len(_LAGS) * len(_GRID) ** 2, K * TABLES)
