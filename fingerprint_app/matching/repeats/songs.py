"""Tells a chorus or a loop within one play of a song from a sound that is aired twice."""

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint

# Nearly all choruses have more continuity than the first, and 96 in 100 than the last, as 4 in 100 adverts do.
POSSIBLE_CONTINUITY, LIKELY_CONTINUITY, SURE_CONTINUITY = 0.2, 0.4, 0.62
_LONGEST_SONG_S = 720.0
_ABUTTING_S = 1.5
_SIDE_S = 10.0
_SHOULDER_S = 5.0
_BEAT_WEIGHT = 3.0  # Unrelated sound hardly ever has any, where it often has some of the same notes.


def continuity(own: Fingerprint, first_s: float, again_s: float, length_s: float) -> float:
    """Return how much what lies between two occurrences sounds like the same song.

    Between two airings lies something else. Between two choruses the song goes on, with its notes and its beat.
    """
    end_s = first_s + length_s
    if not _ABUTTING_S <= again_s - end_s <= _LONGEST_SONG_S:
        return float(again_s - end_s < _ABUTTING_S)
    side_s = min(_SIDE_S, again_s - end_s)
    notes = _notes(own, again_s, again_s + length_s)
    between = ((end_s, end_s + side_s), (again_s - side_s, again_s), (end_s, again_s))
    beat = max(_agreement(own, first_s + by_s, again_s + by_s) for by_s in (-_SHOULDER_S - 0.5, length_s + 0.5))
    return float(np.mean([notes @ _notes(own, *span) for span in between])) + _BEAT_WEIGHT * max(beat, 0)


def _agreement(own: Fingerprint, first_s: float, again_s: float) -> float:
    first, again, rows = (round(s / p.FRAME_S / p.DENSE_HOP_FRAMES) for s in (first_s, again_s, _SHOULDER_S))
    numbers = np.arange(max(-first, 0), min(rows, len(own.dense) - again))
    products = binarize.signs(own.dense[first + numbers]) * binarize.signs(own.dense[again + numbers])
    return float(products.sum()) / (rows * p.BANDS)


def _notes(own: Fingerprint, start_s: float, end_s: float) -> np.ndarray:
    """Return a unit vector of how much more often each band has a peak than its neighbours have."""
    first, end = (max(round(s / p.FRAME_S / p.WINDOW_HOP_FRAMES), 0) for s in (start_s, end_s))
    cells = own.windows[first:end]
    counts = np.sqrt(np.bincount(cells[cells >= 0] % p.BANDS, minlength=p.BANDS))
    counts -= np.convolve(np.pad(counts, 3, "reflect"), np.ones(7) / 7, "valid")
    return np.asarray(counts / (np.linalg.norm(counts) + 1e-9))
