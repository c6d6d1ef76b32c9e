"""Picks out of millions of votes those that may belong to a leading line, in bounded memory.

Their weights are summed in counters that far lines share, as in one row of a count-min sketch. So no line's weight is
underestimated, and only the votes on heavy counters need to be sorted and counted exactly.
"""

from collections.abc import Callable, Iterable

import numpy as np

from fingerprint_app.jit import kernel
from fingerprint_app.matching.candidates.hits import MOST_WEIGHT, WEIGHT_BITS

# A vote is its line, then the window of the clip that it came from, and then its weight.
SHIFT_BITS = 10
LINE_SHIFT = SHIFT_BITS + WEIGHT_BITS
_CELL_SHIFT = LINE_SHIFT + 2  # Four neighbouring lines have one counter.
_MOST_COUNTER_BITS = 24  # 16 MB.
_COARSE_BITS = 3  # Of a weight, that a counter of one byte leaves out.
_MOST_HELD = 2_100_000  # 17 MB. More votes than these are cast a second time.
_SAMPLE_STEP = 61


def heaviest(cast: Callable[[], Iterable[np.ndarray]], at_most: int, wanted: int) -> np.ndarray:
    """Return about `wanted` of the votes, or all if they are fewer. `cast` gives `at_most` so many, in batches."""
    if at_most <= wanted:
        return _joined(cast())
    counters = np.zeros(1 << min(at_most.bit_length() - 1, _MOST_COUNTER_BITS), np.uint8)
    held: list[np.ndarray] = []
    samples = []
    total = 0
    most_held = _MOST_HELD - len(counters) // 8  # The two share their room.
    for votes in cast():
        _count(votes, counters)
        samples.append(votes[::_SAMPLE_STEP].copy())
        total += len(votes)
        held = [*held, votes] if total <= most_held else []
    if total <= wanted:
        return _joined(held or cast())
    least = np.quantile(_weights_around(_joined(samples), counters), 1 - wanted / total, method="lower")
    kept = [votes[_weights_around(votes, counters) >= least] for votes in held or cast()]
    del held, counters
    return _joined(kept)


def _joined(batches: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *batches])


def _weights_around(votes: np.ndarray, counters: np.ndarray) -> np.ndarray:
    weights = np.empty(len(votes), np.uint16)
    _look_up(votes, counters, weights)
    return weights


@kernel
def _count(votes: np.ndarray, counters: np.ndarray) -> None:
    for vote in votes:
        at = np.uint64(vote >> _CELL_SHIFT & len(counters) - 1)
        counters[at] = min(counters[at] + ((vote & MOST_WEIGHT) + (1 << _COARSE_BITS - 1) >> _COARSE_BITS), 255)


@kernel
def _look_up(votes: np.ndarray, counters: np.ndarray, weights: np.ndarray) -> None:
    """Read each vote's counter. A line may lie between two counters, so the heavier neighbour counts too."""
    mask = len(counters) - 1
    for i in range(len(votes)):
        cell = votes[i] >> _CELL_SHIFT
        beside = max(counters[np.uint64(cell - 1 & mask)], counters[np.uint64(cell + 1 & mask)])
        weights[i] = np.uint16(counters[np.uint64(cell & mask)]) + beside
