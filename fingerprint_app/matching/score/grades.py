"""Turns the scorer's odds into a confidence and a grade. docs/benchmarks.md has each grade's measured rate."""

import math

from fingerprint_app.records import Grade

RESEMBLES = 8.0  # From this score on, a track that is not the same recording is still worth a word.
HOPELESS_ODDS = -4.0  # A cleaner clip does not lift odds below this to a match.

# Natural logarithms of the odds.
MATCH_ODDS = 2.5
SURE_ODDS = 7.0
LATE_DOUBT = 1.0  # A thorough search scores about three times as many strangers.
SCAN_ODDS = 4.0  # An hour of a recording is hundreds of look-ups.
_CERTAIN_SIMILARITY = 0.65


def confidence(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


def grade(log_odds: float, similarity: float) -> Grade:
    if log_odds < SURE_ODDS:
        return Grade.LIKELY
    return Grade.CERTAIN if similarity >= _CERTAIN_SIMILARITY else Grade.STRONG
