"""What the tracked lines found so far leave unexplained."""

import numpy as np

from fingerprint_app.matching.scan.frame_buffer import FrameBuffer
from fingerprint_app.matching.scan.tracking import STEP_FRAMES, TrackedLine

_EXPLAINED_SIMILARITY = 0.62  # Where no tracked line is so similar, there may be a better line or a second track.
BURIED_SIMILARITY = 0.2  # Below this, a track is known to be heard only over a whole stretch.


def unexplained(tracked_lines: list[TrackedLine], buffer: FrameBuffer, span: slice, shortest: int) -> list[slice]:
    return _audible(smoothed(best(tracked_lines, span)) < _EXPLAINED_SIMILARITY, buffer, span, shortest)


def unknown(tracked_lines: list[TrackedLine], buffer: FrameBuffer, span: slice, shortest: int) -> list[slice]:
    """Return the stretches in which no track is heard, not even faintly."""
    is_unknown = smoothed(best(tracked_lines, span)) < BURIED_SIMILARITY
    for tracked in tracked_lines:
        heard = tracked.heard_in(span)
        is_unknown[heard.start - span.start : heard.stop - span.start] = False
    return _audible(is_unknown, buffer, span, shortest)


def best(tracked_lines: list[TrackedLine], span: slice) -> np.ndarray:
    there = [
        tracked.over(span)["similarity"]
        for tracked in tracked_lines
        if tracked.first < span.stop and tracked.end > span.start
    ]
    return np.max([np.zeros(span.stop - span.start), *there], axis=0)


def smoothed(similarities: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(similarities, 3, "edge"), np.ones(7) / 7, "valid")


def is_audible(buffer: FrameBuffer, span: slice) -> np.ndarray:
    return buffer.loudness_db(np.arange(span.start, span.stop) * STEP_FRAMES) > 0


def _audible(is_gap: np.ndarray, buffer: FrameBuffer, span: slice, shortest: int) -> list[slice]:
    audible = is_audible(buffer, span)
    edges = np.flatnonzero(np.diff(is_gap, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [slice(span.start + start, span.start + end) for start, end in edges if audible[start:end].sum() >= shortest]
