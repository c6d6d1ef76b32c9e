"""Which track a live sound holds just now. A name comes as soon as its track is heard, and stays through a lull."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.scan import gaps, tracking
from fingerprint_app.matching.scan.frame_buffer import FrameBuffer
from fingerprint_app.matching.scan.tracking import CHANCE_GAIN, STEP_FRAMES, TrackedLine
from fingerprint_app.matching.verify.verification import strongest_stretch
from fingerprint_app.storage.index.lsh_table import Index

_LATELY_STEPS = 48  # 3 s.
_UNHEARD_STEPS = 112  # A track has stopped after 7 s without it, if it was loud enough to be heard in half of them.
_LONGEST_LULL_STEPS = 470  # 30 s.
_SOFTEST_PERCENTILE = 10  # Of a track's levels at which it was heard. A softer passage may lie under the noise.


@dataclass(frozen=True)
class Heard:
    """The line of the track that is playing, and the recording's frame at which that track was first heard."""

    line: Alignment
    since: int


class Present:
    """Chooses among the tracked lines, a block at a time."""

    def __init__(self) -> None:
        self._tracked: TrackedLine | None = None
        self._replaced: tuple[int, int] | None = None  # The track before, which a blend must not bring back.
        self._since = 0
        self._heard_until = 0

    def update(self, indexes: Sequence[Index], buffer: FrameBuffer, known: Sequence[TrackedLine]) -> Heard | None:
        now = buffer.end // STEP_FRAMES
        lately = slice(max(now - _LATELY_STEPS, 0), now)
        if self._tracked and self._has_stopped(indexes[self._tracked.line.shard], buffer, self._tracked, now):
            self._tracked = self._replaced = None
        gains = {
            tracked: float(_gains(tracked, _steps(indexes[tracked.line.shard], buffer, tracked, lately)).sum())
            for tracked in known
            if tracked.is_alive or tracked is self._tracked
        }
        if self._tracked and self._tracked not in gains:
            gains[self._tracked] = 0.0
        others = [tracked for tracked in gains if self._may_take_over(indexes, tracked, gains, lately)]
        if others:
            self._take(max(others, key=gains.__getitem__), now)
        return Heard(self._tracked.line, self._since * STEP_FRAMES) if self._tracked else None

    def _may_take_over(
        self, indexes: Sequence[Index], tracked: TrackedLine, gains: dict[TrackedLine, float], lately: slice
    ) -> bool:
        """Whether a line is heard, and clearly better than the present one. A copy or a repeat is no better."""
        is_just_found = tracked.line_score.steps.stop > lately.start
        if _has_run_out(indexes[tracked.line.shard], tracked, lately.stop):
            return False
        if not self._tracked:
            return is_just_found or gains[tracked] > CHANCE_GAIN
        ours = gains[self._tracked]
        if tracked.line.track == self._replaced and ours > 0:
            return False
        if is_just_found and ours <= 0 and self._heard_until <= tracked.line_score.steps.start + _LATELY_STEPS / 2:
            return tracked is not self._tracked
        return gains[tracked] > max(ours, 0) + CHANCE_GAIN

    def _take(self, tracked: TrackedLine, now: int) -> None:
        if not self._tracked or tracked.line.track != self._tracked.line.track:
            self._replaced = self._tracked.line.track if self._tracked else None
            self._since = tracked.heard_in(slice(tracked.first, max(now, tracked.first))).start
        self._tracked = tracked
        self._heard_until = now

    def _has_stopped(self, index: Index, buffer: FrameBuffer, tracked: TrackedLine, now: int) -> bool:
        if now > self._heard_until:
            steps = _steps(index, buffer, tracked, slice(self._heard_until, now))
            gains = _gains(tracked, steps)
            heard = strongest_stretch(gains)
            if gains[heard].sum() > CHANCE_GAIN / 2:
                self._heard_until += heard.stop
                steps = steps[heard.stop :]
            if len(steps) > _UNHEARD_STEPS:
                missed = np.sum(steps["track_db"] >= _softest_heard_db(tracked))
                if missed > _UNHEARD_STEPS / 2 or len(steps) > _LONGEST_LULL_STEPS:
                    return True
        return _has_run_out(index, tracked, now - _LATELY_STEPS)


def _steps(index: Index, buffer: FrameBuffer, tracked: TrackedLine, span: slice) -> np.ndarray:
    """Measure a line up to the very present, which its own steps have not reached yet."""
    return tracking.measure(index, buffer, tracked.line, span)


def _gains(tracked: TrackedLine, steps: np.ndarray) -> np.ndarray:
    return steps["similarity"] - 2 * tracked.bar


def _softest_heard_db(tracked: TrackedLine) -> float:
    if not len(tracked.steps):
        return 0.0
    levels_db = tracked.steps["track_db"][gaps.smoothed(tracked.steps["similarity"]) > 2 * tracked.bar]
    return float(np.percentile(levels_db, _SOFTEST_PERCENTILE)) if len(levels_db) else 0.0


def _has_run_out(index: Index, tracked: TrackedLine, step: int) -> bool:
    return tracked.line.track_frame(step * STEP_FRAMES) > index.windows_of(tracked.line.track_id) * p.WINDOW_HOP_FRAMES
