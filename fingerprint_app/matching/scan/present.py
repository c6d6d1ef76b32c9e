"""Which track a live sound holds just now. A name comes as soon as its track is heard, and stays through a lull."""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.scan import gaps
from fingerprint_app.matching.scan.line_finder import LineFinder
from fingerprint_app.matching.scan.tracking import CHANCE_GAIN, STEP_FRAMES, TrackedLine
from fingerprint_app.matching.verify.verification import strongest_stretch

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
        self._checked = 0

    def update(self, finder: LineFinder) -> Heard | None:
        now = finder.buffer.end // STEP_FRAMES
        lately = slice(max(now - _LATELY_STEPS, 0), now)
        if self._tracked and self._has_stopped(finder, self._tracked, now):
            self._tracked = self._replaced = None
        gains = {
            tracked: float(_gains(tracked, finder.steps_of(tracked, lately)).sum())
            for tracked in finder.known
            if tracked.is_alive and tracked is not self._tracked and not _has_run_out(finder, tracked, now)
        }
        ours = float(_gains(self._tracked, finder.steps_of(self._tracked, lately)).sum()) if self._tracked else 0.0
        for tracked in sorted(gains, key=gains.__getitem__, reverse=True):
            if tracked.line.track == self._replaced and ours > 0:
                continue
            if gains[tracked] > 2 * max(ours, 0) + CHANCE_GAIN:  # A copy or a repeat is not so much better.
                self._take(tracked, now)
                break
            if ours <= 0 and self._is_news(finder, tracked, now):
                self._take(tracked, min(tracked.line_score.steps.stop, now))
                break
        return Heard(self._tracked.line, self._since * STEP_FRAMES) if self._tracked else None

    def _is_news(self, finder: LineFinder, tracked: TrackedLine, now: int) -> bool:
        """Whether a faint line has just been found, where the present one is not heard."""
        found = tracked.line_score.steps
        if found.stop <= max(now - _UNHEARD_STEPS + _LATELY_STEPS / 2, self._heard_until):
            return False
        if self._tracked and (confirmed := finder.confirmed(self._tracked, found)):
            self._heard_until = max(self._heard_until, min(confirmed.stop, found.stop))
            return confirmed.stop < (found.start + found.stop) / 2
        return True

    def _take(self, tracked: TrackedLine, heard_until: int) -> None:
        if not self._tracked or tracked.line.track != self._tracked.line.track:
            self._replaced = self._tracked.line.track if self._tracked else None
            self._since = tracked.heard_in(slice(tracked.first, max(heard_until, tracked.first))).start
        self._tracked = tracked
        self._heard_until = heard_until

    def _has_stopped(self, finder: LineFinder, tracked: TrackedLine, now: int) -> bool:
        if _has_run_out(finder, tracked, now - _LATELY_STEPS):
            return True
        if now <= self._heard_until:
            return False
        steps = finder.steps_of(tracked, slice(self._heard_until, now))
        gains = _gains(tracked, steps)
        if gains[heard := strongest_stretch(gains)].sum() > CHANCE_GAIN / 2:
            self._heard_until += heard.stop
            steps = steps[heard.stop :]
        if len(steps) <= _UNHEARD_STEPS:
            return False
        missed = np.sum(steps["track_db"] >= _softest_heard_db(tracked))
        if missed <= _UNHEARD_STEPS / 2 and now < self._checked + _LATELY_STEPS:
            return False
        self._checked = now
        if confirmed := finder.confirmed(tracked, slice(now - _UNHEARD_STEPS, now)):
            self._heard_until = (confirmed.start + confirmed.stop) // 2  # The ends of a faint stretch are vague.
            return False
        return bool(missed > _UNHEARD_STEPS / 2 or len(steps) > _LONGEST_LULL_STEPS)


def _gains(tracked: TrackedLine, steps: np.ndarray) -> np.ndarray:
    return steps["similarity"] - 2 * tracked.bar


def _softest_heard_db(tracked: TrackedLine) -> float:
    if not len(tracked.steps):
        return 0.0
    levels_db = tracked.steps["track_db"][gaps.smoothed(tracked.steps["similarity"]) > 2 * tracked.bar]
    return float(np.percentile(levels_db, _SOFTEST_PERCENTILE)) if len(levels_db) else 0.0


def _has_run_out(finder: LineFinder, tracked: TrackedLine, step: int) -> bool:
    windows = finder.indexes[tracked.line.shard].windows_of(tracked.line.track_id)
    return tracked.line.track_frame(step * STEP_FRAMES) > windows * p.WINDOW_HOP_FRAMES
