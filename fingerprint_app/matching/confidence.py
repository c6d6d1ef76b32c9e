"""Turns a score into the chance of a false alarm, a confidence and a grade. See docs/matching.md."""

import math

import numpy as np

from fingerprint_app.records import Grade

# Fitted to clips that are not in the library: one of up to 10 s scores s or more against one hour of music
# with probability exp(_TAIL_LEVEL - _TAIL_SLOPE × s²). Pure noise would have a slope of 0.5.
_TAIL_LEVEL, _TAIL_SLOPE = 3.7, 0.42
_SIZE_POWER = 0.7  # Less than 1, because only so many candidates are verified, however large the library.
_PLAIN_LENGTH_S = 10.0  # Up to here, a longer clip has more ways to fit but fewer lucky notes: they cancel.
_WARP_TRIALS = 20  # Warps give chance more lines to fit, and true matches seldom need them.
_TELLING_S = 5.0  # With tempo and pitch free, a few notes of one instrument can be made to fit any others.
_LEAST_HOURS = 18.0  # A small library is often of one style, in which songs resemble each other more.

MATCH_CHANCE = 1e-4
SURE_CHANCE = 1e-8
_CERTAIN_SIMILARITY, _STRONG_SIMILARITY = 0.65, 0.22

# Where a clip's notes stand clear, nothing hides the track, so a true match is close and whole. A loose or
# a partial one may be another piece with a few of the same notes on the same instrument, and must score this
# much higher.
_SHARED_NOTES_SCORE = 4.3
_PURITIES = (0.52, 0.75)  # From no handicap to all of it.
_STEADINESSES = (0.5, 0.62)  # Likewise. A voice close to the microphone is pure too, but it glides.
CLOSE_SIMILARITY = 0.85  # No handicap from here up, and all of it below a `certain` similarity.


def handicap(*, purity: float, steadiness: float, similarity: float, whole: bool) -> float:
    """Return how much of a score could come from shared notes alone."""
    loose = np.interp(similarity, (_CERTAIN_SIMILARITY, CLOSE_SIMILARITY), (1, 0)) if whole else 1
    clear_notes = np.interp(purity, _PURITIES, (0, 1)) * np.interp(steadiness, _STEADINESSES, (0, 1))
    return _SHARED_NOTES_SCORE * float(clear_notes * loose)


def chance(score: float, *, clip_s: float, matched_s: float, library_hours: float, warped: bool) -> float:
    """Return the probability that a clip which is not in the library scores this well."""
    trials = max(library_hours, _LEAST_HOURS) ** _SIZE_POWER * max(clip_s / _PLAIN_LENGTH_S, 1)
    if warped:
        trials *= _WARP_TRIALS * max(_TELLING_S / matched_s, 1) ** 3
    return -math.expm1(-trials * math.exp(_TAIL_LEVEL - _TAIL_SLOPE * max(score, 0) ** 2))


def confidence(by_chance: float) -> float:
    """Map the chance onto 0 to 1: 0.9 at the least that counts as a match, 0.99 at a tenth of that chance."""
    return 1 / (1 + by_chance / (9 * MATCH_CHANCE))


def grade(by_chance: float, similarity: float) -> Grade:
    """A version that only shares material is far beyond chance too, so the top grades need likeness as well."""
    if by_chance > SURE_CHANCE or similarity < _STRONG_SIMILARITY:
        return Grade.LIKELY
    return Grade.CERTAIN if similarity >= _CERTAIN_SIMILARITY else Grade.STRONG
