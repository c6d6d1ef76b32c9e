"""Finds where a piece is not its track alone: where a voice lies over it, or its words are others.

A codec, an equaliser or a compressor costs every moment of a track about the same similarity. Other sound comes and
goes. So a moment differs if it falls well below the piece's own best moments.
"""

import numpy as np

_WINDOW_STEPS = 9  # Half a second: a word.
_BEST_PERCENTILE = 95
_DIP_SHARE = 0.62  # Of the best.
_SLOPE_SHARE = 0.8  # A dip reaches as far as the similarity stays below this.
_LEAST_LOSS = 3.5  # Below the slope, summed over a dip's steps: a word that is wholly another.
_QUIET_DB = 21.0
_EDGE_STEPS = 12  # A segue may overlap this much of a spot.


def differing_steps(steps: np.ndarray) -> list[slice]:
    """Return the stretches of a piece's steps that differ from its track."""
    if len(steps) <= 2 * _EDGE_STEPS:
        return []
    window = np.ones(_WINDOW_STEPS)
    counts = np.convolve(steps["audible"], window, "same")
    is_judged = counts > _WINDOW_STEPS / 2
    if not is_judged.any():
        return []
    similarity = np.convolve(steps["similarity"] * steps["audible"], window, "same") / counts.clip(1)
    best = np.percentile(similarity[is_judged], _BEST_PERCENTILE)
    # The track's own pauses are no measure: any hiss fills them.
    is_quiet = steps["track_db"] < np.percentile(steps["track_db"], 90) - _QUIET_DB
    is_judged &= np.convolve(is_quiet, window, "same") < _WINDOW_STEPS / 2
    is_dip = is_judged & (similarity < _DIP_SHARE * best)
    is_dip[:_EDGE_STEPS] = False
    is_dip[-_EDGE_STEPS:] = False
    edges = np.flatnonzero(np.diff(is_judged & (similarity < _SLOPE_SHARE * best), prepend=False, append=False))
    runs = (slice(first, end) for first, end in edges.reshape(-1, 2).tolist())
    return [
        run for run in runs if is_dip[run].any() and (_SLOPE_SHARE * best - similarity[run]).sum() > _LEAST_LOSS * best
    ]
