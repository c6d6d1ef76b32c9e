"""Recognises sound that a server sends again after a drop, by the rise and fall of its loudness."""

import numpy as np

from fingerprint_app.fingerprint import parameters as p

STEP_S = 0.005
REMEMBERED_S = 30.0
_HOP, _SMOOTHED, _TREND = round(STEP_S * p.RATE_HZ), 5, 41  # In samples, and then in steps.
_COMPARED_S, _SHORTEST_S, _WARM_UP_S = 5.0, 0.6, 0.2  # A decoder that starts in mid-stream is wrong at first.
_SAME, _TIE = 0.85, 0.02  # Correlations. The same bytes give over 0.95, and another encoder of one sound 0.9.
_LIVELY_DB = 0.25


def levels(samples: np.ndarray) -> np.ndarray:
    """Return each step's loudness in half decibels, as bytes. The treble counts most, since it changes most."""
    steps = np.diff(samples, prepend=samples[:1])[: len(samples) // _HOP * _HOP].reshape(-1, _HOP)
    power = np.convolve(np.pad(np.square(steps).mean(axis=1), _SMOOTHED // 2), np.hanning(_SMOOTHED + 2)[1:-1], "valid")
    return (20 * np.log10(power + 1e-10) + 220).clip(0, 255).astype(np.uint8)


def is_blank(heard: np.ndarray) -> bool:
    """Whether the end of what was heard is too even to be known again."""
    return _detail(heard)[-round(_COMPARED_S / STEP_S) :].std() < _LIVELY_DB if len(heard) > _TREND else True


def overlap_s(heard: np.ndarray, new: np.ndarray, expected_s: float, *, after_anything: bool) -> float | None:
    """Return how long before the end of what was `heard` the `new` levels begin, or None if they are other sound.

    The end of the one lies in the other, or all of the new in the old. Of a loop's repeats, the expected one is taken.
    `after_anything` allows for a greeting that the server plays to each new listener first.
    """
    warm_up = round(_WARM_UP_S / STEP_S)
    count = round(_COMPARED_S / STEP_S)
    if min(len(heard), len(new) - warm_up) < _SHORTEST_S / STEP_S + _TREND:
        return None
    old = _detail(heard)[:-_TREND]
    fresh = _detail(new)[warm_up:]
    ending = old[-count:]
    beginning = fresh[:count]
    by_end = _correlations(ending, fresh)
    by_start = _correlations(beginning[::-1], old[::-1])
    scores = np.concatenate([by_end, by_start[len(fresh) :]])  # Entry n is for n + 1 steps in common.
    if scores.max() < _SAME:
        return None
    lengths = np.flatnonzero(scores >= max(scores.max() - _TIE, _SAME)) + 1
    for length in sorted(lengths.tolist(), key=lambda length: abs((length + warm_up + _TREND) * STEP_S - expected_s)):
        theirs = fresh[max(length - len(old), 0) : length]
        ours = old[-length:][: len(theirs)]
        last = slice(-count if after_anything else 0, None)
        if _agree_throughout(ours[last], theirs[last]):
            return (length + warm_up + _TREND) * STEP_S
    return None


def _agree_throughout(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether two loudness curves agree in each second in which neither is silent."""
    seconds = zip(*(np.array_split(side, max(round(len(side) * STEP_S), 1)) for side in (ours, theirs)), strict=True)
    return all(min(a.std(), b.std()) < _LIVELY_DB / 2 or np.corrcoef(a, b)[0, 1] > _SAME**3 for a, b in seconds)


def _detail(some: np.ndarray) -> np.ndarray:
    decibels = some / 2
    return (decibels - np.convolve(np.pad(decibels, _TREND // 2, "edge"), np.ones(_TREND) / _TREND, "valid")).clip(
        -6, 6
    )


def _correlations(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return the normalised correlation of a part with the whole, at each lag.

    Entry n is for the part's last step lying on the whole's step n. Its start may hang over.
    """
    counts = np.minimum(np.arange(1, len(whole) + 1), len(part))
    sums = np.concatenate([[0], np.cumsum(whole**2)])
    theirs, ours = sums[1:] - sums[np.arange(1, len(whole) + 1) - counts], np.cumsum(part[::-1] ** 2)[counts - 1]
    products = np.convolve(whole, part[::-1])[: len(whole)]
    floor = counts * _LIVELY_DB**2
    return products / np.sqrt(np.maximum(ours, floor) * np.maximum(theirs, floor)) * (counts >= _SHORTEST_S / STEP_S)
